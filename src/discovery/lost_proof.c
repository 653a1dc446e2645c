#include "discovery/lost_proof.h"

static bool has_proof(const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (catalog->pools[i].offer.trust == TRUST_DNSSEC &&
            catalog->pools[i].offer.status != OFFER_REJECTED)
            return true;
    return false;
}

void lost_proof_follow(const struct catalog *last, const struct findings *findings,
                       struct catalog *catalog)
{
    const char *cause = last ? last->lost_proof : "";

    if (!last || has_proof(catalog) || (!*cause && !has_proof(last)))
        cause = "";
    else if (findings->obstacle != OBSTACLE_NONE)
        cause = findings->obstacle_text;
    else if (!*cause)
        cause = "the signed records have expired or changed";
    text_format(catalog->lost_proof, MESSAGE_SIZE, "%s", cause);
}
