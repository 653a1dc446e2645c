/* What a discovery is given, and what it finds. */
#pragma once

#include "discovery/announcement_cache.h"
#include "dns/key_cache.h"

enum {
    MAX_NAT64_ADDRESSES = 16,
};

/* The IPv4 address at which a prefix's NAT64 answers pings. */
struct nat64_address {
    struct prefix prefix;
    struct in_addr address;
};

/* How much a note says about why there is no proven prefix. The weightiest counts. */
enum proof_obstacle {
    OBSTACLE_NONE,
    OBSTACLE_NO_DOMAIN,
    OBSTACLE_NO_RECORD,
    OBSTACLE_NO_ANSWER,
    OBSTACLE_NOT_VALID,
};

/* Unranked, and without the config's `prefixes`. It holds no pointers. */
struct findings {
    struct catalog catalog;
    bool is_settled; /* else answers are still awaited, but these offers can be used meanwhile */
    bool failed;     /* some DNS question got no answer, so it is worth trying again soon */
    bool has_answer; /* and some question got one */
    bool awaits_side_question; /* a question that no prefix depends on is still open */
    bool is_captive;           /* a captive portal answers in place of the DNS */
    bool is_outdated;          /* the portal has opened since */
    millis recheck_at; /* when the first DNS answer that was used expires, denials included */
    millis took;       /* until the first prefix was found */
    size_t query_count;
    enum proof_obstacle obstacle;
    char obstacle_text[MESSAGE_SIZE];
    bool nat64_addresses_unknown; /* a question about a NAT64 has no answer */
    size_t nat64_address_count;
    struct nat64_address nat64_addresses[MAX_NAT64_ADDRESSES];
};

struct discovery_options {
    const struct config *config;
    const struct network *network;
    const struct catalog *previous;         /* unranked; outlasts silence and errors */
    const struct announcement_cache *heard; /* earlier Router Advertisements; may be NULL */
    struct key_cache *keys;                 /* used and updated; may be NULL */
    millis watch_portal_closely_until;      /* 0: a captive portal is not watched at all */
    millis unchanged_since;                 /* of the last result, or 0 */
    bool finds_nat64_addresses;
    bool network_is_silent; /* none of its NAT64s answers, so the fallback is needed */
    bool skip_validation;   /* since it has just crashed */
    bool verbose;
    /* Called as soon as offers can be ranked, and again whenever the findings change. That goes on
     * after they are settled, while lost packets are sent again and late replies may come. */
    void (*on_findings)(void *context, const struct findings *findings);
    void *context;
};
