/* What /etc/clatd.conf says, as far as it concerns us. */
#pragma once

#include "core/address.h"

#include <net/if.h>

struct clatd_config {
    char link[IF_NAMESIZE];
    char table[16];
    struct in_addr ipv4;
    bool has_settings;
    bool sets_ipv6;
    char mtu[12]; /* empty if it sets none */
};

void clatd_config_read(struct clatd_config *config);
