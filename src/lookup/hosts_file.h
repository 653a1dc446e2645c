/* getaddrinfo does not say where an answer came from, and /etc/hosts must always win. */
#pragma once

#include "core/address.h"

bool hosts_file_has_name(const char *name);
bool hosts_file_has_address(const struct in6_addr *address);
