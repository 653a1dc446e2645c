/* The domains in which this host looks for SRV records, in order. */
#include "discovery/method.h"

#include <libpsl.h>
#include <string.h>
#include <unistd.h>

/* False if the name has no registrable domain. */
static bool find_top(struct local_domain *domain)
{
    psl_ctx_t *suffixes = psl_latest(NULL);
    const char *top = suffixes ? psl_registrable_domain(suffixes, domain->name) : NULL;

    stpcpy(domain->top, top ? top : domain->name);
    psl_free(suffixes);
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

        if (strcmp(known->name, domain.name) == 0 && !known->problem[0] &&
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

static void add_from_ptr(struct discovery *discovery)
{
    const struct network *network = discovery->options.network;
    struct question *questions[MAX_HOST_ADDRESSES] = {0};

    for (size_t i = 0; i < network->address_count; i++)
        if (stands_for_its_prefix(network, i))
            questions[i] = client_ask_validated(
                discovery->dns, ip6_reverse_name(&network->addresses[i].address, 32).text,
                GETDNS_RRTYPE_PTR);
    for (size_t i = 0; i < network->address_count; i++) {
        if (!questions[i])
            continue;

        struct address_text address = ip6_text(&network->addresses[i].address);
        const struct reply *reply = discovery_await(discovery, questions[i], "PTR", address.text);
        struct local_domain domain = {.trust = TRUST_DNSSEC,
                                      .ifindex = network->addresses[i].ifindex,
                                      .expires = reply->expires};

        if (reply->security != SECURITY_SECURE)
            text_format(domain.problem, sizeof domain.problem, "the PTR record of %s is %s",
                        address.text, reply->problem);
        if (reply->count == 0 && reply->result != RESULT_FAILED)
            discovery_note(discovery, "%s has no PTR record", address.text);
        for (size_t j = 0; j < reply->count; j++)
            add(discovery, reply->records[j].name, domain);
    }
}

/* Only the kernel's host name: resolving it would come back to us. */
static void add_from_host_name(struct discovery *discovery)
{
    char name[NAME_SIZE] = "";

    if (gethostname(name, sizeof name - 1) == 0)
        add_unauthenticated(discovery, name, 0, NEVER);
}

static void add_from_board(struct discovery *discovery, enum method method)
{
    for (size_t i = 0; i < discovery->board.count; i++) {
        const struct posting *posting = &discovery->board.postings[i];

        if (posting->sender.method == method && posting->notice.kind == NOTICE_DOMAIN)
            add_unauthenticated(discovery, posting->notice.domain, posting->sender.ifindex,
                                posting->expires);
    }
}

void domains_collect(struct discovery *discovery)
{
    const struct config *config = discovery->config;
    const bool *sources = config->domain_sources;

    if (discovery->has_domains)
        return;
    discovery->has_domains = true;
    for (size_t i = 0; i < config->domain_count; i++)
        add(discovery, config->domains[i],
            (struct local_domain){.trust = TRUST_CONFIG, .expires = NEVER});
    if (sources[SOURCE_PTR])
        add_from_ptr(discovery);
    if (sources[SOURCE_FQDN])
        add_from_host_name(discovery);
    for (size_t i = 0; sources[SOURCE_SEARCH] && i < discovery->resolv_conf.search_count; i++)
        add_unauthenticated(discovery, discovery->resolv_conf.search[i], 0, NEVER);
    if (sources[SOURCE_RA])
        add_from_board(discovery, METHOD_RA);
    if (sources[SOURCE_DHCPV6])
        add_from_board(discovery, METHOD_DHCPV6);
}
