#include "server/exchange.h"

enum {
    MAX_ERRORS = 3, /* of one upstream */
};

/* A client hears of failure before its own 5 s are up. */
static const millis PATIENCE = 4700;
static const millis ONE_ROUND = SECONDS(1);
static const millis LEAST_GAP = 300;
static const millis PREFERENCE_MEMORY = SECONDS(30);
static const millis UPSTREAM_CHECK = 1100; /* within which the server sees a new list */
static const millis STREAM_MEMORY = SECONDS(60);

static void forget_attempts(struct upstream_exchange *exchange)
{
    for (size_t i = 0; i < exchange->attempt_count; i++)
        channel_forget(&exchange->attempts[i].sent);
}

static void finish(struct upstream_exchange *exchange)
{
    forget_attempts(exchange);
    timer_set(&exchange->timer, NEVER);
    exchange->is_done = true;
    exchange->on_done(exchange->context);
}

void exchange_end(struct upstream_exchange *exchange)
{
    forget_attempts(exchange);
    if (exchange->timer.event)
        event_free(exchange->timer.event);
    ldns_pkt_free(exchange->message);
}

/* A server that rejects a query may leave the question out. */
static bool is_reply_to(const struct question_key *key, const uint8_t *bytes, size_t size)
{
    const uint8_t *name = bytes + NS_HFIXEDSZ;

    if (!LDNS_QR_WIRE(bytes) || LDNS_QDCOUNT(bytes) > 1)
        return false;
    if (LDNS_QDCOUNT(bytes) == 0)
        return LDNS_RCODE_WIRE(bytes) != LDNS_RCODE_NOERROR &&
               LDNS_RCODE_WIRE(bytes) != LDNS_RCODE_NXDOMAIN;
    if (size < NS_HFIXEDSZ + (size_t)key->name_size + NS_QFIXEDSZ)
        return false;
    for (size_t i = 0; i < key->name_size; i++)
        if ((uint8_t)ascii_lower((char)name[i]) != key->name[i])
            return false;
    return read_be16(name + key->name_size) == key->type &&
           read_be16(name + key->name_size + 2) == key->class;
}

/* An error about one name says nothing of the others. Nor does an exchange that began while
 * another upstream was preferred, and never asked this one. */
static bool preferred_has_failed(const struct upstream_exchange *exchange)
{
    const struct upstreams *upstreams = exchange->upstreams;
    const struct experience *experience = &exchange->with[upstreams->preferred];

    return (experience->sent > 0 && !experience->has_replied) ||
           clock_now() < upstreams->items[upstreams->preferred].loops_until;
}

static void take_answer(const struct attempt *attempt, const struct experience *experience)
{
    struct upstream_exchange *exchange = attempt->exchange;
    struct upstreams *upstreams = exchange->upstreams;

    if (attempt->generation == upstreams->generation) {
        if (attempt->upstream != upstreams->preferred && preferred_has_failed(exchange)) {
            upstreams->preferred = attempt->upstream;
            upstreams->preferred_until = clock_now() + PREFERENCE_MEMORY;
        }
        exchange->answerer = &upstreams->items[attempt->upstream];
        if (attempt->over_stream && !experience->is_truncated &&
            clock_now() >= exchange->answerer->stream_until)
            exchange->answerer->stream_until = clock_now() + STREAM_MEMORY;
    }
    finish(exchange);
}

static void on_reply(struct sent_query *sent, const uint8_t *bytes, size_t size)
{
    const struct attempt *attempt = (struct attempt *)sent;
    struct upstream_exchange *exchange = attempt->exchange;
    struct experience outdated = {0};
    struct experience *experience = attempt->generation == exchange->generation
                                        ? &exchange->with[attempt->upstream]
                                        : &outdated;

    if (bytes && !is_reply_to(&exchange->key, bytes, size))
        return;
    channel_forget(sent);
    experience->has_replied |= bytes != NULL;
    if (!bytes) {
        experience->errors++;
        experience->needs_stream = !attempt->over_stream;
    } else if (LDNS_TC_WIRE(bytes) && !attempt->over_stream) {
        experience->is_truncated = true;
        exchange->turn = attempt->upstream;
    } else if (LDNS_RCODE_WIRE(bytes) == LDNS_RCODE_FORMERR && attempt->has_edns) {
        experience->lacks_edns = true;
        exchange->turn = attempt->upstream;
    } else {
        ldns_pkt *message = LDNS_TC_WIRE(bytes) ? NULL : message_parse(bytes, size);

        if (message) {
            ldns_pkt_free(exchange->message);
            exchange->message = message;
        }
        if (!message_is_failure(message)) {
            take_answer(attempt, experience);
            return;
        }
        experience->errors = MAX_ERRORS;
    }
    timer_set(&exchange->timer, clock_now());
}

/* An upstream gets UDP twice and then TCP, unless TCP is what worked lately. */
static bool send_attempt(struct upstream_exchange *exchange, size_t index)
{
    struct upstreams *upstreams = exchange->upstreams;
    struct upstream *upstream = &upstreams->items[index];
    struct experience *experience = &exchange->with[index];
    struct attempt *attempt = &exchange->attempts[exchange->attempt_count++];
    uint8_t bytes[LARGEST_OWN_QUERY];
    bool over_stream = upstream->endpoint.tls_name[0] || experience->is_truncated ||
                       experience->needs_stream ||
                       experience->sent % 3 == (clock_now() < upstream->stream_until ? 0 : 2);

    *attempt = (struct attempt){{.on_reply = on_reply}, exchange,    upstreams->generation,
                                (uint8_t)index,         over_stream, !experience->lacks_edns};
    experience->sent++;
    exchange->key.has_edns = attempt->has_edns;
    if (channel_send(&upstream->channels[over_stream], upstreams->loop, &upstream->endpoint,
                     over_stream, &attempt->sent, bytes,
                     question_write(&exchange->key, upstreams->option_code, bytes)))
        return true;
    experience->errors++;
    experience->needs_stream = !over_stream;
    return false;
}

/* False if no upstream is left that is worth asking. */
static bool send_next(struct upstream_exchange *exchange)
{
    const struct upstreams *upstreams = exchange->upstreams;

    if (exchange->generation != upstreams->generation) {
        exchange->generation = upstreams->generation;
        exchange->turn = upstreams->preferred;
        memset(exchange->with, 0, sizeof exchange->with);
    }
    for (size_t i = 0; i < MAX_ERRORS * upstreams->count && exchange->attempt_count < MAX_ATTEMPTS;
         i++) {
        size_t index = exchange->turn++ % upstreams->count;

        if (exchange->with[index].errors < MAX_ERRORS &&
            clock_now() >= upstreams->items[index].loops_until && send_attempt(exchange, index))
            return true;
    }
    return false;
}

static millis next_resend(const struct upstream_exchange *exchange)
{
    millis gap = latest(ONE_ROUND / latest((millis)exchange->upstreams->count, 1), LEAST_GAP);

    return earliest(clock_now() + gap, exchange->deadline);
}

static bool is_waiting(const struct upstream_exchange *exchange)
{
    for (size_t i = 0; i < exchange->attempt_count; i++) {
        const struct attempt *attempt = &exchange->attempts[i];

        if (attempt->sent.channel && (attempt->generation != exchange->generation ||
                                      exchange->with[attempt->upstream].errors < MAX_ERRORS))
            return true;
    }
    return false;
}

static void on_timer(void *context)
{
    struct upstream_exchange *exchange = context;

    /* A query that comes back through a loop joins itself, and shows only as silence. */
    if (is_waiting(exchange))
        upstreams_probe(exchange->upstreams);
    if (clock_now() < exchange->deadline && (send_next(exchange) || is_waiting(exchange))) {
        timer_set(&exchange->timer, next_resend(exchange));
    } else if (clock_now() < exchange->deadline && !exchange->message &&
               !exchange->awaits_new_list) {
        /* None can be reached, as when the host has just moved to another network. */
        exchange->awaits_new_list = true;
        timer_set(&exchange->timer, earliest(clock_now() + UPSTREAM_CHECK, exchange->deadline));
    } else {
        finish(exchange);
    }
}

void exchange_start(struct upstream_exchange *exchange, struct upstreams *upstreams,
                    const struct question_key *key, uint16_t type, void (*on_done)(void *context),
                    void *context)
{
    *exchange = (struct upstream_exchange){upstreams, *key, on_done, context,
                                           .deadline = clock_now() + PATIENCE};
    exchange->key.type = type;
    timer_open(&exchange->timer, upstreams->loop, on_timer, exchange);
    timer_set(&exchange->timer, send_next(exchange) ? next_resend(exchange) : clock_now());
}
