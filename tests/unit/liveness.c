#include "clat/liveness.h"
#include "tests/unit/unit.h"

static struct liveness answered(bool retries)
{
    struct liveness liveness = {.retries = retries, .tally_at = NEVER};

    liveness_note_answer(&liveness);
    return liveness;
}

/* Lets time pass until `end`, with packets going and coming at each wake-up. Returns the number of
 * probe tries. */
static unsigned run_until(struct liveness *liveness, millis end, struct traffic each)
{
    struct traffic total = liveness->tallied;
    unsigned tries = 0;

    while (liveness_due(liveness) <= end) {
        total = (struct traffic){total.sent + each.sent, total.heard + each.heard};
        tries += liveness_advance(liveness, total, liveness_due(liveness)) & SEND_PROBE;
    }
    return tries;
}

TEST(traffic_that_is_answered_costs_no_probe_and_idleness_no_wake_up)
{
    struct liveness liveness = answered(true);

    liveness_note_traffic(&liveness, 0);
    assert_int_equal(run_until(&liveness, SECONDS(600), (struct traffic){1, 1}), 0);
    assert_int_equal(liveness_advance(&liveness, liveness.tallied, liveness_due(&liveness)),
                     AWAIT_TRAFFIC);
    assert_true(liveness_due(&liveness) == NEVER);
}

TEST(traffic_that_is_not_answered_shows_a_path_silent_after_a_probe)
{
    struct liveness liveness = answered(true);

    liveness_note_traffic(&liveness, 0);
    assert_int_equal(run_until(&liveness, SECONDS(8) - 1, (struct traffic){1, 0}), 4);
    assert_int_equal(liveness.state, PATH_ANSWERS);
    run_until(&liveness, SECONDS(8), (struct traffic){1, 0});
    assert_int_equal(liveness.state, PATH_SILENT);
}

TEST(only_a_path_without_a_route_is_tried_again_and_ever_more_seldom)
{
    struct liveness asked_for = answered(false);
    struct liveness cautious = answered(true);

    liveness_probe(&asked_for, 0);
    liveness_probe(&cautious, 0);
    assert_int_equal(run_until(&asked_for, SECONDS(3600), (struct traffic){0}), 4);
    assert_int_in_range(run_until(&cautious, SECONDS(3600), (struct traffic){0}), 4 * 56, 4 * 64);
    assert_int_in_range(liveness_due(&cautious), SECONDS(3600), SECONDS(3660));
}
