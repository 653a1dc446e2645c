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
    claim->offer.trust = TRUST_UNVALIDATED;
    offer_reject(&claim->offer, "the %s %s is %s", what, name ? name : question->name,
                 reply->problem);
}

static void validate(struct discovery *discovery, const struct local_domain *domain,
                     struct walk *walk)
{
    if (domain->ptr)
        claim_depend_on(discovery, &walk->claim, domain->ptr, "PTR record of",
                        domain->address.text);
    claim_depend_on(discovery, &walk->claim, ask_level(discovery->dns, walk->level), "SRV record",
                    NULL);
    /* A forged denial could hide a more specific record. */
    for (const char *level = domain->name; level != walk->level; level = level_above(domain, level))
        if (ask_level(discovery->dns, level))
            claim_depend_on(discovery, &walk->claim, ask_level(discovery->dns, level), "denial of",
                            NULL);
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
    discovery_note(discovery, "no " NAT64_SERVICE " SRV record from %s up to %s", domain->name,
                   domain->top);
    return walk;
}
