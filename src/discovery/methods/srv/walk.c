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
    return client_ask_validated(dns, checked, GETDNS_RRTYPE_SRV);
}

void walk_start(struct client *dns, const struct local_domain *domain)
{
    for (const char *level = domain->name; level; level = level_above(domain, level))
        ask_level(dns, level);
}

void offer_depend_on(struct offer *offer, const struct reply *reply, const char *what,
                     const char *name)
{
    offer->expires = earliest(offer->expires, reply->expires);
    if (reply->security == SECURITY_SECURE)
        return;
    offer->trust = TRUST_UNVALIDATED;
    offer_reject(offer, "the %s %s is %s", what, name, reply->problem);
}

struct walk walk_finish(struct discovery *discovery, const struct local_domain *domain)
{
    struct walk walk = {.terms = {.expires = domain->expires,
                                  .ifindex = domain->ifindex,
                                  .method = METHOD_SRV,
                                  .order = (uint8_t)(domain - discovery->domains)}};
    struct offer skipped = {.expires = NEVER};

    if (domain->problem[0])
        offer_reject(&walk.terms, "%s", domain->problem);
    else if (domain->trust != TRUST_UNVALIDATED)
        walk.terms.trust = TRUST_DNSSEC;
    for (walk.level = domain->name; walk.level; walk.level = level_above(domain, walk.level)) {
        struct service_name name = service_name(NAT64_SERVICE, walk.level);
        struct question *question = ask_level(discovery->dns, walk.level);

        if (!question)
            continue;

        const struct reply *reply = discovery_await(discovery, question, "SRV", name.text);

        if (reply->result == RESULT_FAILED)
            return walk;
        if (reply->count > 0) {
            offer_depend_on(&walk.terms, reply, "SRV record", name.text);
            walk.reply = reply;
            break;
        }
        /* After a denial that is not validated, we go on only to list what is there. */
        offer_depend_on(&skipped, reply, "denial of", name.text);
    }
    if (!walk.reply)
        discovery_note(discovery, "no " NAT64_SERVICE " SRV record from %s up to %s", domain->name,
                       domain->top);
    walk.terms.expires = earliest(walk.terms.expires, skipped.expires);
    if (skipped.rejected) {
        walk.terms.trust = TRUST_UNVALIDATED;
        offer_reject(&walk.terms, "%s", skipped.reason);
    }
    return walk;
}
