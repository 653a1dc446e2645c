"""Discovery against the DNS as it is outside a lab: large, lossy and slow."""
import ipaddress
import time

import dns.flags
import dns.rrset
import pytest

from lab import fakes
from lab.cable import Cable
from lab.client import columns
from lab.discovering import ONLY_SRV, VALIDATED, behind_proxy, failing, pools
from lab.host import wait_until
from lab.network import CLIENT, RESOLVER
from lab.serving import ask
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, SYNTHESISED, Zone, reverse_name

NAME = "web.sites.example"
DNS64 = "_dns64._udp SRV 1 1 53 d\nd AAAA 2001:db8::53\n"


def without_dns64_answers(query, relay):
    return None if "_dns64" in fakes.question_of(query)[0] else relay()


def test_the_labs_root_keys_are_as_large_as_the_real_ones(client):
    options = {"server": RESOLVER, "want_dnssec": True, "payload": 1232}
    assert ask(client, ".", "DNSKEY", **options).flags & dns.flags.TC
    assert len(ask(client, ".", "DNSKEY", tcp=True, **options).answer[0]) == 4


def test_it_is_found_every_time_when_every_answer_needs_tcp(lab):
    lab.zones["example.net"].records += DNS64
    client, proxy = behind_proxy(lab)
    proxy.truncates = True
    for _ in range(20):
        client.run("rm -rf /run/nat64srv")
        assert pools(client) == VALIDATED
    assert len(client.status()["dns64"]) == 1


def test_blocked_tcp_costs_nothing_where_the_keys_fit_in_udp(lab):
    lab.signer.root_keys = lab.signer.root_keys[:2]
    client = lab.up()
    lab.filter("tcp dport 53 drop")
    assert pools(client) == VALIDATED


def test_with_a_tenth_of_the_packets_lost_99_discoveries_in_100_succeed(lab):
    cable = Cable()
    client = lab.up(ONLY_SRV, cable=cable)
    client.discover()  # so that the neighbours know each other
    cable.loss = 0.1
    found = client.run(
        "xargs -P 10 -I {} env NAT64SRV_STATE_DIR=/tmp/{} nat64srv discover",
        stdin="\n".join(map(str, range(100))),
        status=None,
        timeout=180,
    )
    assert found.stdout.count(f"active  {PREFIX}") >= 99 and cable.lost > 100


@pytest.mark.parametrize(
    "kind, name",
    [
        ("DNSKEY", "."),
        ("DNSKEY", "example.net."),
        ("DS", "net."),
        ("DS", f"{REVERSE}."),
        ("PTR", None),
        ("SRV", "_nat64._ipv6.clients.example.net."),
        ("AAAA", "pool.example.net."),
    ],
)
def test_a_failed_query_withdraws_nothing(lab, kind, name):
    lab.zones["example.net"].records += DNS64
    client, proxy = behind_proxy(lab)
    client.discover()
    proxy.fault = failing(kind, name)
    report = client.discover()
    assert columns(report["prefixes"], "prefix", "trust", "state") == VALIDATED
    assert len(report["dns64"]) == 1 and report["refresh_in"] == 1
    assert "the resolver reported a failure" in "".join(report["notes"])


def test_a_referral_in_place_of_a_key_withdraws_nothing(lab):
    def refer(query, relay):
        reply = fakes.respond(query)
        reply.authority.append(dns.rrset.from_text(".", 300, "IN", "NS", "ns."))
        return reply if fakes.type_of(query) == "DS" else relay()

    client, proxy = behind_proxy(lab, config=ONLY_SRV)
    client.discover()
    proxy.fault = refer
    assert pools(client) == VALIDATED and "does not recurse" in client.status()["notes"][0]


def test_a_failure_behind_an_alias_on_the_way_to_a_key_withdraws_nothing(lab):
    lab.zones["net"].records += "mid CNAME www.example.net."
    lab.zones["z.mid.net"] = Zone(POOL)
    client, proxy = behind_proxy(lab, config=f"domains: z.mid.net\ndomain_sources: []\n{ONLY_SRV}")
    assert pools(client) == VALIDATED
    proxy.fault = failing("DS", "www.example.net.")
    assert pools(client) == VALIDATED


def test_a_query_that_is_lost_on_the_loopback_link_withdraws_nothing(lab):
    client = lab.up(ONLY_SRV)
    client.discover()
    root_keys = "@th,160,24 0x30"  # the question ". DNSKEY"
    once = "limit rate 1/hour burst 1 packets"
    lab.filter(f"iif lo meta l4proto udp {root_keys} {once} drop", client)
    assert pools(client) == VALIDATED


def test_a_prefix_whose_keys_cannot_be_fetched_is_not_used_and_not_kept_past_its_expiry(lab):
    lab.zones["example.net"].ttl = 1
    client, proxy = behind_proxy(lab, failing("DNSKEY", "net."), ONLY_SRV)
    assert pools(client) == []
    proxy.fault = fakes.relayed
    assert pools(client) == VALIDATED
    proxy.fault = failing("DNSKEY", "net.")
    time.sleep(5)
    assert pools(client) == []


def test_the_daemon_keeps_keys_for_their_ttl_and_replaces_those_that_no_longer_fit(lab):
    client = lab.up()
    daemon = client.start_daemon()
    lab.queries()
    client.use_resolver(RESOLVER)
    asked = []
    wait_until(lambda: asked.extend(lab.queries()) or ("pool.example.net", "A") in asked)
    assert not [kind for _, kind in asked if kind in ("DS", "DNSKEY")]
    del lab.signer.keys["example.net"]
    lab.zones["example.net"] = Zone(POOL.replace("64::", "65::"))
    lab.publish()
    client.use_resolver(RESOLVER)
    daemon.wait_for(f"the active prefix is {BACKUP_PREFIX} (srv, dnssec)")
    assert "no prefix" not in daemon.log


def test_a_failure_to_replace_a_stale_cached_key_withdraws_nothing(lab):
    client, proxy = behind_proxy(lab, config=ONLY_SRV)
    daemon = client.start_daemon()
    del lab.signer.keys["example.net"]
    lab.publish()
    proxy.fault = failing("DNSKEY", "example.net.")
    client.use_resolver(proxy.address)
    daemon.wait_for("cannot get the DNSKEY of example.net")
    assert client.active() == PREFIX and "no prefix" not in daemon.log


def test_a_lost_query_that_a_stripping_resolver_answers_withdraws_nothing(lab):
    def lose_once(query, relay):
        asked = fakes.question_of(query)
        return to_lose.remove(asked) if asked in to_lose else relay()

    to_lose = []
    client, proxy = behind_proxy(lab, lose_once, ONLY_SRV)
    client.use_resolver(proxy.address, f"nameserver {lab.add_proxy(fakes.without_dnssec).address}")
    for asked in ("example.net.", "DNSKEY"), ("net.", "DS"), ("_nat64._ipv6.example.net.", "SRV"):
        to_lose.append(asked)
        assert pools(client) == VALIDATED and not to_lose


def test_one_domains_failure_does_not_keep_a_prefix_that_another_has_replaced(lab):
    client, _ = behind_proxy(lab, failing("PTR", reverse_name("fd00::10/128")), ONLY_SRV)
    client.ip("addr add fd00::10/64 dev eth0 preferred_lft 100")
    assert pools(client) == VALIDATED
    lab.zones["example.net"] = Zone(POOL.replace("64::", "65::"))
    lab.publish()
    assert pools(client) == [(BACKUP_PREFIX, "dnssec", "active")]


def test_the_daemon_lets_an_open_dns64_question_run_its_time(lab):
    client, proxy = behind_proxy(lab, without_dns64_answers)
    client.start_daemon()
    wait_until(lambda: proxy.questions()["_dns64._udp.example.net.", "SRV"] >= 7, 20)
    assert proxy.questions()["pool.example.net.", "AAAA"] == 1


def test_a_dead_resolver_is_not_waited_for_as_a_second_opinion(lab):
    client, proxy = behind_proxy(lab, fakes.made_up_ptr)
    dead = lab.add_proxy(fakes.silence)
    client.use_resolver(proxy.address, f"nameserver {dead.address}")
    client.discover()
    assert 1 <= dead.questions()[reverse_name(CLIENT), "PTR"] <= 4


@pytest.mark.parametrize("delay, second_is_dead", [(0.35, True), (0.8, False), (4.5, False)])
def test_a_slow_resolvers_answer_is_used(lab, delay, second_is_dead):
    client = lab.up("methods: {srv: off}")
    slow = lab.add_proxy(upstream=lab.add_dns64().address, delay=delay).address
    client.use_resolver(slow, f"nameserver {lab.add_proxy(fakes.silence).address}" * second_is_dead)
    assert columns(client.discover()["prefixes"], "prefix", "method") == [(PREFIX, "ipv4only")]


def test_it_waits_as_long_as_resolv_conf_says(lab):
    client = lab.up("methods: {srv: off}")
    slow = lab.add_proxy(upstream=lab.add_dns64().address, delay=6).address
    for options, found in ("timeout:5 attempts:1", []), ("timeout:7 attempts:1", [PREFIX]):
        client.use_resolver(slow, f"options {options}")
        assert columns(client.discover()["prefixes"], "prefix") == found


def test_over_a_satellite_only_the_first_queries_are_sent_twice(lab):
    client, proxy = behind_proxy(lab, delay=0.7)
    assert pools(client) == VALIDATED
    repeated = {kind for (_, kind), count in proxy.questions().items() if count > 1}
    assert repeated == {"PTR", "AAAA"}


@pytest.mark.parametrize("dropped", ["_dns64._udp.example.net.", "d.example.net.", "A"])
def test_a_prefix_is_published_without_waiting_for_dns64_servers_or_its_translator(lab, dropped):
    def hold_until_published(query, relay):
        if dropped in fakes.question_of(query):
            wait_until(lambda: client.active() == PREFIX)
        return relay()

    lab.zones["example.net"].records += DNS64
    client, _ = behind_proxy(lab, hold_until_published)
    client.start_daemon()
    wait_until(lambda: (report := client.status())["dns64"] and report["prefixes"][0]["ipv4_pool"])


def test_the_first_lookup_succeeds_although_dns64_queries_are_never_answered(lab):
    client, _ = behind_proxy(lab, without_dns64_answers)
    assert client.addresses(NAME) == [SYNTHESISED]
    assert client.discover()["refresh_in"] < 10


def add_real_reverse_tree(lab):
    """arpa, ip6.arpa, a registry, a provider and a site, each a zone."""
    site = reverse_name("2001:db8:1::/48")[:-1]
    lab.zones[site] = Zone(lab.zones[REVERSE].records, "nsec3")
    lab.zones.update({name: Zone() for name in ("arpa", "ip6.arpa", "0.1.0.0.2.ip6.arpa", REVERSE)})


@pytest.mark.parametrize("deep", [False, True])
def test_a_cold_discovery_takes_four_rounds_and_asks_nothing_twice(lab, deep):
    """Each round's queries are held together, so this counts rounds, not time."""
    lab.zones["example.net"].records += DNS64
    if deep:
        add_real_reverse_tree(lab)
    rounds = fakes.Rounds()
    client, proxy = behind_proxy(lab, rounds.hold)
    rounds.before_release = client.active
    assert pools(client) == VALIDATED and len(client.status()["dns64"]) == 1
    assert rounds.seen == [None, None, None, PREFIX]
    assert max(proxy.questions().values()) == 1


@pytest.mark.parametrize("deep, cut, most", [(False, 32, 30), (True, 48, 33)])
def test_an_unsigned_ptr_costs_a_query_for_each_label_down_to_its_zone(lab, deep, cut, most):
    if deep:
        add_real_reverse_tree(lab)
    lab.zones[reverse_name("2001:db8:1::/48")[:-1] if deep else REVERSE].signing = "unsigned"
    rounds = fakes.Rounds()
    client, proxy = behind_proxy(lab, rounds.hold)
    [pool] = client.discover()["prefixes"]
    assert pool["reason"] == "the PTR record of 2001:db8:1::10 is unsigned"
    assert len(proxy.queries) <= most and len(rounds.seen) <= 5
    # Unbound 1.26 answers SERVFAIL for DS that far below a zone's apex.
    deepest = max((name for name, kind in proxy.questions() if kind == "DS"), key=len)
    assert deepest == reverse_name(ipaddress.ip_interface(f"{CLIENT}/{cut}").network)
