#pragma once

#include "config/config.h"

#include <getdns/getdns_extra.h>
#include <ldns/ldns.h>

/* The configured file, or else the distribution's root key. */
const char *anchors_path(const struct config *config);

/* Reads the DNSKEY and DS records, but for revoked and pending ones. Returns a list to destroy, or
 * NULL with `error` set. */
getdns_list *anchors_load(const struct config *config, char error[CONFIG_ERROR_SIZE]);

/* The same anchors as a list to free with ldns_rr_list_deep_free. */
ldns_rr_list *anchors_for_ldns(const getdns_list *anchors);

/* The same for the same keys, whatever their order and TTLs. `anchors` may be NULL. */
uint64_t anchors_hash(const getdns_list *anchors);

/* An anchor for exactly this name, or NULL. */
const getdns_dict *anchor_at(const getdns_list *anchors, const char *name);

/* The closest name at or above this one that has an anchor, or NULL. */
const char *anchor_above(const getdns_list *anchors, const char *name);
