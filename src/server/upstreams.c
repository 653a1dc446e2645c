#include "server/upstreams.h"

#include "dns/getdns_dict.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>

/* With one or two upstreams, a client hears of failure before its own 5 s are up. */
static const uint64_t TIMEOUT_MS = 1500;
static const uint64_t LAST_TIMEOUT_MS = 2500;

static const millis BETWEEN_PROBES = SECONDS(2);

static getdns_dict *make_extensions(unsigned flags, uint16_t option_code)
{
    getdns_dict *extensions = must(getdns_dict_create());

    getdns_dict_set_int(extensions, "/header/ad", 1);
    getdns_dict_set_int(extensions, "/header/cd", (flags & QUERY_CHECKING_DISABLED) != 0);
    getdns_dict_set_int(extensions, "/add_opt_parameters/do_bit", (flags & QUERY_DNSSEC_OK) != 0);
    if (flags & QUERY_EMPTY_OPTION && option_code) {
        getdns_dict_set_int(extensions, "/add_opt_parameters/options/0/option_code", option_code);
        dict_set_bytes(extensions, "/add_opt_parameters/options/0/option_data", "", 0);
    }
    return extensions;
}

struct probe_name {
    char text[64];
};

static struct probe_name probe_name(const struct upstreams *upstreams, size_t upstream)
{
    struct probe_name name;

    (void)snprintf(name.text, sizeof name.text, "%zu-%016" PRIx64 ".nat64srv-loop.arpa.", upstream,
                   upstreams->probe_token);
    return name;
}

static void discard(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                    void *argument, getdns_transaction_t transaction)
{
    (void)context;
    (void)type;
    (void)argument;
    (void)transaction;
    getdns_dict_destroy(response);
}

void upstreams_probe_for_loops(struct upstreams *upstreams)
{
    if (clock_now() < upstreams->next_probe)
        return;
    upstreams->next_probe = clock_now() + BETWEEN_PROBES;
    /* A new name each time, so that no cache on the way answers it. */
    if (getrandom(&upstreams->probe_token, sizeof upstreams->probe_token, 0) < 0)
        upstreams->probe_token++;
    for (size_t i = 0; i < upstreams->count; i++)
        getdns_general(upstreams->items[i].context, probe_name(upstreams, i).text,
                       GETDNS_RRTYPE_TXT, NULL, NULL, NULL, discard);
}

void upstreams_configure(struct upstreams *upstreams, const struct endpoint *endpoints,
                         size_t count, uint16_t option_code)
{
    upstreams->is_closing = true;
    for (size_t i = 0; i < upstreams->count; i++)
        getdns_context_destroy(upstreams->items[i].context);
    upstreams->is_closing = false;
    upstreams->count = upstreams->preferred = 0;
    for (unsigned flags = 0; flags < QUERY_FLAG_SETS; flags++) {
        getdns_dict_destroy(upstreams->extensions[flags]);
        upstreams->extensions[flags] = make_extensions(flags, option_code);
    }
    for (size_t i = 0; i < count; i++) {
        getdns_context *context =
            upstream_open(upstreams->loop, &endpoints[i], TRANSPORT_UDP_THEN_TCP);

        if (!context) {
            say("cannot use the upstream %s", endpoint_text(&endpoints[i]).text);
            continue;
        }
        upstreams->items[upstreams->count++] = (struct upstream){endpoints[i], context};
    }
    upstreams->next_probe = 0;
    upstreams_probe_for_loops(upstreams);
}

bool upstreams_catch_probe(struct upstreams *upstreams, const char *name)
{
    for (size_t i = 0; i < upstreams->count && name_is_under(name, "nat64srv-loop.arpa"); i++) {
        if (!name_equal(name, probe_name(upstreams, i).text))
            continue;
        if (!upstreams->items[i].loops)
            say("the upstream %s leads back to this server, so it is not used",
                endpoint_text(&upstreams->items[i].endpoint).text);
        upstreams->items[i].loops = true;
        return true;
    }
    return false;
}

static void on_response(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                        void *argument, getdns_transaction_t transaction);

static bool submit(struct upstream_query *query, uint64_t timeout)
{
    const struct upstream *upstream = &query->upstreams->items[query->upstream];
    getdns_dict *extensions = query->upstreams->extensions[query->flags];

    getdns_dict_set_int(extensions, "specify_class", query->class);
    return !upstream->loops && !getdns_context_set_timeout(upstream->context, timeout) &&
           !getdns_general(upstream->context, query->name, query->type, extensions, query, NULL,
                           on_response);
}

static void finish(struct upstream_query *query)
{
    query->is_done = true;
    query->on_done(query);
}

static void try_next(struct upstream_query *query)
{
    const struct upstreams *upstreams = query->upstreams;
    size_t allowed = upstreams->count == 1 ? 2 : upstreams->count;

    while (!upstreams->is_closing && query->attempts < allowed) {
        query->upstream =
            (query->attempts == 0 ? upstreams->preferred : query->upstream + 1) % upstreams->count;
        if (submit(query, ++query->attempts == allowed ? LAST_TIMEOUT_MS : TIMEOUT_MS))
            return;
    }
    finish(query);
}

static bool has_failed(const getdns_dict *message)
{
    uint32_t rcode = dict_number(message, "/header/rcode");

    return rcode != GETDNS_RCODE_NOERROR && rcode != GETDNS_RCODE_NXDOMAIN;
}

/* getdns checks a reply's id, but not that it is about the question. */
static bool is_usable(const struct upstream_query *query, const getdns_dict *message)
{
    char name[NAME_SIZE];

    return message && dict_number(message, "/header/qr") &&
           dict_number(message, "/header/rcode") != GETDNS_RCODE_REFUSED &&
           dict_number(message, "/question/qtype") == query->type &&
           (dict_name(message, "/question/qname", name) ? name_equal(name, query->name)
                                                        : strlen(query->name) >= NAME_SIZE);
}

static void on_response(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                        void *argument, getdns_transaction_t transaction)
{
    struct upstream_query *query = argument;
    getdns_dict *message =
        type == GETDNS_CALLBACK_COMPLETE ? section_at(response, "replies_tree", 0) : NULL;

    (void)context;
    (void)transaction;
    if (!is_usable(query, message) ||
        (has_failed(message) && query->attempts < query->upstreams->count)) {
        getdns_dict_destroy(response);
        try_next(query);
        return;
    }
    if (!has_failed(message))
        query->upstreams->preferred = query->upstream;
    query->response = response;
    query->message = message;
    finish(query);
}

void upstreams_ask(struct upstream_query *query)
{
    try_next(query);
}
