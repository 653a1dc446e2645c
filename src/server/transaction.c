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
    unsigned holds; /* each errand under way, and the code that is starting them */
    struct errand as_asked;
    struct errand for_ipv4; /* its relay is NULL until it is sent */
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
    getdns_context *listener = transaction->server->listener;

    if (transaction->is_over_udp)
        message_fit_datagram(reply, &transaction->query);
    /* It fails if the reply is over 64 KiB, which getdns writes without compression. */
    if (getdns_reply(listener, reply, transaction->id)) {
        getdns_dict *failure = message_start(transaction->request, GETDNS_RCODE_SERVFAIL);

        if (getdns_reply(listener, failure, transaction->id))
            getdns_reply(listener, NULL, transaction->id);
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

static bool has_route(struct in_addr address)
{
    return route_exists_by_probe(&route_probe, address);
}

void transaction_close_spare_socket(void)
{
    close_descriptor(&route_probe);
}

/* This host's routes say nothing about where another host can go. */
static struct rules rules_for(const struct transaction *transaction, struct snapshot **snapshot)
{
    millis now = clock_now();

    *snapshot = must(snapshot_acquire(now));
    return (struct rules){
        .catalog = &(*snapshot)->state.catalog,
        .now = now,
        .has_route = transaction->client == CLIENT_THIS_HOST ? has_route : NULL,
        .client_prefix =
            transaction->query.option == OPTION_PREFIX ? &transaction->query.prefix : NULL,
    };
}

static void send_errand(struct transaction *transaction, struct errand *errand, const char *name,
                        uint16_t type, void (*on_done)(struct errand *errand))
{
    unsigned flags =
        (transaction->query.dnssec_ok ? RELAY_DNSSEC_OK : 0) |
        (dict_number(transaction->request, "/header/cd") ? RELAY_CHECKING_DISABLED : 0) |
        (type == GETDNS_RRTYPE_AAAA ? RELAY_EMPTY_OPTION : 0);

    *errand = (struct errand){&transaction->server->relay,
                              name,
                              type,
                              (uint16_t)dict_number(transaction->request, "/question/qclass"),
                              flags,
                              on_done,
                              transaction};
    transaction->holds++;
    relay_ask(errand);
}

static void pass_through(struct errand *errand)
{
    struct transaction *transaction = errand->context;

    send_with_opt(transaction,
                  message_pass(transaction->request, &transaction->query, errand->message));
    release(transaction);
}

static void on_reverse(struct errand *errand)
{
    struct transaction *transaction = errand->context;
    getdns_dict *reply =
        dns64_reverse_reply(transaction->request, transaction->ipv4_name, errand->message);

    if (reply)
        send_with_opt(transaction, reply);
    else
        send_errand(transaction, &transaction->as_asked, transaction->name, GETDNS_RRTYPE_PTR,
                    pass_through);
    release(transaction);
}

static void on_addresses(struct errand *errand);

static void ask_for_ipv4(struct transaction *transaction)
{
    send_errand(transaction, &transaction->for_ipv4, transaction->name, GETDNS_RRTYPE_A,
                on_addresses);
}

static void answer_if_complete(struct transaction *transaction)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = NULL;
    const struct errand *ipv4 = &transaction->for_ipv4;
    struct dns64_case asked = {
        .request = transaction->request,
        .query = &transaction->query,
        .name = transaction->name,
        .rules = rules_for(transaction, &snapshot),
        .option_code = transaction->server->gate.config->policy.edns_prefix64,
        .may_synthesise = may_synthesise(transaction),
        .ipv6 = transaction->as_asked.message,
        .ipv4 = ipv4->message,
    };
    bool came_along = asked.option_code && dns64_has_ipv4(asked.ipv6, "additional", asked.name);

    if (asked.ipv6 && (came_along || dns64_has_ipv4(asked.ipv4, "answer", asked.name)))
        transaction->server->relay.upstreams[transaction->as_asked.upstream].honours_option =
            came_along;
    asked.ipv4_failed = !came_along && ipv4->is_done && !ipv4->message;
    if (came_along || ipv4->is_done || !dns64_needs_ipv4(&asked))
        send_reply(transaction, dns64_reply(&asked));
    else if (!ipv4->relay)
        ask_for_ipv4(transaction);
}

static void on_addresses(struct errand *errand)
{
    struct transaction *transaction = errand->context;

    if (!transaction->is_answered && transaction->as_asked.is_done)
        answer_if_complete(transaction);
    release(transaction);
}

static void ask_for_addresses(struct transaction *transaction)
{
    const struct relay *relay = &transaction->server->relay;

    if (!relay->upstreams[relay->preferred].honours_option &&
        (may_synthesise(transaction) || transaction->query.option == OPTION_EMPTY))
        ask_for_ipv4(transaction);
    send_errand(transaction, &transaction->as_asked, transaction->name, GETDNS_RRTYPE_AAAA,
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
    if (relay_catch_probe(&transaction->server->relay, transaction->name) ||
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
        send_errand(transaction, &transaction->for_ipv4, transaction->ipv4_name, type, on_reverse);
    else
        send_errand(transaction, &transaction->as_asked, transaction->name, type, pass_through);
}

void transaction_begin(getdns_context *listener, getdns_callback_type_t type, getdns_dict *request,
                       void *server, getdns_transaction_t id)
{
    struct transaction *transaction = must(malloc(sizeof *transaction));
    const struct gate *gate = &((struct server *)server)->gate;
    getdns_bindata *name = NULL;

    (void)listener;
    (void)type;
    *transaction = (struct transaction){
        server, id, request, gate->query, gate->client, gate->is_over_udp, .holds = 1};
    transaction->server->pending++;
    if (!getdns_dict_get_bindata(request, "/question/qname", &name))
        getdns_convert_dns_name_to_fqdn(name, &transaction->name);
    dispatch(transaction);
    /* A loop that began after the start shows as a pile of queries. */
    if (transaction->server->pending > MAX_PENDING / 4)
        relay_probe(&transaction->server->relay);
    release(transaction);
}
