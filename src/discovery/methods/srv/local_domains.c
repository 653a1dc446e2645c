#include "discovery/methods/srv/local_domains.h"

#include "discovery/link_exchange.h"

#include <libpsl.h>
#include <string.h>
#include <unistd.h>

const char *registrable_domain(const char *name)
{
    static const psl_ctx_t *suffixes;

    /* Newer lists call it a public suffix, but it is one home's own domain (RFC 8375). */
    for (const char *level = name; name_is_under(level, "home.arpa"); level = name_parent(level))
        if (name_equal(level, "home.arpa"))
            return level;
    if (!suffixes)
        suffixes = psl_latest(NULL);
    return suffixes ? psl_registrable_domain(suffixes, name) : NULL;
}

/* False if the name has no registrable domain. */
static bool find_top(struct local_domain *domain)
{
    const char *top = registrable_domain(domain->name);

    stpcpy(domain->top, top ? top : domain->name);
    return top;
}

static void add(struct discovery *discovery, const char *name, struct local_domain domain)
{
    const char *problem = name_normalise(name, domain.name);

    if (problem) {
        discovery_note(discovery, "ignoring the local domain %s: %s", name, problem);
        return;
    }
    for (size_t i = 0; i < discovery->domain_count; i++) {
        const struct local_domain *known = &discovery->domains[i];

        if (strcmp(known->name, domain.name) == 0 && !known->ptr &&
            (known->ifindex == domain.ifindex || !known->ifindex))
            return;
    }
    /* The admin may name a private top-level domain; nobody else may name a public suffix. */
    if (!find_top(&domain) && domain.trust != TRUST_CONFIG)
        discovery_tell(discovery, "%s is a public suffix, not a local domain", domain.name);
    else if (discovery->domain_count == MAX_LOCAL_DOMAINS)
        discovery_note(discovery, "more than %d local domains; the rest are ignored",
                       MAX_LOCAL_DOMAINS);
    else
        discovery->domains[discovery->domain_count++] = domain;
}

static void add_unauthenticated(struct discovery *discovery, const char *name, uint32_t ifindex,
                                millis expires)
{
    add(discovery, name,
        (struct local_domain){.trust = TRUST_UNVALIDATED, .ifindex = ifindex, .expires = expires});
}

/* A temporary address is shown to the resolver only where its prefix has nothing else. */
static bool stands_for_its_prefix(const struct network *network, size_t index)
{
    const struct link_address *address = &network->addresses[index];

    for (size_t i = 0; address->temporary && i < network->address_count; i++)
        if ((i < index || !network->addresses[i].temporary) &&
            memcmp(network->addresses[i].address.s6_addr, address->address.s6_addr, 8) == 0)
            return false;
    return true;
}

static void add_from_ptr(struct discovery *discovery, const struct link_address *own,
                         struct method_report *report)
{
    struct local_domain domain = {.trust = TRUST_DNSSEC,
                                  .ifindex = own->ifindex,
                                  .expires = NEVER,
                                  .ptr = client_ask(discovery->dns,
                                                    ip6_reverse_name(&own->address, 32).text,
                                                    GETDNS_RRTYPE_PTR, true),
                                  .address = ip6_text(&own->address)};

    /* Forwarders such as dnsmasq make up the names of their own hosts' addresses. */
    if (domain.ptr->reply.looks_made_up)
        client_ask_others(domain.ptr);

    const struct reply *reply =
        discovery_answer(discovery, domain.ptr, domain.address.text, &report->progress);

    if (!reply)
        return;
    if (reply->count == 0)
        discovery_note_empty_result(discovery, OBSTACLE_NO_DOMAIN, "%s has no PTR record",
                                    domain.address.text);
    /* A name that the resolver made up can never be validated. systemd-resolved also makes one up
     * when its upstream fails. */
    if (reply->count > 0 && reply->looks_made_up) {
        discovery_note_empty_result(
            discovery, OBSTACLE_NO_DOMAIN,
            "%s has only a local name, such as systemd-resolved and dnsmasq give; if the "
            "network has SRV records, name their domain under `domains`",
            domain.address.text);
        report->silent_links |= discovery_link_bit(discovery, own->ifindex);
        return;
    }
    validator_prepare(discovery->validator, domain.ptr);
    for (size_t i = 0; i < reply->count; i++)
        add(discovery, reply->records[i].name, domain);
}

/* Only the kernel's host name: resolving it would come back to us. */
static void add_from_host_name(struct discovery *discovery)
{
    char name[NAME_SIZE] = "";

    if (gethostname(name, sizeof name - 1) == 0)
        add_unauthenticated(discovery, name, 0, NEVER);
}

static void add_announced(struct discovery *discovery, enum method method, enum progress *progress)
{
    if (link_exchange_is_awaited(discovery->exchanges[method]))
        progress_add(progress, PROGRESS_WAITING);
    for (size_t i = 0; i < discovery->announcements.count; i++) {
        const struct cached_announcement *cached = &discovery->announcements.items[i];

        if (cached->sender.method == method && cached->announcement.kind == ANNOUNCED_DOMAIN)
            add_unauthenticated(discovery, cached->announcement.domain, cached->sender.ifindex,
                                cached->expires);
    }
}

struct method_report local_domains_collect(struct discovery *discovery)
{
    const struct network *network = discovery->options.network;
    const struct config *config = discovery->config;
    const bool *sources = config->domain_sources;
    struct method_report report = {PROGRESS_ANSWERED};

    discovery->domain_count = 0;
    for (size_t i = 0; i < config->domain_count; i++)
        add(discovery, config->domains[i],
            (struct local_domain){.trust = TRUST_CONFIG, .expires = NEVER});
    for (size_t i = 0; sources[SOURCE_PTR] && i < network->address_count; i++)
        if (stands_for_its_prefix(network, i))
            add_from_ptr(discovery, &network->addresses[i], &report);
    for (size_t i = 0; i < discovery->domain_count; i++)
        report.silent_links &= ~discovery_link_bit(discovery, discovery->domains[i].ifindex);
    if (sources[SOURCE_FQDN])
        add_from_host_name(discovery);
    for (size_t i = 0; sources[SOURCE_SEARCH] && i < discovery->resolv_conf.search_count; i++)
        add_unauthenticated(discovery, discovery->resolv_conf.search[i], 0, NEVER);
    if (sources[SOURCE_RA])
        add_announced(discovery, METHOD_RA, &report.progress);
    if (sources[SOURCE_DHCPV6])
        add_announced(discovery, METHOD_DHCPV6, &report.progress);
    return report;
}
