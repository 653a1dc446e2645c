#include "check/parts.h"

#include "check/signatures.h"
#include "discovery/methods/srv/local_domains.h"

enum {
    NIBBLES = 32,
};

static struct question *ask_for_wildcard(struct diagnosis *run, const struct in6_addr *address,
                                         unsigned nibbles)
{
    char name[NAME_SIZE];

    text_format(name, sizeof name, "*.%s", ip6_reverse_name(address, nibbles).text);
    return client_ask(run->dns, name, GETDNS_RRTYPE_PTR, false);
}

/* A wildcard does not reach below a name that exists, if only as the parent of another. */
static const char *find_hidden_wildcard(struct diagnosis *run, const struct in6_addr *address)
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

static void report_no_name(struct diagnosis *run, const struct in6_addr *address)
{
    const char *wildcard = find_hidden_wildcard(run, address);

    run->subject = "PTR";
    if (wildcard)
        report(run, LEVEL_FAILED,
               "Give each client a PTR record, or remove the other one. `nat64srv zone --clients "
               "ADDRESS/128` prints it.",
               "%s has no PTR record, since another address's record hides %s from it",
               ip6_text(address).text, wildcard);
    else
        report(run, LEVEL_FAILED, "Publish the records that `nat64srv zone --clients` prints.",
               "%s has no PTR record", ip6_text(address).text);
}

void check_address(struct diagnosis *run, const struct in6_addr *address)
{
    const struct reply *reply =
        audit_fetch(run, ip6_reverse_name(address, NIBBLES).text, GETDNS_RRTYPE_PTR);
    char name[NAME_SIZE];

    if (reply->count == 0 && !reply_is_spoilt(reply))
        report_no_name(run, address);
    for (size_t i = 0; i < reply->count; i++) {
        const char *problem = name_normalise(reply->records[i].name, name);

        run->subject = "PTR";
        if (problem || !registrable_domain(name)) {
            report(run, LEVEL_FAILED, "Use a name under your domain, as `nat64srv zone` does.",
                   "hosts ignore the name %s: %s", reply->records[i].name,
                   problem ? problem : "it is a public suffix");
            continue;
        }
        report(run, LEVEL_OK, NULL, "%s is named %s", ip6_text(address).text, name);
        check_domain(run, name);
    }
}
