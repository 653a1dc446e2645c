#include "server/transaction.h"

#include "os/files.h"
#include "os/route_probe.h"
#include "server/dns64.h"
#include "state/snapshot.h"

#include <stdlib.h>

struct transaction {
    struct server *server;
    getdns_transaction_t id;
    getdns_dict *request;
    struct query query;
    enum client_kind client;
    bool is_over_udp;
    char *name;
    char ipv4_name[NAME_SIZE];
    bool is_answered;
    unsigned holds; /* each query under way, and the code that is starting them */
    struct upstream_query as_asked;
    struct upstream_query for_ipv4; /* all zeros until it is sent */
};

static void release(struct transaction *transaction)
{
    if (--transaction->holds > 0)
        return;
    transaction->server->pending--;
    getdns_dict_destroy(transaction->as_asked.response);
    getdns_dict_destroy(transaction->for_ipv4.response);
    getdns_dict_destroy(transaction->request);
    free(transaction->name);
    free(transaction);
}

static void send_reply(struct transaction *transaction, getdns_dict *reply)
{
    getdns_context *getdns = transaction->server->getdns;

    if (transaction->is_over_udp)
        message_fit_datagram(reply, &transaction->query);
    /* It fails if the reply is over 64 KiB, which getdns writes without compression. */
    if (getdns_reply(getdns, reply, transaction->id)) {
        getdns_dict *failure = message_start(transaction->request, GETDNS_RCODE_SERVFAIL);

        if (getdns_reply(getdns, failure, transaction->id))
            getdns_reply(getdns, NULL, transaction->id);
        getdns_dict_destroy(failure);
    }
    getdns_dict_destroy(reply);
    transaction->is_answered = true;
}

static void send_with_opt(struct transaction *transaction, getdns_dict *reply)
{
    message_add_opt(reply, &transaction->query, 0, NULL);
    send_reply(transaction, reply);
}

/* With DO and CD the client validates, and must synthesise for itself (RFC 6147, section 5.5). */
static bool may_synthesise(const struct transaction *transaction)
{
    return !(transaction->query.dnssec_ok && dict_number(transaction->request, "/header/cd"));
}

/* Opening a socket for each address would take a twentieth of our time. */
static int route_probe = -1;

static enum ipv4_route to_ipv4(struct in_addr address, const struct in6_addr *instead)
{
    return route_to_ipv4(&route_probe, address, instead);
}

void transaction_close_spare_socket(void)
{
    close_descriptor(&route_probe);
}

/* This host's routes say nothing about where another host can go. */
static struct rules rules_for(const struct transaction *transaction, struct snapshot **snapshot)
{
    static const struct routes routes = {to_ipv4, route_exists_to_ipv6};
    millis now = clock_now();

    *snapshot = must(snapshot_acquire(now));
    return (struct rules){
        .catalog = &(*snapshot)->state.catalog,
        .now = now,
        .routes = transaction->client == CLIENT_THIS_HOST ? &routes : NULL,
        .client_prefix =
            transaction->query.option == OPTION_PREFIX ? &transaction->query.prefix : NULL,
    };
}

static void ask_upstream(struct transaction *transaction, struct upstream_query *query,
                         const char *name, uint16_t type,
                         void (*on_done)(struct upstream_query *query))
{
    unsigned flags =
        (transaction->query.dnssec_ok ? QUERY_DNSSEC_OK : 0) |
        (dict_number(transaction->request, "/header/cd") ? QUERY_CHECKING_DISABLED : 0) |
        (type == GETDNS_RRTYPE_AAAA ? QUERY_EMPTY_OPTION : 0);

    *query =
        (struct upstream_query){&transaction->server->upstreams,
                                name,
                                type,
                                (uint16_t)dict_number(transaction->request, "/question/qclass"),
                                flags,
                                on_done,
                                transaction};
    transaction->holds++;
    upstreams_ask(query);
}

static void pass_through(struct upstream_query *query)
{
    struct transaction *transaction = query->context;

    send_with_opt(transaction,
                  message_pass(transaction->request, &transaction->query, query->message));
    release(transaction);
}

static void on_reverse(struct upstream_query *query)
{
    struct transaction *transaction = query->context;
    getdns_dict *reply =
        dns64_reverse_reply(transaction->request, transaction->ipv4_name, query->message);

    if (reply)
        send_with_opt(transaction, reply);
    else
        ask_upstream(transaction, &transaction->as_asked, transaction->name, GETDNS_RRTYPE_PTR,
                     pass_through);
    release(transaction);
}

static void on_addresses(struct upstream_query *query);

static void ask_for_ipv4(struct transaction *transaction)
{
    ask_upstream(transaction, &transaction->for_ipv4, transaction->name, GETDNS_RRTYPE_A,
                 on_addresses);
}

static void answer_if_complete(struct transaction *transaction)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = NULL;
    const struct upstream_query *ipv4 = &transaction->for_ipv4;
    struct dns64_case asked = {
        .request = transaction->request,
        .query = &transaction->query,
        .name = transaction->name,
        .rules = rules_for(transaction, &snapshot),
        .option_code = transaction->server->listener.config->policy.edns_prefix64,
        .may_synthesise = may_synthesise(transaction),
        .ipv6 = transaction->as_asked.message,
        .ipv4 = ipv4->message,
    };
    bool came_along = asked.option_code && dns64_has_ipv4(asked.ipv6, "additional", asked.name);

    if (asked.ipv6 && (came_along || dns64_has_ipv4(asked.ipv4, "answer", asked.name)))
        transaction->server->upstreams.items[transaction->as_asked.upstream].honours_option =
            came_along;
    asked.ipv4_failed = !came_along && ipv4->is_done && !ipv4->message;
    if (came_along || ipv4->is_done || !dns64_needs_ipv4(&asked))
        send_reply(transaction, dns64_reply(&asked));
    else if (!ipv4->upstreams)
        ask_for_ipv4(transaction);
}

static void on_addresses(struct upstream_query *query)
{
    struct transaction *transaction = query->context;

    if (!transaction->is_answered && transaction->as_asked.is_done)
        answer_if_complete(transaction);
    release(transaction);
}

static void ask_for_addresses(struct transaction *transaction)
{
    const struct upstreams *upstreams = &transaction->server->upstreams;

    if (!upstreams->items[upstreams->preferred].honours_option &&
        (may_synthesise(transaction) || transaction->query.option == OPTION_EMPTY))
        ask_for_ipv4(transaction);
    ask_upstream(transaction, &transaction->as_asked, transaction->name, GETDNS_RRTYPE_AAAA,
                 on_addresses);
}

static bool is_synthesised_address(struct transaction *transaction)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = NULL;
    struct rules rules = rules_for(transaction, &snapshot);

    return may_synthesise(transaction) &&
           dns64_reverse_name(&rules, transaction->name, transaction->ipv4_name);
}

/* Returns the rcode to answer with at once, or -1. */
static int reason_to_refuse(struct transaction *transaction, uint16_t type)
{
    if (!transaction->name)
        return GETDNS_RCODE_FORMERR;
    if (upstreams_catch_probe(&transaction->server->upstreams, transaction->name) ||
        transaction->client == CLIENT_STRANGER)
        return GETDNS_RCODE_REFUSED;
    if (transaction->query.edns_version > 0)
        return GETDNS_RCODE_NOERROR; /* with BADVERS in the OPT record */
    if (type == GETDNS_RRTYPE_AXFR || type == GETDNS_RRTYPE_IXFR)
        return GETDNS_RCODE_NOTIMP;
    return transaction->server->pending > MAX_PENDING ? GETDNS_RCODE_SERVFAIL : -1;
}

static void dispatch(struct transaction *transaction)
{
    uint16_t type = (uint16_t)dict_number(transaction->request, "/question/qtype");
    bool is_internet = dict_number(transaction->request, "/question/qclass") == GETDNS_RRCLASS_IN;
    int rcode = reason_to_refuse(transaction, type);

    if (rcode >= 0)
        send_with_opt(transaction, message_start(transaction->request, (uint32_t)rcode));
    else if (is_internet && type == GETDNS_RRTYPE_AAAA)
        ask_for_addresses(transaction);
    else if (is_internet && type == GETDNS_RRTYPE_PTR && is_synthesised_address(transaction))
        ask_upstream(transaction, &transaction->for_ipv4, transaction->ipv4_name, type, on_reverse);
    else
        ask_upstream(transaction, &transaction->as_asked, transaction->name, type, pass_through);
}

void transaction_begin(getdns_context *getdns, getdns_callback_type_t type, getdns_dict *request,
                       void *server, getdns_transaction_t id)
{
    struct transaction *transaction = must(malloc(sizeof *transaction));
    const struct listener *listener = &((struct server *)server)->listener;
    getdns_bindata *name = NULL;

    (void)getdns;
    (void)type;
    *transaction = (struct transaction){
        server, id, request, listener->query, listener->client, listener->is_over_udp, .holds = 1};
    transaction->server->pending++;
    if (!getdns_dict_get_bindata(request, "/question/qname", &name))
        getdns_convert_dns_name_to_fqdn(name, &transaction->name);
    dispatch(transaction);
    /* A loop that began after the start shows as a pile of queries. */
    if (transaction->server->pending > MAX_PENDING / 4)
        upstreams_probe_for_loops(&transaction->server->upstreams);
    release(transaction);
}
