#pragma once

#include "core/base.h"

/* Identify this thread's network namespace, and this boot. 0 if unknown. */
uint64_t network_namespace_id(void);
uint64_t boot_id(void);

/* Changes with chroot and pivot_root. */
uint64_t root_directory_id(void);
