/* What a lookup is asked, and what it returns. */
#pragma once

#include "core/synthesis.h"
#include "helper/on_demand.h"

#include <netdb.h>

/* How a library reaches the host's resolver chain. */
struct resolver {
    __typeof__(getaddrinfo) *by_name;
    __typeof__(gethostbyaddr_r) *by_address;
    enum caller caller;
};

struct request {
    const char *name;
    int family;
    const struct resolver *resolver;
    int idn_flags;     /* AI_IDN and AI_CANONIDN */
    bool is_literal;   /* the name is an IPv4 address */
    bool takes_mapped; /* AI_V4MAPPED */
    /* Hears the steps that the verdicts do not show. NULL: stderr under NAT64SRV_DEBUG. */
    void (*report)(void *context, const char *message);
    void *context;
};

enum outcome {
    OUTCOME_STEP_ASIDE, /* nothing to do, or something of ours is broken */
    OUTCOME_ASK_AGAIN,  /* nothing changed, but only a lookup of that one family is exact */
    OUTCOME_FOUND,
    OUTCOME_NOT_FOUND,
    OUTCOME_NO_DATA,
    OUTCOME_TRY_AGAIN,
    OUTCOME_SERVER_FAILURE, /* TRY_AGAIN as the dns module reports SERVFAIL: without an errno */
    OUTCOME_SHORT_BUFFER,
};

/* All zeros is an empty answer. */
struct answer {
    bool changed; /* an address was added or removed */
    char *canonical;
    size_t entry_count;
    struct entry *entries; /* what the resolver said, and the verdicts */
    size_t count;
    struct address *addresses; /* what the program may have, of both families, in order */
};

void answer_free(struct answer *answer);
size_t answer_count(const struct answer *answer, int family);

void request_report(const struct request *request, const char *format, ...) PRINTF_LIKE(2);
