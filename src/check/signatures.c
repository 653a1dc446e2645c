#include "check/signatures.h"

static const time_t EXPIRY_WARNING = (time_t)3 * 24 * 60 * 60;

static const char *const UNSUPPORTED_ADVICE =
    "Sign the zone with ECDSAP256SHA256 and a SHA-256 DS record, and with NSEC or 0 NSEC3 "
    "iterations, as BIND's `dnssec-policy default` does.";
static const char *const SIGN_AGAIN =
    "Sign the zone again, as with `rndc sign` or `ldns-signzone`.";

bool reply_is_spoilt(const struct reply *reply)
{
    return reply->result == RESULT_FAILED || reply->security == SECURITY_UNKNOWN ||
           reply->security == SECURITY_BOGUS;
}

/* True, having said so, if this host could not get the answer or its keys. */
static bool report_failure(struct diagnosis *run, const char *name, const char *kind,
                           const struct reply *reply)
{
    bool is_ours = reply->needs_tcp || reply->security == SECURITY_UNKNOWN;

    if (reply->result != RESULT_FAILED && !is_ours)
        return false;
    /* libunbound gives no verdict on a zone whose keys it has already refused. */
    if (was_said(run, reply->problem) || was_said(run, " is bogus: "))
        return true;
    run->subject = is_ours ? "resolver" : "signature";
    report(run, LEVEL_FAILED,
           is_ours
               ? resolver_advice(run, reply)
               : "Check this host's resolver with `nat64srv check`, then the zone's name servers.",
           "%s %s: %s", name, kind, reply->problem);
    return true;
}

static const char *advice_for_signing(const struct reply *reply)
{
    if (reply->is_unsupported)
        return UNSUPPORTED_ADVICE;
    return reply->is_out_of_date ? SIGN_AGAIN
                                 : "Sign the zone, as with BIND's `dnssec-policy`, and publish its "
                                   "DS record in the parent.";
}

const struct reply *audit_fetch(struct diagnosis *run, const char *name, uint16_t type)
{
    const struct reply *reply = fetch_validated(run, name, type);
    time_t left = reply->signatures_expire - time(NULL);
    const char *kind = record_type_name(type);
    struct duration_text validity = duration_text(SECONDS(left));

    if (report_failure(run, name, kind, reply) ||
        (reply->count == 0 && reply->security != SECURITY_BOGUS))
        return reply;
    run->subject = "signature";
    if (reply->security == SECURITY_SECURE && left >= EXPIRY_WARNING)
        report(run, LEVEL_OK, NULL, "%s %s is valid for another %s", name, kind, validity.text);
    else if (reply->security == SECURITY_SECURE && !was_said(run, "valid for another"))
        report(run, LEVEL_WARNING, SIGN_AGAIN, "%s %s is valid for another %s", name, kind,
               validity.text);
    else if (reply->security != SECURITY_SECURE && !was_said(run, reply->problem))
        report(run, LEVEL_FAILED, advice_for_signing(reply), "%s %s is %s", name, kind,
               reply->problem);
    return reply;
}

void audit_denial(struct diagnosis *run, const char *name, const char *domain)
{
    const struct reply *reply = fetch_validated(run, name, GETDNS_RRTYPE_SRV);

    if (report_failure(run, name, "SRV", reply) || reply->security == SECURITY_SECURE ||
        was_said(run, reply->problem))
        return;
    run->subject = "denial";
    report(run, LEVEL_FAILED,
           reply->is_unsupported
               ? UNSUPPORTED_ADVICE
               : "Sign the zone with NSEC, or take `optout` off its NSEC3 parameters.",
           "hosts named below %s refuse its records, since the denial of %s is %s", domain, name,
           reply->problem);
}
