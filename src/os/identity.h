#pragma once

#include "core/base.h"

/* Identify this thread's network namespace, and this boot. 0 if unknown. */
uint64_t network_namespace_id(void);
uint64_t boot_id(void);

/* Before Linux 5.14, only a process with CAP_NET_ADMIN can tell. */
bool socket_is_of_another_namespace(int socket);

/* Changes with chroot and pivot_root. */
uint64_t root_directory_id(void);

/* Whether the root directory has changed since we were loaded. Whoever made the new root chose its
 * programs and libraries. */
bool root_has_changed(void);
