#include "helper/need.h"
#include "tests/unit/unit.h"

TEST(what_a_call_needs_in_each_phase)
{
    const enum need no = NEED_NOTHING;
    const enum need soon = NEED_REFRESH;
    const enum need policy = NEED_POLICY;
    const enum need result = NEED_DISCOVERY;
    const enum need prefix = NEED_PREFIX;
    /* No config and no state, and then with a config: absent, policy only, stale, overdue,
     * awaited, offline and current. */
    const enum need table[][8] = {
        [STAKE_POLICY] = {no, policy, no, no, no, no, no, no},
        [STAKE_FRESHNESS] = {soon, policy, soon, soon, no, no, no, no},
        [STAKE_ROUTE] = {result, result, result, soon, result, result, no, no},
        [STAKE_TRUST] = {result, result, result, result, result, result, no, no},
        [STAKE_PREFIX] = {prefix, prefix, prefix, prefix, prefix, prefix, prefix, prefix},
    };

    for (enum stake stake = 0; stake < COUNT_OF(table); stake++) {
        assert_int_equal(need_of(stake, PHASE_ABSENT, false), table[stake][0]);
        for (enum phase phase = PHASE_ABSENT; phase <= PHASE_CURRENT; phase++)
            assert_int_equal(need_of(stake, phase, true), table[stake][1 + phase]);
    }
}

TEST(the_phases_of_a_state)
{
    static struct state state;

    assert_int_equal(state_phase(&state, 100), PHASE_ABSENT);
    state.written = 1;
    assert_int_equal(state_phase(&state, 100), PHASE_POLICY_ONLY);
    state.pending_until = 200;
    state.refresh_at = 300;
    state.expires = 400;
    assert_int_equal(state_phase(&state, 199), PHASE_AWAITED);
    assert_int_equal(state_phase_ends(&state, 199), 200);
    assert_int_equal(state_phase(&state, 200), PHASE_OVERDUE);
    state.pending_until = 0;
    state.discovered = true;
    assert_int_equal(state_phase(&state, 299), PHASE_CURRENT);
    assert_int_equal(state_phase(&state, 300), PHASE_STALE);
    state.from_daemon = true; /* which does the refreshing itself */
    assert_int_equal(state_phase(&state, 399), PHASE_CURRENT);
    assert_int_equal(state_phase(&state, 400), PHASE_STALE);
    assert_int_equal(state_phase_ends(&state, 400), NEVER);
    state.is_offline = true;
    assert_int_equal(state_phase(&state, 399), PHASE_OFFLINE);
}
