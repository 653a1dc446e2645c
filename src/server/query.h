/* Reads a client's query. Pure: bytes in, facts out. */
#pragma once

#include "core/prefix.h"

#include <arpa/nameser.h>

enum {
    LARGEST_QUERY = 4096,
    LARGEST_OWN_QUERY = 320,
    QUERY_IGNORE = -1,
};

enum prefix_option {
    OPTION_ABSENT, /* or of a wrong length */
    OPTION_EMPTY,
    OPTION_PREFIX,
};

/* All that shapes a reply. Its first question_size() bytes are the cache's key. */
struct question_key {
    uint16_t type;
    uint16_t class;
    bool is_from_this_host;
    bool has_edns;
    bool dnssec_ok;
    bool checking_disabled;
    bool understands_ad;
    uint8_t option; /* enum prefix_option */
    struct prefix prefix;
    uint8_t name_size;
    uint8_t name[NS_MAXCDNAME]; /* as on the wire, in lower case */
};

struct query {
    struct question_key key;
    uint16_t id;
    bool recursion_desired;
    uint8_t edns_version;
    uint16_t udp_size;          /* the largest datagram to send back */
    uint8_t name[NS_MAXCDNAME]; /* as it was asked */
};

/* Returns 0 for a well-formed query, else the rcode to answer with or QUERY_IGNORE. */
int query_parse(const uint8_t *bytes, size_t size, uint16_t option_code, struct query *query);

static inline size_t question_size(const struct question_key *key)
{
    return offsetof(struct question_key, name) + key->name_size;
}

/* Writes our own query for the question, with the empty PREFIX64 option if it is for AAAA and the
 * option has a code. Returns its size. */
size_t question_write(const struct question_key *key, uint16_t option_code,
                      uint8_t bytes[LARGEST_OWN_QUERY]);

/* Takes the name as text. */
void question_set_name(struct question_key *key, const char *name);

struct name_text {
    char text[NS_MAXDNAME];
};

/* With no final dot. */
struct name_text name_text_of(const uint8_t *name, size_t size);
