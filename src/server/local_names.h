/* The names that a DNS64 answers itself: ipv4only.arpa and its reverse names (RFC 8880). */
#pragma once

#include "server/dns64.h"

/* NULL if the question is one for the upstreams. */
ldns_pkt *local_names_reply(const struct dns64_case *asked, const char *name);
