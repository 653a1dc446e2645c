#include "dns/client.h"

#include "dns/getdns_context.h"
#include "dns/getdns_dict.h"
#include "dns/real_resolvers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_QUESTIONS = 4096,
    /* Each try has a socket of its own, and getdns fails on descriptors above 1024. */
    MAX_OPEN = 48,
    MAX_TRIES = 16,
    ERRORS_PER_RESOLVER = 2,
    UDP_SIZE = 1232,
};

#define ALL_RESOLVERS (~0U)

static const millis FIRST_RESEND_TIME = 400;
static const millis LEAST_RESEND_TIME = 300;

/* One query. It stays open while later ones are sent, since a late answer is still an answer. */
struct query_try {
    struct request *request;
    getdns_context *context; /* NULL once getdns is done with it */
    getdns_transaction_t id;
    size_t resolver;
    bool over_tcp;
    millis sent;
};

struct request {
    struct question question; /* first, so that a pointer to it is a pointer to us */
    struct client *client;
    struct request *next;
    unsigned asked_of;      /* a bit for each resolver that may answer it */
    unsigned answered_by;   /* a bit for each resolver */
    size_t extra_resolvers; /* behind the client's own, for this question alone */
    struct {
        millis deadline; /* 0 until the first try */
        millis resend_at;
        size_t resolver; /* of the next try */
        bool is_truncated;
        const char *problem; /* the last error */
        uint8_t errors[MAX_RESOLVERS];
        size_t try_count;
        struct query_try tries[MAX_TRIES];
    } round;
};

struct client {
    struct client_options options;
    struct resolvers resolvers;
    /* getdns's own retries over TCP fail when several queries are truncated at once. */
    getdns_context *contexts[MAX_RESOLVERS][2]; /* UDP, then TCP */
    struct timer sender;
    size_t preferred;
    millis round_trip; /* smoothed; 0 until it is measured */
    millis last_answer;
    size_t count;
    struct request *requests;
    struct request **end;
};

millis client_resend_time(const struct client *client)
{
    return client->round_trip ? latest(2 * client->round_trip, LEAST_RESEND_TIME)
                              : FIRST_RESEND_TIME;
}

millis client_last_answer(const struct client *client)
{
    return client->last_answer;
}

static size_t resolver_count(const struct request *request)
{
    return request->client->resolvers.count + request->extra_resolvers;
}

/* systemd-resolved answers whatever /etc/hosts lists by itself, unsigned. Version 252 also takes a
 * top-level domain for a host's name, and passes the question only to links that have a search
 * domain, such as a split VPN. */
static bool resolved_may_get_wrong(const struct question *question)
{
    bool is_for_keys = question->type == GETDNS_RRTYPE_DS || question->type == GETDNS_RRTYPE_DNSKEY;

    return (is_for_keys && question->dnssec && !strchr(question->name, '.')) ||
           (question->reply.looks_made_up && name_is_in_hosts_file(question->name));
}

/* Only once a try has not done, since asking resolved about TLS holds up all other questions. */
static void look_behind_resolved(struct request *request)
{
    if (!request->extra_resolvers && resolved_may_get_wrong(&request->question))
        request->extra_resolvers = resolvers_add_behind_resolved(&request->client->resolvers);
}

static void settle(struct request *request, size_t resolver)
{
    struct client *client = request->client;

    request->question.is_open = false;
    client->last_answer = clock_now();
    if (client->options.verbose)
        question_print(&request->question, endpoint_text(&client->resolvers.items[resolver]).text);
    if (client->options.on_answer)
        timer_advance(client->options.on_answer, clock_now());
}

static void fail(struct request *request)
{
    struct reply *reply = &request->question.reply;
    const char *problem = request->round.problem;

    if (request->round.is_truncated && !problem)
        problem = "the answer is too large for UDP, and the resolver does not answer over TCP";
    if (request->client->resolvers.problem)
        problem = request->client->resolvers.problem;
    /* An earlier answer from a resolver stands. A cached answer does not, since it is now in
     * doubt. */
    if (!request->answered_by) {
        reply->count = 0;
        reply->result = RESULT_FAILED;
        reply->needs_tcp = request->round.is_truncated && !request->round.problem;
        stpcpy(reply->problem, problem ? problem : "no answer from the resolver");
    }
    request->answered_by = ALL_RESOLVERS;
    settle(request, request->asked_of == ALL_RESOLVERS ? request->client->preferred
                                                       : (size_t)ffs((int)request->asked_of) - 1);
}

static void take_answer(const struct query_try *try, const getdns_bindata *wire, bool is_signed)
{
    struct request *request = try->request;
    struct client *client = request->client;
    millis took = latest(clock_now() - try->sent, 1);

    if (!try->over_tcp)
        client->round_trip = client->round_trip ? (3 * client->round_trip + took) / 4 : took;
    if (try->resolver < client->resolvers.count && request->asked_of == ALL_RESOLVERS)
        client->preferred = try->resolver;
    request->answered_by |= 1U << try->resolver;
    /* A resolver that strips DNSSEC must not spoil what an honest one has given. */
    if (is_signed || !request->question.reply.has_signatures)
        question_answer(&request->question, wire);
    settle(request, try->resolver);
}

/* `problem` is NULL if the resolver could not be reached. */
static void take_error(const struct query_try *try, const char *problem)
{
    struct request *request = try->request;

    request->round.errors[try->resolver]++;
    request->round.resend_at = 0;
    if (problem)
        request->round.problem = problem;
}

static bool is_referral(const getdns_dict *message)
{
    return !section_at(message, "answer", 0) &&
           section_find(message, "authority", GETDNS_RRTYPE_NS) &&
           !section_find(message, "authority", GETDNS_RRTYPE_SOA);
}

static void take_response(const struct query_try *try, const getdns_dict *response)
{
    const getdns_dict *message = section_at(response, "replies_tree", 0);
    struct request *request = try->request;
    uint32_t rcode = dict_number(message, "/header/rcode");
    getdns_bindata *wire = NULL;
    char name[NAME_SIZE];

    if (!message || getdns_dict_get_bindata(response, "/replies_full/0", &wire)) {
        take_error(try, NULL);
    } else if (rcode != GETDNS_RCODE_NOERROR && rcode != GETDNS_RCODE_NXDOMAIN) {
        take_error(try, rcode == GETDNS_RCODE_REFUSED ? "the resolver refused the query"
                                                      : "the resolver reported a failure");
    } else if (dict_number(message, "/header/tc") && !try->over_tcp) {
        if (!request->round.is_truncated) {
            request->round.resolver = try->resolver;
            request->round.resend_at = 0;
        }
        request->round.is_truncated = true;
    } else if (!dict_number(message, "/header/qr") || dict_number(message, "/header/tc") ||
               dict_number(message, "/question/qtype") != request->question.type ||
               !dict_name(message, "/question/qname", name) ||
               !name_equal(name, request->question.name)) {
        /* getdns checks only the id. */
        take_error(try, "the resolver's reply does not fit the query");
    } else if (rcode == GETDNS_RCODE_NOERROR && is_referral(message)) {
        take_error(try, "the resolver does not recurse for this host");
    } else {
        take_answer(try, wire,
                    section_find(message, "answer", GETDNS_RRTYPE_RRSIG) ||
                        section_find(message, "authority", GETDNS_RRTYPE_RRSIG));
    }
}

/* It only takes note. Sending or cancelling from inside getdns's callback is not safe. */
static void on_response(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                        void *argument, getdns_transaction_t id)
{
    struct query_try *try = argument;

    (void)context;
    (void)id;
    try->context = NULL;
    if (type != GETDNS_CALLBACK_CANCEL && type != GETDNS_CALLBACK_TIMEOUT &&
        try->request->question.is_open)
        take_response(try, response);
    timer_advance(&try->request->client->sender, clock_now());
    getdns_dict_destroy(response);
}

static void cancel_tries(struct request *request)
{
    for (size_t i = 0; i < request->round.try_count; i++) {
        struct query_try *try = &request->round.tries[i];

        if (try->context)
            getdns_cancel_callback(try->context, try->id);
        try->context = NULL;
    }
}

static void send_try(struct query_try *try)
{
    const struct question *question = &try->request->question;
    struct client *client = try->request->client;
    getdns_context **context = &client->contexts[try->resolver][try->over_tcp];
    getdns_dict *extensions = must(getdns_dict_create());
    char absolute[NAME_SIZE + 1];

    if (!*context)
        *context = upstream_open(client->options.loop, &client->resolvers.items[try->resolver],
                                 try->over_tcp ? TRANSPORT_TCP : TRANSPORT_UDP);
    (void)snprintf(absolute, sizeof absolute, "%s.",
                   strcmp(question->name, ".") ? question->name : "");
    getdns_dict_set_int(extensions, "/header/rd", 1);
    getdns_dict_set_int(extensions, "/header/cd", question->dnssec);
    getdns_dict_set_int(extensions, "/add_opt_parameters/do_bit", question->dnssec);
    getdns_dict_set_int(extensions, "/add_opt_parameters/maximum_udp_payload_size", UDP_SIZE);
    try->context = *context;
    if (!*context || getdns_context_set_timeout(*context, (uint64_t)client->resolvers.patience) ||
        getdns_general(*context, absolute, question->type, extensions, try, &try->id,
                       on_response)) {
        try->context = NULL;
        take_error(try, NULL);
    }
    if (client->options.query_count)
        ++*client->options.query_count;
    getdns_dict_destroy(extensions);
}

/* The next resolver in turn that is still worth asking. False if there is none. */
static bool choose_resolver(struct request *request, size_t *resolver)
{
    size_t count = resolver_count(request);

    for (size_t i = 0; i < count; i++) {
        *resolver = request->round.resolver++ % count;
        if (request->asked_of & ~request->answered_by & 1U << *resolver &&
            request->round.errors[*resolver] < ERRORS_PER_RESOLVER)
            return true;
    }
    return false;
}

static void send_or_fail(struct request *request, millis now)
{
    struct client *client = request->client;
    size_t sent = request->round.try_count;
    struct query_try try = {.request = request, .sent = now};

    if (sent == 0) {
        /* A second opinion is not worth a long wait for a resolver that may be dead. */
        bool is_second_opinion = request->answered_by && !request->extra_resolvers;

        request->round.deadline =
            now + (is_second_opinion ? 4 * client_resend_time(client) : client->resolvers.patience);
        request->round.resolver = client->preferred;
    } else if (!request->round.is_truncated || request->round.tries[sent - 1].over_tcp) {
        look_behind_resolved(request);
        try.sent = now = clock_now();
    }
    if (now >= request->round.deadline || !choose_resolver(request, &try.resolver)) {
        fail(request);
        return;
    }
    request->round.resend_at = request->round.deadline;
    if (sent == MAX_TRIES)
        return;
    /* The root's keys outgrow UDP during each rollover, and this saves finding that out. */
    try.over_tcp = !client->resolvers.items[try.resolver].tls_name[0] &&
                   (request->round.is_truncated ||
                    (sent == 0 && request->question.type == GETDNS_RRTYPE_DNSKEY &&
                     strcmp(request->question.name, ".") == 0));

    /* TCP takes two round trips. The wait doubles after each resolver has had two more tries. */
    size_t in_turn = request->asked_of == ALL_RESOLVERS ? resolver_count(request) : 1;
    millis wait = client_resend_time(client) << (try.over_tcp + sent / 2 / in_turn);

    request->round.resend_at = earliest(now + wait, request->round.deadline);
    request->round.tries[request->round.try_count++] = try;
    send_try(&request->round.tries[sent]);
}

static void send_due(void *context)
{
    struct client *client = context;
    millis now = clock_now();
    size_t open = 0;

    for (const struct request *request = client->requests; request; request = request->next)
        open += request->question.is_open && request->round.deadline;
    for (struct request *request = client->requests; request; request = request->next) {
        if (request->question.is_open && !request->round.deadline && open++ >= MAX_OPEN)
            continue;
        while (request->question.is_open && now >= request->round.resend_at)
            send_or_fail(request, now);
        if (request->question.is_open)
            timer_advance(&client->sender, request->round.resend_at);
        else
            cancel_tries(request);
    }
    /* A failure just now may have made room for a question that waits. */
    if (client->last_answer >= now && open > MAX_OPEN)
        timer_advance(&client->sender, now);
}

struct client *client_open(const struct client_options *options, const struct resolvers *resolvers)
{
    struct client *client = must(malloc(sizeof *client));

    *client =
        (struct client){*options, *resolvers, .last_answer = clock_now(), .end = &client->requests};
    timer_open(&client->sender, options->loop, send_due, client);
    return client;
}

static void open_round(struct request *request)
{
    cancel_tries(request);
    memset(&request->round, 0, sizeof request->round);
    request->question.is_open = true;
    timer_advance(&request->client->sender, clock_now());
}

struct question *client_next(const struct client *client, const struct question *question)
{
    return (struct question *)(question ? ((const struct request *)question)->next
                                        : client->requests);
}

const struct resolvers *client_resolvers(const struct client *client)
{
    return &client->resolvers;
}

static struct request *find(const struct client *client, const char *name, uint16_t type,
                            bool dnssec, unsigned asked_of)
{
    struct request *request = client->requests;

    while (request && !(request->question.type == type && request->question.dnssec == dnssec &&
                        request->asked_of == asked_of && name_equal(request->question.name, name)))
        request = request->next;
    return request;
}

struct question *client_find(const struct client *client, const char *name, uint16_t type,
                             bool dnssec)
{
    return (struct question *)find(client, name, type, dnssec, ALL_RESOLVERS);
}

static struct request *add_request(struct client *client, const char *name, uint16_t type,
                                   bool dnssec, unsigned asked_of)
{
    struct request *request = must(malloc(sizeof *request));

    *request = (struct request){
        .question = {.type = type, .dnssec = dnssec}, .client = client, .asked_of = asked_of};
    text_format(request->question.name, sizeof request->question.name, "%s", name);
    *client->end = request;
    client->end = &request->next;
    client->count++;
    return request;
}

struct question *client_add_cached(struct client *client, const char *name, uint16_t type)
{
    return &add_request(client, name, type, true, ALL_RESOLVERS)->question;
}

static struct question *ask(struct client *client, const char *name, uint16_t type, bool dnssec,
                            unsigned asked_of)
{
    static struct request refused = {
        .question.reply = {RESULT_FAILED, .problem = "the limit of 4096 questions was reached"},
        .answered_by = ALL_RESOLVERS};
    struct request *request = find(client, name, type, dnssec, asked_of);

    if (request || client->count >= MAX_QUESTIONS)
        return request ? &request->question : &refused.question;
    request = add_request(client, name, type, dnssec, asked_of);
    open_round(request);
    return &request->question;
}

struct question *client_ask(struct client *client, const char *name, uint16_t type, bool dnssec)
{
    return ask(client, name, type, dnssec, ALL_RESOLVERS);
}

struct question *client_ask_one(struct client *client, size_t resolver, const char *name,
                                uint16_t type)
{
    return ask(client, name, type, false, 1U << resolver);
}

bool client_ask_others(struct question *question)
{
    struct request *request = (struct request *)question;

    if (question->is_open || request->answered_by == ALL_RESOLVERS)
        return question->is_open;
    look_behind_resolved(request);
    if (~request->answered_by & ((1U << resolver_count(request)) - 1))
        open_round(request);
    else
        request->answered_by = ALL_RESOLVERS;
    return question->is_open;
}

void client_ask_again(struct question *question)
{
    ((struct request *)question)->answered_by = 0;
    question->reply.result = RESULT_PENDING;
    open_round((struct request *)question);
}
