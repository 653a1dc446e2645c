#include "server/upstreams.h"

#include "cli/command.h"
#include "dns/getdns_dict.h"
#include "os/files.h"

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
    getdns_dict_set_int(extensions, "/header/cd", (flags & RELAY_CHECKING_DISABLED) != 0);
    getdns_dict_set_int(extensions, "/add_opt_parameters/do_bit", (flags & RELAY_DNSSEC_OK) != 0);
    if (flags & RELAY_EMPTY_OPTION && option_code) {
        getdns_dict_set_int(extensions, "/add_opt_parameters/options/0/option_code", option_code);
        dict_set_bytes(extensions, "/add_opt_parameters/options/0/option_data", "", 0);
    }
    return extensions;
}

struct probe_name {
    char text[64];
};

static struct probe_name probe_name(const struct relay *relay, size_t upstream)
{
    struct probe_name name;

    (void)snprintf(name.text, sizeof name.text, "%zu-%016" PRIx64 ".nat64srv-loop.arpa.", upstream,
                   relay->probe_token);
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

void relay_probe(struct relay *relay)
{
    if (clock_now() < relay->next_probe)
        return;
    relay->next_probe = clock_now() + BETWEEN_PROBES;
    /* A new name each time, so that no cache on the way answers it. */
    if (getrandom(&relay->probe_token, sizeof relay->probe_token, 0) < 0)
        relay->probe_token++;
    for (size_t i = 0; i < relay->count; i++)
        getdns_general(relay->upstreams[i].context, probe_name(relay, i).text, GETDNS_RRTYPE_TXT,
                       NULL, NULL, NULL, discard);
}

void relay_configure(struct relay *relay, const struct endpoint *upstreams, size_t count,
                     uint16_t option_code)
{
    relay->is_closing = true;
    for (size_t i = 0; i < relay->count; i++)
        getdns_context_destroy(relay->upstreams[i].context);
    relay->is_closing = false;
    relay->count = relay->preferred = 0;
    for (unsigned flags = 0; flags < RELAY_FLAG_SETS; flags++) {
        getdns_dict_destroy(relay->extensions[flags]);
        relay->extensions[flags] = make_extensions(flags, option_code);
    }
    for (size_t i = 0; i < count; i++) {
        getdns_context *context = upstream_open(relay->loop, &upstreams[i], TRANSPORT_UDP_THEN_TCP);

        if (!context) {
            say("cannot use the upstream %s", endpoint_text(&upstreams[i]).text);
            continue;
        }
        relay->upstreams[relay->count++] = (struct upstream){upstreams[i], context};
    }
    relay->next_probe = 0;
    relay_probe(relay);
}

bool relay_catch_probe(struct relay *relay, const char *name)
{
    for (size_t i = 0; i < relay->count && name_is_under(name, "nat64srv-loop.arpa"); i++) {
        if (!name_equal(name, probe_name(relay, i).text))
            continue;
        if (!relay->upstreams[i].loops)
            say("the upstream %s leads back to this server, so it is not used",
                endpoint_text(&relay->upstreams[i].endpoint).text);
        relay->upstreams[i].loops = true;
        return true;
    }
    return false;
}

static void on_response(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                        void *argument, getdns_transaction_t transaction);

static bool submit(struct errand *errand, uint64_t timeout)
{
    const struct upstream *upstream = &errand->relay->upstreams[errand->upstream];
    getdns_dict *extensions = errand->relay->extensions[errand->flags];

    getdns_dict_set_int(extensions, "specify_class", errand->class);
    return !upstream->loops && !getdns_context_set_timeout(upstream->context, timeout) &&
           !getdns_general(upstream->context, errand->name, errand->type, extensions, errand, NULL,
                           on_response);
}

static void finish(struct errand *errand)
{
    errand->is_done = true;
    errand->on_done(errand);
}

static void try_next(struct errand *errand)
{
    const struct relay *relay = errand->relay;
    size_t allowed = relay->count == 1 ? 2 : relay->count;

    while (!relay->is_closing && errand->attempts < allowed) {
        errand->upstream =
            (errand->attempts == 0 ? relay->preferred : errand->upstream + 1) % relay->count;
        if (submit(errand, ++errand->attempts == allowed ? LAST_TIMEOUT_MS : TIMEOUT_MS))
            return;
    }
    finish(errand);
}

static bool has_failed(const getdns_dict *message)
{
    uint32_t rcode = dict_number(message, "/header/rcode");

    return rcode != GETDNS_RCODE_NOERROR && rcode != GETDNS_RCODE_NXDOMAIN;
}

/* getdns checks a reply's id, but not that it is about the question. */
static bool is_usable(const struct errand *errand, const getdns_dict *message)
{
    char name[NAME_SIZE];

    return message && dict_number(message, "/header/qr") &&
           dict_number(message, "/header/rcode") != GETDNS_RCODE_REFUSED &&
           dict_number(message, "/question/qtype") == errand->type &&
           (dict_name(message, "/question/qname", name) ? name_equal(name, errand->name)
                                                        : strlen(errand->name) >= NAME_SIZE);
}

static void on_response(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                        void *argument, getdns_transaction_t transaction)
{
    struct errand *errand = argument;
    getdns_dict *message =
        type == GETDNS_CALLBACK_COMPLETE ? section_at(response, "replies_tree", 0) : NULL;

    (void)context;
    (void)transaction;
    if (!is_usable(errand, message) ||
        (has_failed(message) && errand->attempts < errand->relay->count)) {
        getdns_dict_destroy(response);
        try_next(errand);
        return;
    }
    if (!has_failed(message))
        errand->relay->preferred = errand->upstream;
    errand->response = response;
    errand->message = message;
    finish(errand);
}

void relay_ask(struct errand *errand)
{
    try_next(errand);
}
