#pragma once

#include "config/config.h"

#include <getdns/getdns.h>

/* The configured file, or else the distribution's root key. */
const char *anchors_path(const struct config *config);

/* Reads the DNSKEY and DS records, but for revoked and pending ones. Returns a list to destroy, or
 * NULL with `error` set. */
getdns_list *anchors_load(const struct config *config, char error[CONFIG_ERROR_SIZE]);
