#include "core/weighted_order.h"
#include "tests/unit/unit.h"

enum {
    DRAWS = 20000,
};

static size_t winner(const struct offer *offers, size_t count, uint64_t seed,
                     const struct offer *favourite)
{
    const struct offer *order[8];
    unsigned seen = 0;

    for (size_t i = 0; i < count; i++)
        order[i] = &offers[i];
    rank_offers(order, count, seed, favourite);
    for (size_t i = 0; i < count; i++) {
        seen |= 1U << (order[i] - offers);
        if (i > 0 && order[i]->status != OFFER_REJECTED)
            assert_true(order[i - 1]->status != OFFER_REJECTED &&
                        order[i - 1]->priority <= order[i]->priority);
    }
    assert_int_equal(seen, (1U << count) - 1);
    return (size_t)(order[0] - offers);
}

#define SRV(...)                                                                                   \
    {                                                                                              \
        .method = METHOD_SRV, __VA_ARGS__                                                          \
    }

TEST(pools_win_in_proportion_to_their_weights)
{
    const struct offer offers[] = {
        SRV(.priority = 20, .weight = 999), SRV(.priority = 10, .weight = 10),
        SRV(.priority = 10, .weight = 30), SRV(.priority = 10, .weight = 60),
        SRV(.priority = 1, .weight = 999, .status = OFFER_REJECTED)};
    const size_t percent[] = {0, 10, 30, 60, 0};
    size_t wins[COUNT_OF(offers)] = {0};

    for (uint64_t seed = 0; seed < DRAWS; seed++)
        wins[winner(offers, COUNT_OF(offers), seed, NULL)]++;
    for (size_t i = 0; i < COUNT_OF(offers); i++)
        assert_int_in_range(wins[i] * 100, percent[i] * DRAWS * 19 / 20,
                            percent[i] * DRAWS * 21 / 20);
}

TEST(weight_zero_has_a_very_small_chance_and_shares_evenly_with_its_like)
{
    const struct offer uneven[] = {SRV(.weight = 0), SRV(.weight = 99)};
    const struct offer even[] = {SRV(.weight = 0), SRV(.weight = 0)};
    size_t rare = 0;
    size_t half = 0;

    for (uint64_t seed = 0; seed < DRAWS; seed++) {
        rare += winner(uneven, 2, seed, NULL) == 0;
        half += winner(even, 2, seed, NULL) == 0;
    }
    assert_int_in_range(rare, DRAWS / 200, DRAWS / 50);
    assert_int_in_range(half, DRAWS * 48 / 100, DRAWS * 52 / 100);
}

TEST(equals_from_different_domains_keep_the_order_of_the_domains)
{
    const struct offer offers[] = {SRV(.weight = 10, .order = 2), SRV(.weight = 10, .order = 0),
                                   SRV(.weight = 10, .order = 1)};

    for (uint64_t seed = 0; seed < 200; seed++)
        assert_int_equal(winner(offers, 3, seed, seed % 2 ? offers : NULL), 1);
}

TEST(the_last_choice_stays_while_its_priority_is_the_best)
{
    const struct offer offers[] = {SRV(.priority = 5, .weight = 999),
                                   SRV(.priority = 5, .weight = 1), SRV(.priority = 6)};

    for (uint64_t seed = 0; seed < 200; seed++) {
        assert_int_equal(winner(offers, 3, seed, &offers[1]), 1);
        assert_int_not_equal(winner(offers, 3, seed, &offers[2]), 2);
    }
}
