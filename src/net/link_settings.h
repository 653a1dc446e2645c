/* A link's settings under net.ipv4.conf, by netlink, since the units may not write /proc/sys. */
#pragma once

#include "core/base.h"

/* The kernel's IPV4_DEVCONF_ numbers. Its header clashes with glibc's. */
enum ipv4_setting {
    IPV4_FORWARDING = 1,
    IPV4_ARP_IGNORE = 19,
};

/* Sets it only if it is `from` now. True if it has. */
bool link_setting_swap(uint32_t ifindex, enum ipv4_setting setting, uint32_t from, uint32_t to);
