#include "clat/address_choice.h"

#include "clat/own_address.h"

enum {
    /* In a smaller subnet, a new address is too likely to be the router's or a neighbour's. */
    LONGEST_ROOMY_SUBNET = 112,
};

bool address_is_left(const struct address_choice *choice, enum address_kind kind)
{
    return choice->tried[kind].taken < (kind == ADDRESS_OWN ? ADDRESS_ATTEMPTS : 1);
}

static bool may_work(const struct address_choice *choice, enum address_kind kind)
{
    return address_is_left(choice, kind) && !choice->tried[kind].is_refused;
}

enum address_kind address_choose(const struct address_choice *choice, const struct plan *plan,
                                 bool is_confirmed, bool can_share)
{
    bool is_configured = plan_has_configured_address(plan);
    bool has_room = plan->subnet_length <= LONGEST_ROOMY_SUBNET ||
                    (is_confirmed && choice->kind == ADDRESS_OWN);

    if (is_configured && may_work(choice, ADDRESS_CONFIGURED))
        return ADDRESS_CONFIGURED;
    if (may_work(choice, ADDRESS_OWN) && (has_room || !can_share))
        return ADDRESS_OWN;
    if (can_share)
        return ADDRESS_SHARED;
    return is_configured ? ADDRESS_CONFIGURED : ADDRESS_OWN;
}
