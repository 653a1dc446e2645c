#include "check/audit/audit.h"
#include "check/audit/signatures.h"
#include "discovery/methods/srv/local_domains.h"

enum {
    NIBBLES = 32,
};

static struct question *ask_for_wildcard(struct checker *run, const struct in6_addr *address,
                                         unsigned nibbles)
{
    char name[NAME_SIZE];

    text_format(name, sizeof name, "*.%s", ip6_reverse_name(address, nibbles).text);
    return client_ask(run->dns, name, GETDNS_RRTYPE_PTR, false);
}

/* A wildcard does not reach below a name that exists, if only as the parent of another. */
static const char *find_hidden_wildcard(struct checker *run, const struct in6_addr *address)
{
    for (unsigned nibbles = 1; nibbles < NIBBLES; nibbles++)
        ask_for_wildcard(run, address, nibbles);
    for (unsigned nibbles = NIBBLES - 1; nibbles > 0; nibbles--) {
        const struct question *question = ask_for_wildcard(run, address, nibbles);

        while (question->is_open)
            loop_step(&run->loop);
        if (question->reply.count > 0)
            return question->name;
    }
    return NULL;
}

static void report_no_name(struct checker *run, const struct in6_addr *address)
{
    const char *wildcard = find_hidden_wildcard(run, address);

    if (wildcard)
        REPORT(run, CAUSE_PTR_WILDCARD_HIDDEN, ip6_text(address).text, wildcard);
    else
        REPORT(run, CAUSE_PTR_MISSING, ip6_text(address).text);
}

void audit_client(struct checker *run, const struct in6_addr *address)
{
    const struct reply *reply =
        audit_fetch(run, ip6_reverse_name(address, NIBBLES).text, GETDNS_RRTYPE_PTR);
    char name[NAME_SIZE];

    if (reply->count == 0 && !reply_is_failed_or_bogus(reply))
        report_no_name(run, address);
    for (size_t i = 0; i < reply->count; i++) {
        const char *problem = name_normalise(reply->records[i].name, name);

        if (problem || !registrable_domain(name)) {
            REPORT(run, CAUSE_PTR_NAME_IGNORED, reply->records[i].name,
                   problem ? problem : "it is a public suffix");
            continue;
        }
        REPORT(run, CAUSE_PTR_FOUND, ip6_text(address).text, name);
        audit_domain(run, name);
    }
}
