#include "discovery/silence.h"

#include "discovery/methods/srv/srv.h"
#include "discovery/ranking.h"

struct silence {
    const struct discovery *discovery;
    enum method method;
    struct method_report report;
    bool may_be_captive;
};

static bool is_unanswered(const struct offer *offer, const void *context)
{
    const struct silence *silence = context;

    if (offer->method != silence->method || silence->discovery->now >= offer->expires ||
        !offer_still_applies(silence->discovery->config, silence->discovery->options.network,
                             offer))
        return false;
    for (size_t i = 0; i < MAX_RESOLVERS; i++)
        if (offer->resolver && offer->resolver == silence->report.silent_resolvers[i])
            return true;
    if (silence->may_be_captive)
        return true;
    return !(offer->method == METHOD_SRV && srv_has_replaced(silence->discovery, offer)) &&
           (silence->report.progress != PROGRESS_ANSWERED ||
            silence->report.silent_links & discovery_link_bit(silence->discovery, offer->ifindex));
}

static bool is_complete(const struct method_report *report)
{
    for (size_t i = 0; i < MAX_RESOLVERS; i++)
        if (report->silent_resolvers[i])
            return false;
    return report->progress == PROGRESS_ANSWERED && !report->silent_links;
}

void silence_keep_offers(struct discovery *discovery, enum method method,
                         struct method_report report, bool may_be_captive)
{
    if (!is_complete(&report))
        discovery->findings.catalog.unanswered |= (uint8_t)(1U << method);
    catalog_copy_offers(&discovery->findings.catalog, discovery->options.previous, is_unanswered,
                        &(struct silence){discovery, method, report, may_be_captive});
}
