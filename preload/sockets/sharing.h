/* Whom the replacement of a socket would concern. Both count 0 if /proc cannot be read. */
#pragma once

#include "core/address.h"

/* The processes that have the socket under this number, as all do after fork. */
int socket_holders(int number, uint64_t inode);

/* The UDP sockets of either family that have the port. */
int udp_port_holders(in_port_t port);
