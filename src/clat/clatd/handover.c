#include "clat/clatd/handover.h"

#include "clat/description.h"

void handover_open(struct handover *handover, struct host *host)
{
    handover->host = host;
    if (handover->process.leftovers.config.has_settings && !clatd_is_installed())
        say("warning: clatd is not installed, so /etc/clatd.conf does not apply");
}

static bool must_share_address(const struct handover *handover, const struct plan *plan)
{
    const struct plan *failed = &handover->failed_to_share_on;

    return plan->uplink.framing == FRAMING_UNKNOWN ||
           (plan->may_share && plan_is_for_same_attachment(failed, plan) &&
            ip6_equal(&failed->configured, &plan->configured));
}

bool handover_is_needed(struct handover *handover, const struct lease *own)
{
    const struct plan *plan = &handover->host->survey.plan;
    struct clatd *clatd = &handover->process;

    if (!clatd->pid)
        clatd_config_read(&clatd->leftovers.config);
    if ((handover->host->is_cautious && !clatd->leftovers.config.has_settings) ||
        !clatd_is_installed())
        return false;
    if (clatd->leftovers.config.has_settings)
        return true;
    if (lease_fails_to_share(own))
        handover->failed_to_share_on = own->plan;
    /* While there is no way to the prefix, whichever CLAT holds a lease keeps it. */
    if (IN6_IS_ADDR_UNSPECIFIED(&plan->source))
        return lease_has_route(&handover->lease);
    return must_share_address(handover, plan);
}

void handover_survey(struct handover *handover)
{
    const struct clatd *clatd = &handover->process;
    struct survey *survey = &handover->host->survey;
    struct lease lease = handover->lease;

    /* clatd follows the kernel's choice of subnet, and has no use for clat.address. */
    lease.plan.source = in6addr_any;
    host_survey(handover->host, &lease,
                (struct own_link){clatd->leftovers.config.link, clatd->pid});
    if (survey->obstacle == CLAT_UNSERVED_LINK || survey->obstacle == CLAT_ADDRESS_IS_HOSTS)
        survey->obstacle = CLAT_NO_OBSTACLE;
}

void handover_step(struct handover *handover)
{
    struct host *host = handover->host;
    struct lease *lease = &handover->lease;
    struct clatd *clatd = &handover->process;
    const struct lease before = *lease;

    if (host->is_cautious) {
        if (!handover->is_declined)
            say("the CLAT is off: %s", clat_obstacle_text(CLAT_LEFT_TO_CLATD));
        handover->is_declined = true;
        return;
    }

    /* No probe can be sent from clatd's address, so it is taken on trust. */
    const struct lease_news news = {.is_answered = true, .has_failed = handover->has_failed};
    struct lease_actions actions = lease_decide(lease, &host->survey, news, false, clock_now());

    if (!actions.translates)
        clatd_stop(clatd);
    if (!plan_is_for_same_attachment(&before.plan, &lease->plan))
        clatd_forget_network(clatd);
    handover->has_failed =
        actions.translates &&
        !clatd_follow(clatd, &lease->plan, must_share_address(handover, &lease->plan));
    timer_advance(host->on_change, handover->has_failed ? clock_now() : actions.wake_at);
    if (lease->state != LEASE_HOLDING || lease->obstacle == CLAT_HAS_FAILED)
        log_lease_change(&before, lease);
}

void handover_stop(struct handover *handover)
{
    clatd_stop(&handover->process);
    clatd_forget_network(&handover->process);
    handover->lease = (struct lease){0};
    handover->has_failed = handover->is_declined = false;
}

bool handover_has_settled(const struct handover *handover)
{
    return handover->process.pid ? clatd_is_translating(&handover->process)
                                 : handover->is_declined || !handover->host->awaits_prefix;
}

json_t *handover_describe(const struct handover *handover)
{
    const struct clatd *clatd = &handover->process;
    enum clat_obstacle obstacle =
        handover->is_declined ? CLAT_LEFT_TO_CLATD : handover->lease.obstacle;
    json_t *status = clatd->pid ? describe_clat("clatd", &clatd->plan, clatd_address(clatd))
                                : describe_obstacle(obstacle);

    if (clatd->refusal.cure)
        json_object_update_new(status, json_pack("{ss ss}", "refusal", clatd->refusal.reason,
                                                 "cure", clatd->refusal.cure));
    return status;
}
