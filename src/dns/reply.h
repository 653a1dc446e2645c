/* A DNS message, boiled down to what discovery needs. */
#pragma once

#include "core/address.h"
#include "core/text.h"

#include <getdns/getdns_extra.h>
#include <time.h>

enum {
    MAX_RECORDS = 64,
};

enum result {
    RESULT_PENDING,
    RESULT_FAILED,
    RESULT_NXDOMAIN,
    RESULT_NO_DATA,
    RESULT_FOUND,
};

enum security {
    SECURITY_UNCHECKED, /* not asked for, or its keys have yet to come */
    SECURITY_UNKNOWN,   /* a key could not be fetched, or the like */
    SECURITY_UNSIGNED,
    SECURITY_BOGUS,
    SECURITY_SECURE,
};

struct record {
    struct address address; /* A, AAAA */
    char name[NAME_SIZE];   /* PTR, SRV; the root is "." and no other name ends in a dot */
    uint16_t priority;
    uint16_t weight;
    uint16_t port;
};

struct reply {
    enum result result;
    enum security security;
    char problem[MESSAGE_SIZE]; /* why it failed, or is not secure */
    bool needs_tcp;             /* it, or a key, failed because TCP does not work */
    bool is_alias;
    char within[NAME_SIZE]; /* the closest domain that holds the name and all its aliases */
    bool has_signatures;
    bool looks_made_up;       /* unsigned, and a denial with no SOA or an answer with TTL 0 */
    bool is_out_of_date;      /* bogus, with a signature that is expired or not yet valid */
    bool is_unsupported;      /* unsigned only in that libunbound cannot check its signatures */
    time_t signatures_expire; /* the earliest of the answer's own that are in date, or 0 */
    millis expires;           /* the least TTL or signature expiry behind it */
    size_t count;
    struct record *records; /* sorted, so that a resolver's rotation changes nothing */
};

/* Reads a message whose rcode is NOERROR or NXDOMAIN. The caller frees reply->records. */
void reply_read(const getdns_dict *message, const char *name, uint16_t type, struct reply *reply);

/* False while it is pending, and if it failed. */
bool reply_is_answer(const struct reply *reply);

/* The SRV target that means "no such service". */
bool record_is_root(const struct record *record);

const char *record_type_name(uint16_t type);
