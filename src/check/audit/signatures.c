#include "check/audit/signatures.h"

#include "discovery/methods/srv/local_domains.h"

#include <string.h>

static const time_t EXPIRY_WARNING = (time_t)3 * 24 * 60 * 60;

bool reply_is_failed_or_bogus(const struct reply *reply)
{
    return reply->result == RESULT_FAILED || reply->security == SECURITY_UNKNOWN ||
           reply->security == SECURITY_BOGUS;
}

static const char *domain_of(const char *name)
{
    const char *domain = registrable_domain(name);

    return domain ? domain : name;
}

/* One fault of a zone spoils all its records, so only the first is reported. */
static bool is_reported(const struct report *report, enum cause cause, const char *name)
{
    for (size_t i = 0; i < report->count; i++)
        if (report->findings[i].cause == cause &&
            strcmp(domain_of(report->findings[i].values[0]), domain_of(name)) == 0)
            return true;
    return false;
}

/* True, having said so, if this host could not get the answer or its keys. */
static bool report_failure(struct checker *run, const char *name, const char *kind,
                           const struct reply *reply)
{
    bool is_ours = reply->needs_tcp || reply->security == SECURITY_UNKNOWN;
    enum cause cause = is_ours ? cause_of_no_answer(run, reply) : CAUSE_ZONE_UNREACHABLE;
    char question[2 * NAME_SIZE];

    run->has_met_bogus |= reply->security == SECURITY_BOGUS && reply->result != RESULT_FAILED;
    if (reply->result != RESULT_FAILED && !is_ours)
        return false;
    /* libunbound gives no verdict on a zone whose keys it has already refused. */
    if (run->has_met_bogus)
        return true;
    text_format(question, sizeof question, "%s %s: ", name, kind);
    if (is_ours && !report_has(run->report, cause))
        REPORT(run, cause, question, reply->problem);
    if (!is_ours && !is_reported(run->report, cause, name))
        REPORT(run, cause, name, kind, reply->problem);
    return true;
}

static enum cause cause_of_insecurity(const struct reply *reply)
{
    if (reply->is_unsupported)
        return CAUSE_SIGNATURE_UNSUPPORTED;
    if (reply->is_out_of_date)
        return CAUSE_SIGNATURE_OUT_OF_DATE;
    return reply->security == SECURITY_BOGUS ? CAUSE_SIGNATURE_BOGUS : CAUSE_SIGNATURE_MISSING;
}

const struct reply *audit_fetch(struct checker *run, const char *name, uint16_t type)
{
    const struct reply *reply = fetch_validated(run, name, type);
    time_t left = reply->signatures_expire - time(NULL);
    const char *kind = record_type_name(type);
    struct duration_text validity = duration_text(SECONDS(left));

    if (report_failure(run, name, kind, reply) ||
        (reply->count == 0 && reply->security != SECURITY_BOGUS))
        return reply;
    if (reply->security != SECURITY_SECURE) {
        if (!is_reported(run->report, cause_of_insecurity(reply), name))
            REPORT(run, cause_of_insecurity(reply), name, kind, reply->problem);
    } else if (left >= EXPIRY_WARNING) {
        REPORT(run, CAUSE_SIGNATURE_VALID, name, kind, validity.text);
    } else if (!report_has(run->report, CAUSE_SIGNATURE_EXPIRES_SOON)) {
        REPORT(run, CAUSE_SIGNATURE_EXPIRES_SOON, name, kind, validity.text);
    }
    return reply;
}

void audit_denial(struct checker *run, const char *name, const char *domain)
{
    const struct reply *reply = fetch_validated(run, name, GETDNS_RRTYPE_SRV);
    enum cause cause = reply->is_unsupported ? CAUSE_DENIAL_UNSUPPORTED : CAUSE_DENIAL_UNPROVEN;

    if (!report_failure(run, name, "SRV", reply) && reply->security != SECURITY_SECURE &&
        !is_reported(run->report, cause, domain))
        REPORT(run, cause, domain, name, reply->problem);
}
