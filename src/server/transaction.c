#include "server/transaction.h"

#include "discovery/schedule.h"
#include "dns/own_server.h"
#include "os/files.h"
#include "os/route_probe.h"
#include "server/exchange.h"
#include "server/local_names.h"
#include "state/snapshot.h"

enum {
    RCODE_BADVERS = 16,
};

static const millis LOOK_INTERVAL = 25;

struct waiter {
    struct waiter *next;
    struct dns_client client;
    struct query query;
};

struct transaction {
    struct server *server;
    struct question_key key;
    struct waiter *waiters;
    struct upstream_exchange as_asked;
    struct upstream_exchange for_ipv4;
    millis waits_until; /* for a prefix; 0 if it has not had to */
    struct timer next_look;
};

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
static struct dns64_case case_for(const struct server *server, const struct question_key *key,
                                  struct snapshot **snapshot)
{
    static const struct routes routes = {to_ipv4, route_exists_to_ipv6};
    millis now = clock_now();

    *snapshot = must(snapshot_acquire(now));
    return (struct dns64_case){
        key,
        {.catalog = &(*snapshot)->state.catalog,
         .now = now,
         .routes = key->is_from_this_host ? &routes : NULL,
         .client_prefix = key->option == OPTION_PREFIX ? &key->prefix : NULL},
        server->upstreams.option_code,
    };
}

static void finish(struct transaction *transaction, ldns_pkt *reply)
{
    struct written_reply written = reply_write(&transaction->key, reply);

    cache_complete(&transaction->server->cache, &transaction->key, transaction, &written,
                   clock_now());
    for (struct waiter *waiter = transaction->waiters, *next; waiter; waiter = next) {
        next = waiter->next;
        waiter->client.send(&waiter->client, &waiter->query, written.bytes, written.size, 0);
        transaction->server->waiting--;
        free(waiter);
    }
    free(written.bytes);
    exchange_end(&transaction->as_asked);
    exchange_end(&transaction->for_ipv4);
    if (transaction->waits_until)
        timer_close(&transaction->next_look);
    free(transaction);
}

static void relay(void *context)
{
    struct transaction *transaction = context;

    finish(transaction, reply_relay(&transaction->key, transaction->as_asked.message));
}

static void ask_as_asked(struct transaction *transaction, void (*on_done)(void *context))
{
    exchange_start(&transaction->as_asked, &transaction->server->upstreams, &transaction->key,
                   transaction->key.type, on_done, transaction);
}

static void on_reverse(void *context)
{
    struct transaction *transaction = context;
    ldns_pkt *reply = dns64_reverse_reply(&transaction->key, transaction->for_ipv4.message);

    if (reply)
        finish(transaction, reply);
    else if (message_is_failure(transaction->for_ipv4.message))
        finish(transaction, reply_relay(&transaction->key, transaction->for_ipv4.message));
    else
        ask_as_asked(transaction, relay);
}

static void ask_for_ipv4_name(struct transaction *transaction, struct in_addr v4)
{
    struct question_key key = transaction->key;
    char name[NAME_SIZE];

    v4.s_addr = __builtin_bswap32(v4.s_addr);
    text_format(name, sizeof name, "%s.in-addr.arpa", ip4_text(v4).text);
    question_set_name(&key, name);
    exchange_start(&transaction->for_ipv4, &transaction->server->upstreams, &key, key.type,
                   on_reverse, transaction);
}

static void on_addresses(void *context);

/* A client would keep an empty answer for minutes, so it waits for a discovery that is under way.
 * Returns true if on_addresses will be called again. */
static bool wait_for_prefix(struct transaction *transaction, const struct state *state)
{
    millis now = clock_now();

    if (transaction->waits_until) {
        if (now >= transaction->waits_until || state_phase(state, now) != PHASE_AWAITED)
            return false;
        timer_set(&transaction->next_look, now + LOOK_INTERVAL);
        return true;
    }

    /* The network may have changed since that state was read. */
    CLEANUP(snapshot_release) struct snapshot *newest = must(snapshot_reload());

    if (state_phase(&newest->state, now) != PHASE_AWAITED &&
        !catalog_active_pool(&newest->state.catalog, now))
        return false;
    transaction->waits_until = now + WORTH_WAITING;
    timer_open(&transaction->next_look, transaction->server->upstreams.loop, on_addresses,
               transaction);
    timer_set(&transaction->next_look, now);
    return true;
}

static void on_addresses(void *context)
{
    struct transaction *transaction = context;
    const struct upstream_exchange *ipv4 = &transaction->for_ipv4;

    if (!transaction->as_asked.is_done)
        return;
    /* The A query may yet get through, but the name may well have an AAAA record. */
    if (transaction->as_asked.reached_nobody) {
        relay(transaction);
        return;
    }

    CLEANUP(snapshot_release) struct snapshot *snapshot = NULL;
    struct dns64_case asked = case_for(transaction->server, &transaction->key, &snapshot);

    asked.ipv6 = transaction->as_asked.message;
    asked.ipv4 = ipv4->is_done ? ipv4->message : NULL;

    bool came_along = asked.option_code && dns64_has_ipv4(asked.ipv6, LDNS_SECTION_ADDITIONAL);

    if (asked.option_code && transaction->as_asked.answerer &&
        (came_along || dns64_has_ipv4(asked.ipv4, LDNS_SECTION_ANSWER)))
        transaction->as_asked.answerer->honours_option = came_along;
    asked.ipv4_failed = !came_along && ipv4->is_done && !ipv4->message;
    if (dns64_lacks_prefix(&asked) && wait_for_prefix(transaction, &snapshot->state))
        return;
    if (came_along || ipv4->is_done || !dns64_needs_ipv4(&asked))
        finish(transaction, dns64_reply(&asked));
    else if (!ipv4->upstreams)
        exchange_start(&transaction->for_ipv4, &transaction->server->upstreams, &transaction->key,
                       LDNS_RR_TYPE_A, on_addresses, transaction);
}

static void ask_for_addresses(struct transaction *transaction)
{
    struct upstreams *upstreams = &transaction->server->upstreams;

    if (!upstreams->items[upstreams->preferred].honours_option &&
        (dns64_may_synthesise(&transaction->key) || transaction->key.option == OPTION_EMPTY))
        exchange_start(&transaction->for_ipv4, upstreams, &transaction->key, LDNS_RR_TYPE_A,
                       on_addresses, transaction);
    ask_as_asked(transaction, on_addresses);
}

static void begin(struct transaction *transaction)
{
    const struct question_key *key = &transaction->key;
    CLEANUP(snapshot_release) struct snapshot *snapshot = NULL;
    struct dns64_case asked = case_for(transaction->server, key, &snapshot);
    struct name_text name = name_text_of(key->name, key->name_size);
    ldns_pkt *local = local_names_reply(&asked, name.text);
    bool is_internet = key->class == LDNS_RR_CLASS_IN;
    struct in_addr v4;

    if (local)
        finish(transaction, local);
    else if (is_internet && key->type == LDNS_RR_TYPE_AAAA)
        ask_for_addresses(transaction);
    else if (is_internet && key->type == LDNS_RR_TYPE_PTR && dns64_may_synthesise(key) &&
             dns64_reverse_name(&asked.rules, name.text, &v4))
        ask_for_ipv4_name(transaction, v4);
    else
        ask_as_asked(transaction, relay);
}

/* Returns the rcode to answer with at once, or -1. */
static int immediate_rcode(struct server *server, const struct dns_client *client,
                           const struct query *query)
{
    const struct question_key *key = &query->key;

    if (key->type == LDNS_RR_TYPE_TXT) {
        struct name_text name = name_text_of(key->name, key->name_size);

        if (upstreams_catch_probe(&server->upstreams, name.text))
            return LDNS_RCODE_REFUSED;
        if (key->class == LDNS_RR_CLASS_CH && name_equal(name.text, OWN_SERVER_NAME))
            return key->is_from_this_host ? OWN_SERVER_RCODE : LDNS_RCODE_REFUSED;
    }
    if (client->kind == CLIENT_STRANGER) {
        client_log_refusal(client);
        return LDNS_RCODE_REFUSED;
    }
    if (query->edns_version > 0)
        return RCODE_BADVERS;
    return key->type == LDNS_RR_TYPE_AXFR || key->type == LDNS_RR_TYPE_IXFR ? LDNS_RCODE_NOTIMPL
                                                                            : -1;
}

static void send_rcode(const struct dns_client *client, const struct query *query, int rcode)
{
    struct written_reply written =
        reply_write(&query->key, reply_start(&query->key, (unsigned)rcode, NULL));

    client->send(client, query, written.bytes, written.size, 0);
    free(written.bytes);
}

void transaction_take_query(struct server *server, const struct dns_client *client,
                            struct query *query)
{
    query->key.is_from_this_host = client->kind == CLIENT_THIS_HOST;

    int rcode = immediate_rcode(server, client, query);
    millis now = clock_now();
    const struct cache_entry *known =
        rcode < 0 ? cache_find(&server->cache, &query->key, now) : NULL;

    if (known && !known->pending) {
        client->send(client, query, known->bytes + known->key_size, known->reply_size,
                     (uint32_t)((now - known->stored) / 1000));
        return;
    }
    if (rcode >= 0 || server->waiting == MAX_WAITING) {
        send_rcode(client, query, rcode >= 0 ? rcode : LDNS_RCODE_SERVFAIL);
        return;
    }

    struct transaction *transaction = known ? known->pending : must(calloc(1, sizeof *transaction));
    struct waiter *waiter = must(malloc(sizeof *waiter));

    *waiter = (struct waiter){transaction->waiters, *client, *query};
    transaction->waiters = waiter;
    server->waiting++;
    if (known)
        return;
    transaction->server = server;
    memcpy(&transaction->key, &query->key, sizeof query->key);
    cache_add_pending(&server->cache, &transaction->key, transaction);
    begin(transaction);
}
