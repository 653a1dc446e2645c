/* What a lookup is asked, and what it returns. */
#pragma once

#include "core/synthesis.h"
#include "helper/on_demand.h"

#include <netdb.h>
#include <nss.h>

struct request;
struct answer;

/* Of the buffers that we pass on. Each one that is too small costs the whole lookup again. */
#define FIRST_BUFFER_SIZE 16384

enum outcome {
    OUTCOME_STEP_ASIDE, /* glibc's own lookup is the right one, or something of ours is broken */
    OUTCOME_FOUND,
    OUTCOME_FAILED, /* as answer.failure says */
    OUTCOME_SHORT_BUFFER,
};

/* Where /etc/hosts stands, as seen from the resolver. */
enum hosts_file_order {
    HOSTS_FILE_INCLUDED, /* the resolver is all of glibc's lookup */
    HOSTS_FILE_BEFORE,   /* glibc has tried it already */
    HOSTS_FILE_AFTER,    /* it comes later on the hosts line, or through systemd-resolved */
};

/* How a library reaches the host's resolver chain. */
struct resolver {
    /* Fills an empty answer's entries, names and TTL, or its failure. */
    enum outcome (*ask)(const struct request *request, int family, struct answer *answer);
    const void *context;
    enum hosts_file_order hosts_file;
    enum caller caller;
};

struct request {
    const char *name;
    int family;
    const struct resolver *resolver;
    int idn_flags;      /* AI_IDN and AI_CANONIDN */
    bool is_literal;    /* the name is an IPv4 address */
    bool takes_mapped;  /* AI_V4MAPPED */
    bool wants_aliases; /* which only a lookup of one family gives */
    bool wants_details; /* the TTL or the canonical name, as gethostbyname3_r gives them */
    /* Hears the steps that the verdicts do not show. NULL: stderr under NAT64SRV_DEBUG. */
    void (*report)(void *context, const char *message);
    void *context;
};

/* In an NSS module's terms. */
struct failure {
    enum nss_status status;
    int error; /* errno, or 0 to leave it */
    int host_error;
};

/* All zeros is an empty answer. */
struct answer {
    struct failure failure;
    bool changed; /* an address was added or removed */
    bool has_ttl;
    int32_t ttl;
    char *canonical;
    size_t alias_count;
    char *aliases; /* strings end to end */
    size_t entry_count;
    struct entry *entries; /* what the resolver said, and the verdicts */
    size_t count;
    struct address *addresses; /* what the program may have, of both families, in order */
};

void answer_free(struct answer *answer);
size_t answer_count(const struct answer *answer, int family);
bool answer_has_verdict(const struct answer *answer, enum verdict verdict);
void answer_limit_ttl(struct answer *answer, int32_t ttl);

/* Returns OUTCOME_FAILED. */
enum outcome answer_fail(struct answer *answer, int host_error);

/* These add to what the resolver said, and return false when out of memory. The first returns the
 * new entries, all zeros. */
struct entry *answer_add_entries(struct answer *answer, size_t count);
bool answer_add_hostent(struct answer *answer, const struct hostent *host);
bool answer_set_canonical(struct answer *answer, const char *name); /* unless it has one */

/* Fills `addresses` and `changed` from the verdicts. False when out of memory. */
bool answer_list_addresses(struct answer *answer, int family);

void request_report(const struct request *request, const char *format, ...) PRINTF_LIKE(2);
