/* Who else would be affected if a socket were replaced. Both functions return true if /proc cannot
 * be read. */
#pragma once

#include "core/address.h"

/* Whether another process may have the socket: its creator is another process that still lives,
 * /proc hides one of its forks, or some process has it under the same number or as 0, 1 or 3. */
bool socket_is_shared(int number, uint64_t inode);

/* Whether more than one UDP socket has the port, in either family. */
bool udp_port_is_shared(in_port_t port);
