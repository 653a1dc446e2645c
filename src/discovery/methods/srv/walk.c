#include "discovery/methods/srv/walk.h"

#include <stdio.h>
#include <string.h>

const char *const dns64_services[2] = {"_dns64._udp", "_dns64._tcp"};

struct service_name service_name(const char *service, const char *domain)
{
    struct service_name name;

    (void)snprintf(name.text, sizeof name.text, "%s.%s", service, domain);
    return name;
}

static const char *level_above(const struct local_domain *domain, const char *level)
{
    return strcmp(level, domain->top) == 0 ? NULL : strchr(level, '.') + 1;
}

/* NULL if the name would be too long to exist. */
static struct question *ask_level(struct client *dns, const char *level)
{
    struct service_name name = service_name(NAT64_SERVICE, level);
    char checked[NAME_SIZE];

    if (name_normalise(name.text, checked))
        return NULL;
    return client_ask(dns, checked, GETDNS_RRTYPE_SRV, true);
}

void claim_depend_on(struct discovery *discovery, struct claim *claim, struct question *question,
                     const char *what, const char *name)
{
    const struct reply *reply = discovery_verdict(discovery, question, name, &claim->progress);

    if (!reply)
        return;
    claim->offer.expires = earliest(claim->offer.expires, reply->expires);
    if (reply->security == SECURITY_SECURE)
        return;

    bool hides = reply->security == SECURITY_BOGUS && claim->offer.status != OFFER_REJECTED &&
                 (reply->count == 0 || question->type == GETDNS_RRTYPE_AAAA);

    claim->offer.trust = TRUST_UNVALIDATED;
    offer_reject(&claim->offer, "the %s %s is %s", what, name ? name : question->name,
                 reply->problem);
    discovery_blame(discovery, OBSTACLE_NOT_VALID, claim->offer.reason);
    if (!hides)
        return;
    claim->may_be_hidden = discovery->findings.failed = true;
    discovery_note(discovery, "%s", claim->offer.reason);
}

void claim_depend_on_no_srv(struct discovery *discovery, struct claim *claim,
                            const struct local_domain *domain, const char *name)
{
    bool may_be_unsigned = false;

    for (const char *level = domain->name; level; level = level_above(domain, level)) {
        struct question *question = ask_level(discovery->dns, level);

        if (question && question->reply.count > 0)
            offer_reject(&claim->offer, "%s has an SRV record", level);
        else if (question && !(may_be_unsigned && question->reply.security == SECURITY_UNSIGNED))
            claim_depend_on(discovery, claim, question, "denial of", NULL);
        may_be_unsigned |= name_is_under(name, level);
    }
}

bool offer_is_proven_srv(const struct offer *offer, millis now)
{
    return offer->method == METHOD_SRV && offer->trust == TRUST_DNSSEC && now < offer->expires;
}

struct lost_walk {
    const struct local_domain *domain;
    millis now;
};

static bool was_found_on(const struct offer *offer, const void *context)
{
    const struct lost_walk *walk = context;

    return offer_is_proven_srv(offer, walk->now) &&
           name_is_under(walk->domain->name, offer->domain);
}

/* A forged denial could hide a record. */
static void validate_denials(struct discovery *discovery, const struct local_domain *domain,
                             struct walk *walk)
{
    for (const char *level = domain->name; level != walk->level; level = level_above(domain, level))
        if (ask_level(discovery->dns, level))
            claim_depend_on(discovery, &walk->claim, ask_level(discovery->dns, level), "denial of",
                            NULL);
}

static void validate(struct discovery *discovery, const struct local_domain *domain,
                     struct walk *walk)
{
    if (domain->ptr)
        claim_depend_on(discovery, &walk->claim, domain->ptr, "PTR record of",
                        domain->address.text);
    claim_depend_on(discovery, &walk->claim, ask_level(discovery->dns, walk->level), "SRV record",
                    NULL);
    validate_denials(discovery, domain, walk);
}

struct walk walk_up(struct discovery *discovery, const struct local_domain *domain)
{
    struct walk walk = {.claim.offer = {.expires = domain->expires,
                                        .ifindex = domain->ifindex,
                                        .method = METHOD_SRV,
                                        .trust = domain->trust == TRUST_UNVALIDATED
                                                     ? TRUST_UNVALIDATED
                                                     : TRUST_DNSSEC,
                                        .order = (uint8_t)(domain - discovery->domains)}};

    for (const char *level = domain->name; level; level = level_above(domain, level))
        ask_level(discovery->dns, level);
    for (walk.level = domain->name; walk.level; walk.level = level_above(domain, walk.level)) {
        struct question *question = ask_level(discovery->dns, walk.level);

        if (!question)
            continue;
        if (question->reply.looks_made_up)
            client_ask_others(question);

        const struct reply *reply =
            discovery_answer(discovery, question, NULL, &walk.claim.progress);

        if (!reply)
            return walk;
        if (reply->count > 0) {
            walk.reply = reply;
            text_format(walk.claim.offer.domain, sizeof walk.claim.offer.domain, "%s", walk.level);
            validate(discovery, domain, &walk);
            return walk;
        }
    }
    if (catalog_has_offer(discovery->options.previous, was_found_on,
                          &(struct lost_walk){domain, discovery->now}))
        validate_denials(discovery, domain, &walk);
    discovery_note_empty_result(discovery, OBSTACLE_NO_RECORD,
                                "no " NAT64_SERVICE " SRV record from %s up to %s", domain->name,
                                domain->top);
    return walk;
}
