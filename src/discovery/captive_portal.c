#include "discovery/captive_portal.h"

static const millis CLOSE_WATCH = SECONDS(5);
/* With the discoveries themselves, this stays under 60 queries an hour. */
static const millis DISTANT_WATCH = SECONDS(90);

static void poll_portal(struct discovery *discovery, struct question *question)
{
    millis closely_until = discovery->options.watch_portal_closely_until;

    if (!closely_until)
        return;
    if (discovery->now >= discovery->next_portal_poll) {
        if (discovery->next_portal_poll)
            client_ask_again(question);
        discovery->next_portal_poll =
            discovery->now + (discovery->now < closely_until ? CLOSE_WATCH : DISTANT_WATCH);
    }
    timer_advance(&discovery->step, discovery->next_portal_poll);
}

/* Home routers make up some answers too, but only a portal denies that the root zone exists. */
enum progress captive_portal_check(struct discovery *discovery)
{
    if (!discovery->has_made_up_answer)
        return PROGRESS_ANSWERED;

    struct question *root = client_ask(discovery->dns, ".", GETDNS_RRTYPE_SOA, false);
    bool is_denied = reply_is_answer(&root->reply) && root->reply.count == 0;

    discovery->has_seen_portal |= is_denied;
    if (!discovery->has_seen_portal)
        return root->is_open ? PROGRESS_WAITING : PROGRESS_ANSWERED;
    discovery_note(discovery, "the resolver denies even the root zone, as a captive portal does");
    discovery->findings.is_captive = true;
    discovery->findings.is_outdated = !root->is_open && !is_denied;
    if (is_denied)
        poll_portal(discovery, root);
    return PROGRESS_FAILED;
}
