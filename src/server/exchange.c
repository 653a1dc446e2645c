#include "server/exchange.h"

#include "server/message_parser.h"

enum {
    MAX_ERRORS = 7, /* of one upstream; the pauses between them come to 1.55 s */
};

/* A client hears of failure before its own 5 s are up. */
static const millis PATIENCE = 4700;
static const millis ONE_ROUND = SECONDS(1);
static const millis LEAST_GAP = 300;
static const millis FIRST_PAUSE = 50;
static const millis HEAD_START_OF_UDP = 100; /* over TCP, where UDP has lately failed */
static const millis NEW_LIST_WITHIN = 1100;
static const millis PREFERENCE_MEMORY = SECONDS(30);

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
        timer_close(&exchange->timer);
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
    const struct upstream_history *history = &exchange->histories[upstreams->preferred];

    return (history->sent > 0 && !history->has_replied) ||
           !upstream_is_usable(&upstreams->items[upstreams->preferred]);
}

static void take_answer(const struct attempt *attempt, const struct upstream_history *history)
{
    struct upstream_exchange *exchange = attempt->exchange;
    struct upstreams *upstreams = exchange->upstreams;

    if (attempt->generation == upstreams->generation) {
        if (attempt->upstream != upstreams->preferred && preferred_has_failed(exchange)) {
            upstreams->preferred = attempt->upstream;
            upstreams->preferred_until = clock_now() + PREFERENCE_MEMORY;
        }
        exchange->answerer = &upstreams->items[attempt->upstream];
        exchange->answerer->ignores_udp = attempt->over_stream && !history->is_truncated;
        exchange->answerer->certificate_fault = NULL;
        exchange->answerer->rest = 0;
    }
    finish(exchange);
}

/* Of an attempt that went to an earlier list of upstreams, nothing is kept. */
static struct upstream_history *history_of(const struct attempt *attempt)
{
    static struct upstream_history outdated;

    outdated = (struct upstream_history){0};
    return attempt->generation == attempt->exchange->generation
               ? &attempt->exchange->histories[attempt->upstream]
               : &outdated;
}

static void on_reply(struct sent_query *sent, const uint8_t *bytes, size_t size)
{
    const struct attempt *attempt = (struct attempt *)sent;
    struct upstream_exchange *exchange = attempt->exchange;
    struct upstream_history *history = history_of(attempt);
    unsigned rcode = LDNS_RCODE_WIRE(bytes);

    if (!is_reply_to(&exchange->key, bytes, size))
        return;
    channel_forget(sent);
    history->has_replied = true;
    if (attempt->generation == exchange->upstreams->generation && !attempt->over_stream)
        exchange->upstreams->items[attempt->upstream].ignores_udp = false;
    if (LDNS_TC_WIRE(bytes) && !attempt->over_stream) {
        history->is_truncated = true;
        exchange->turn = attempt->upstream;
    } else if ((rcode == LDNS_RCODE_FORMERR || rcode == LDNS_RCODE_NOTIMPL) && attempt->has_edns) {
        history->lacks_edns = true;
        exchange->turn = attempt->upstream;
    } else {
        ldns_pkt *message = LDNS_TC_WIRE(bytes) ? NULL : message_parse(bytes, size);

        if (message) {
            ldns_pkt_free(exchange->message);
            exchange->message = message;
        }
        if (!message_is_failure(message)) {
            take_answer(attempt, history);
            return;
        }
        /* Some middleboxes cut a reply without setting TC. */
        if (!message && !attempt->over_stream)
            history->is_truncated = true;
        else
            history->errors = MAX_ERRORS;
    }
    timer_set(&exchange->timer, clock_now());
}

/* After the first error, the other transport is tried at once. Later errors bring a pause. */
static void note_error(struct upstream_history *history, bool over_stream)
{
    if (history->errors > 0)
        history->pauses_until = clock_now() + (FIRST_PAUSE << (history->errors - 1));
    if (history->errors < MAX_ERRORS)
        history->errors++;
    history->needs_stream = !over_stream;
}

static void on_break(struct sent_query *sent, struct channel_break how)
{
    const struct attempt *attempt = (struct attempt *)sent;
    struct upstream_exchange *exchange = attempt->exchange;

    if (how.certificate_fault && attempt->generation == exchange->upstreams->generation)
        upstream_refuse_certificate(&exchange->upstreams->items[attempt->upstream],
                                    how.certificate_fault);
    /* A server may close a connection whenever it has answered something. */
    if (how.had_worked)
        exchange->turn = attempt->upstream;
    else
        note_error(history_of(attempt), attempt->over_stream);
    timer_set(&exchange->timer, clock_now());
}

/* A slot for a new attempt: one that is finished or unused, or else the oldest. */
static struct attempt *free_attempt(struct upstream_exchange *exchange)
{
    struct attempt *oldest = exchange->attempts;

    for (size_t i = 0; i < exchange->attempt_count; i++) {
        if (!exchange->attempts[i].sent.channel)
            return &exchange->attempts[i];
        if (exchange->attempts[i].sent_at < oldest->sent_at)
            oldest = &exchange->attempts[i];
    }
    if (exchange->attempt_count < MAX_ATTEMPTS)
        return &exchange->attempts[exchange->attempt_count++];
    channel_forget(&oldest->sent);
    return oldest;
}

/* Whether the connection has brought nothing since an earlier attempt went into it. */
static bool has_fallen_silent(const struct upstream_exchange *exchange,
                              const struct channel *stream)
{
    for (size_t i = 0; stream && i < exchange->attempt_count; i++)
        if (exchange->attempts[i].sent.channel == stream &&
            channel_heard_at(stream) <= exchange->attempts[i].sent_at)
            return true;
    return false;
}

/* An upstream gets UDP twice and then TCP, or each in turn if UDP has lately brought nothing.
 * Returns the time for the next attempt, or 0 if this one could not be sent. */
static millis send_attempt(struct upstream_exchange *exchange, size_t index)
{
    struct upstreams *upstreams = exchange->upstreams;
    struct upstream *upstream = &upstreams->items[index];
    struct upstream_history *history = &exchange->histories[index];
    bool over_stream = upstream->endpoint.tls_name[0] || history->is_truncated ||
                       history->needs_stream ||
                       (upstream->ignores_udp ? history->sent % 2 == 1 : history->sent % 3 == 2);
    struct channel **slot = &upstream->channels[over_stream];
    uint8_t bytes[LARGEST_OWN_QUERY];

    history->needs_stream = false;
    if (over_stream && has_fallen_silent(exchange, *slot))
        channel_retire(slot);

    struct attempt *attempt = free_attempt(exchange);

    *attempt = (struct attempt){{.on_reply = on_reply, on_break},
                                exchange,
                                clock_now(),
                                upstreams->generation,
                                (uint8_t)index,
                                over_stream,
                                !history->lacks_edns};
    if (history->sent < UINT8_MAX)
        history->sent++;
    exchange->key.has_edns = attempt->has_edns;
    if (!channel_send(slot, upstreams->loop, &upstream->endpoint, over_stream, &attempt->sent,
                      bytes, question_write(&exchange->key, upstreams->option_code, bytes))) {
        note_error(history, over_stream);
        return 0;
    }
    if (upstream->ignores_udp && !over_stream) {
        exchange->turn = index;
        return attempt->sent_at + HEAD_START_OF_UDP;
    }
    return attempt->sent_at + latest(ONE_ROUND / (millis)upstreams->count, LEAST_GAP);
}

/* Returns when to call it again, or NEVER if no upstream is left that is worth asking. */
static millis send_next(struct upstream_exchange *exchange)
{
    const struct upstreams *upstreams = exchange->upstreams;
    millis next = NEVER;

    if (exchange->generation != upstreams->generation) {
        exchange->generation = upstreams->generation;
        exchange->turn = upstreams->preferred;
        memset(exchange->histories, 0, sizeof exchange->histories);
    }
    for (size_t i = 0; i < upstreams->count; i++) {
        size_t index = exchange->turn++ % upstreams->count;
        const struct upstream_history *history = &exchange->histories[index];

        if (history->errors == MAX_ERRORS || !upstream_is_usable(&upstreams->items[index]))
            continue;

        millis due = clock_now() < history->pauses_until ? 0 : send_attempt(exchange, index);

        if (due)
            return due;
        next = earliest(next, history->pauses_until);
    }
    return next;
}

static bool is_waiting(const struct upstream_exchange *exchange)
{
    for (size_t i = 0; i < exchange->attempt_count; i++) {
        const struct attempt *attempt = &exchange->attempts[i];

        if (attempt->sent.channel && (attempt->generation != exchange->generation ||
                                      exchange->histories[attempt->upstream].errors < MAX_ERRORS))
            return true;
    }
    return false;
}

static bool has_any_replied(const struct upstream_exchange *exchange)
{
    for (size_t i = 0; i < COUNT_OF(exchange->histories); i++)
        if (exchange->histories[i].has_replied)
            return true;
    return false;
}

static void on_timer(void *context)
{
    struct upstream_exchange *exchange = context;
    bool is_over = clock_now() >= exchange->deadline;

    /* A query that comes back through a loop joins itself, and shows only as silence. */
    if (is_waiting(exchange))
        upstreams_probe(exchange->upstreams);

    millis next = is_over ? NEVER : send_next(exchange);

    if (next == NEVER && !is_over && is_waiting(exchange))
        next = clock_now() + ONE_ROUND; /* there may be a new list by then */
    exchange->reached_nobody = next == NEVER && !is_over && !has_any_replied(exchange);
    if (next == NEVER)
        finish(exchange);
    else
        timer_set(&exchange->timer, earliest(next, exchange->deadline));
}

void exchange_start(struct upstream_exchange *exchange, struct upstreams *upstreams,
                    const struct question_key *key, uint16_t type, void (*on_done)(void *context),
                    void *context)
{
    *exchange = (struct upstream_exchange){upstreams, *key, on_done, context,
                                           .deadline = clock_now() + PATIENCE};
    exchange->key.type = type;
    timer_open(&exchange->timer, upstreams->loop, on_timer, exchange);

    millis next = send_next(exchange);

    /* With no upstream at all, the host may be between two networks. */
    timer_set(&exchange->timer,
              next != NEVER ? next : clock_now() + (upstreams->count ? 0 : NEW_LIST_WITHIN));
}
