/* Reads getdns's dicts of messages and records. A NULL dict is an empty one. */
#pragma once

#include "core/address.h"
#include "core/text.h"

#include <getdns/getdns_extra.h>

void dict_set_bytes(getdns_dict *dict, const char *path, const void *data, size_t size);

bool rr_is(const getdns_dict *rr, const char *owner, uint16_t type);

/* 0 if the field is missing. */
uint32_t dict_number(const getdns_dict *dict, const char *path);

/* An RR's A or AAAA data. */
bool rr_address(const getdns_dict *rr, struct address *address);

/* False if the field is missing or the name too long to be a host's. */
bool dict_name(const getdns_dict *dict, const char *path, char name[NAME_SIZE]);

/* The record at `index` of a section, or NULL past its end. */
getdns_dict *section_at(const getdns_dict *message, const char *section, size_t index);

/* Follows the answer section's CNAME records from `name`, in place. False if they loop.
 * Unless `domain` is NULL, it moves up until it holds each name on the way. */
bool follow_aliases(const getdns_dict *message, char name[NAME_SIZE], const char **domain);

/* The section's first record of the type, or NULL. */
const getdns_dict *section_find(const getdns_dict *message, const char *section, uint16_t type);

bool rr_is_signature(const getdns_dict *rr);

/* From now to a signature's inception or expiration. */
int32_t rr_seconds_until(const getdns_dict *rr, const char *path);

/* Whether now lies between the two. */
bool rr_is_in_date(const getdns_dict *rr);
