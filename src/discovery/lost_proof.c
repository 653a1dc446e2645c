#include "discovery/lost_proof.h"

static bool has_proof(const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (catalog->pools[i].offer.trust == TRUST_DNSSEC && !catalog->pools[i].offer.rejected)
            return true;
    return false;
}

void lost_proof_follow(const struct catalog *last, const struct findings *findings,
                       struct catalog *catalog)
{
    const char *cause = last->additions.lost_proof;

    if (has_proof(catalog) || (!*cause && !has_proof(last)))
        cause = "";
    else if (findings->obstacle != OBSTACLE_NONE)
        cause = findings->obstacle_text;
    else if (!*cause)
        cause = "the signed records have expired or changed";
    text_format(catalog->additions.lost_proof, MESSAGE_SIZE, "%s", cause);
}

void lost_proof_forget(struct catalog *last)
{
    last->additions.lost_proof[0] = '\0';
    for (size_t i = 0; i < last->pool_count; i++)
        last->pools[i].offer.trust = TRUST_UNVALIDATED;
}
