#include "dns/unbound_context.h"

#include <stdio.h>
#include <stdlib.h>
#include <unbound-event.h>

#define QUOTED(word) #word
#define TEXT_OF(macro) QUOTED(macro)

static const char *const settings[][2] = {
    {"module-config:", "validator iterator"},
    /* A signature counts from its inception to its expiration, and not for an hour more. */
    {"val-sig-skew-min:", "0"},
    {"val-sig-skew-max:", "0"},
    /* It asks nothing but what a verdict needs, and infers no answer from another. */
    {"qname-minimisation:", "no"},
    {"trust-anchor-signaling:", "no"},
    {"root-key-sentinel:", "no"},
    {"aggressive-nsec:", "no"},
    {"harden-below-nxdomain:", "no"},
    /* Resending, and trying other resolvers, are the client's job. */
    {"infra-cache-min-rtt:", TEXT_OF(UNBOUND_PATIENCE_SECONDS) "000"},
    {"val-max-restart:", "0"},
    {"outgoing-range:", "64"},
    {"udp-connect:", "yes"},
    {"do-not-query-localhost:", "no"},
    {"cache-max-negative-ttl:", "86400"},
    {"unblock-lan-zones:", "yes"},
};

/* With the private reverse zones, these are what libunbound would deny without asking. */
static const char *const built_in_zones[] = {"home.arpa", "service.arpa", "resolver.arpa",
                                             "test",      "invalid",      "onion"};

static int add_anchors(struct ub_ctx *unbound, const getdns_list *anchors)
{
    getdns_dict *rr = NULL;
    int error = 0;

    for (size_t i = 0; !error && !getdns_list_get_dict(anchors, i, &rr); i++) {
        char *text = NULL;

        error = getdns_rr_dict2str(rr, &text) ? UB_SYNTAX : ub_ctx_add_ta(unbound, text);
        free(text);
    }
    return error;
}

static int set_forwarder(struct ub_ctx *unbound, const union socket_address *forwarder)
{
    struct address address = address_of_socket(&forwarder->any);
    struct address_text host = address_text(&address);
    char text[sizeof host.text + sizeof "@65535"];
    int error = ub_ctx_set_option(unbound, "outgoing-interface:", host.text);

    (void)snprintf(text, sizeof text, "%s@%u", host.text, ntohs(forwarder->v4.sin_port));
    return error ? error : ub_ctx_set_fwd(unbound, text);
}

static int set_up(struct ub_ctx *unbound, const union socket_address *forwarder,
                  const getdns_list *anchors)
{
    int error = ub_ctx_debugout(unbound, NULL);

    for (size_t i = 0; !error && i < COUNT_OF(settings); i++)
        error = ub_ctx_set_option(unbound, settings[i][0], settings[i][1]);
    if (!error)
        error = set_forwarder(unbound, forwarder);
    if (!error)
        error = add_anchors(unbound, anchors);
    /* Last, since no setting is taken after this. */
    for (size_t i = 0; !error && i < COUNT_OF(built_in_zones); i++)
        error = ub_ctx_zone_remove(unbound, built_in_zones[i]);
    return error;
}

struct ub_ctx *unbound_open(struct loop *loop, const union socket_address *forwarder,
                            const getdns_list *anchors, const char **problem)
{
    struct ub_ctx *unbound = ub_ctx_create_event(loop->base);

    if (!unbound) {
        *problem = "it is built without libevent";
        return NULL;
    }

    int error = set_up(unbound, forwarder, anchors);

    if (!error)
        return unbound;
    *problem = ub_strerror(error);
    ub_ctx_delete(unbound);
    return NULL;
}
