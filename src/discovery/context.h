/* What the parts of a discovery share.
 *
 * Nothing in a discovery waits. Whenever an answer comes or a timer runs out, discovery.c takes
 * one step: it empties the findings, and has each method work them out again from the answers so
 * far. A method asks for whatever it lacks, and asking twice sends nothing. */
#pragma once

#include "discovery/findings.h"
#include "dns/validator.h"

enum {
    MAX_LOCAL_DOMAINS = 64,
};

/* Of several questions together, the highest value counts. */
enum progress {
    PROGRESS_ANSWERED, /* with offers, or with "none" */
    PROGRESS_FAILED,
    PROGRESS_WAITING,
};

static inline void progress_add(enum progress *total, enum progress part)
{
    *total = part > *total ? part : *total;
}

/* What a method reports, beside the offers that it adds to the findings. */
struct method_report {
    enum progress progress;
    uint32_t silent_links; /* a bit for each of the network's links from which it heard nothing */
    uint16_t silent_resolvers[MAX_RESOLVERS]; /* the hashes of those that gave no answer, or 0 */
};

struct local_domain {
    char name[NAME_SIZE];
    char top[NAME_SIZE]; /* where the walk ends: its registrable domain */
    enum trust trust;    /* how we know that it is ours */
    uint32_t ifindex;
    millis expires;
    struct question *ptr;        /* the record that named it, yet to be validated; or NULL */
    const char *settled_up_to;   /* the last level of a walk that was answered in full, or NULL */
    struct address_text address; /* the address whose PTR record `ptr` is */
};

struct discovery {
    struct discovery_options options;
    const struct config *config;
    struct timer step;
    struct resolv_conf resolv_conf;
    struct client_options client_options;
    struct client *dns;          /* asks `resolvers`, or else resolv.conf's */
    struct validator *validator; /* NULL if nothing can be validated */
    struct announcement_cache announcements;
    struct link_exchange *exchanges[METHOD_COUNT]; /* each NULL until it is started */
    struct resolver_list *asked_for_ipv4only;
    struct client *fallback_servers; /* NULL until they are needed */
    millis fallback_asked;
    bool has_seen_portal;
    millis next_portal_poll;
    size_t query_count;
    size_t told_count;
    uint64_t *told; /* hashes of what -v has shown */

    /* Each step works these out afresh. */
    millis now;
    struct findings findings;
    enum progress side_questions;  /* those that no prefix waits for, as about DNS64 servers */
    enum progress spare_resolvers; /* those that are silent while another answers: no failure */
    bool has_made_up_answer;
    size_t domain_count;
    struct local_domain domains[MAX_LOCAL_DOMAINS];
};

/* Under -v, tells stderr, once. A note goes to the findings as well. */
void discovery_tell(struct discovery *discovery, const char *format, ...) PRINTF_LIKE(2);
void discovery_note(struct discovery *discovery, const char *format, ...) PRINTF_LIKE(2);

/* Keeps the text as the reason why there is no proven prefix, unless a weightier one is known. */
void discovery_blame(struct discovery *discovery, enum proof_obstacle obstacle, const char *text);

/* Both a note and that. */
void discovery_note_obstacle(struct discovery *discovery, enum proof_obstacle obstacle,
                             const char *format, ...) PRINTF_LIKE(3);

/* The same, for a method that has found nothing. That is no news if another finds a prefix. */
void discovery_note_empty_result(struct discovery *discovery, enum proof_obstacle obstacle,
                                 const char *format, ...) PRINTF_LIKE(3);

/* The question's answer. Without one it returns NULL, and adds to `progress` why. A failure is
 * noted in the findings under `subject`, or if that is NULL under the question's name. */
const struct reply *discovery_answer(struct discovery *discovery, const struct question *question,
                                     const char *subject, enum progress *progress);

/* The same, with its DNSSEC verdict. A verdict of "unknown" is a failure. */
const struct reply *discovery_verdict(struct discovery *discovery, struct question *question,
                                      const char *subject, enum progress *progress);

/* The link's bit for `silent_links`, or 0. */
uint32_t discovery_link_bit(const struct discovery *discovery, uint32_t ifindex);
