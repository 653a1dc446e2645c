#include "daemon/change_log.h"
#include "discovery/lost_proof.h"
#include "tests/unit/made_up_daemon.h"
#include "tests/unit/unit.h"

static struct change_log change_log;
static char said[4 * CHANGE_LINE_SIZE];

static void follow(const struct daemon_event *event)
{
    char line[CHANGE_LINE_SIZE];

    change_log.has_lost_link |= event->kind == EVENT_LINK_LOST;
    if (change_log_follow(&change_log, &simulated.file, simulated.now, line))
        text_format(said + strlen(said), sizeof said - strlen(said), "%s|", line);
}

static void start(void)
{
    daemon_reset("");
    change_log = (struct change_log){0};
    simulated.observe = follow;
    simulated.has_backup = true;
    *said = '\0';
    daemon_gets((struct daemon_event){EVENT_STARTED});
    daemon_runs_for(SECONDS(1000));
    assert_string_equal(said, "the active prefix is " FIRST " (srv, dnssec)|");
    *said = '\0';
}

TEST(a_move_and_the_way_back_are_logged_once_each_with_their_causes)
{
    start();
    simulated.nat64s[0] = PROBE_SILENT;
    daemon_runs_for(SECONDS(60));
    assert_true(state_knows_stopped(&simulated.file, &simulated.file.catalog.pools[1].prefix,
                                    simulated.now));
    simulated.nat64s[0] = PROBE_PINGED;
    daemon_runs_for(SECONDS(60));
    assert_string_equal(said, "the active prefix is " SECOND " (srv, dnssec); it was " FIRST
                              " (srv, dnssec): its NAT64 does not answer|"
                              "the active prefix is " FIRST " (srv, dnssec); it was " SECOND
                              " (srv, dnssec): the new one ranks higher|");
}

TEST(a_proof_is_lost_by_expiry_but_not_by_a_move)
{
    start();
    daemon_gets((struct daemon_event){EVENT_LINK_LOST, UPLINK, true});
    assert_contains(said, "its link or subnet has gone");
    assert_string_equal(simulated.file.catalog.lost_proof, "");
    start();
    simulated.dns = DNS_FAILS;
    daemon_runs_for(SECONDS(1000));
    assert_contains(simulated.file.catalog.lost_proof, "expired");
    assert_contains(said, simulated.file.catalog.lost_proof);
}

TEST(a_signed_pool_that_is_rejected_does_not_stand_in_for_a_lost_proof)
{
    static struct catalog last;
    static struct catalog next;
    static const struct findings findings;
    struct pool pool = pool_from(METHOD_SRV, FIRST, NEVER);

    catalog_add_pool(&last, &pool);
    offer_reject(&pool.offer, "it is multicast");
    catalog_add_pool(&next, &pool);
    lost_proof_follow(&last, &findings, &next);
    assert_contains(next.lost_proof, "expired or changed");
}

TEST(a_prefix_that_expires_while_it_is_still_listed_is_logged_as_expired)
{
    static struct state state;
    struct change_log log = {0};
    struct pool pool = pool_from(METHOD_SRV, FIRST, SECONDS(10));
    char line[CHANGE_LINE_SIZE];

    catalog_add_pool(&state.catalog, &pool);
    assert_true(change_log_follow(&log, &state, SECONDS(9), line));
    assert_true(change_log_follow(&log, &state, SECONDS(10), line));
    assert_string_equal(line,
                        "no prefix is active; it was " FIRST " (srv, dnssec): it has expired");
}
