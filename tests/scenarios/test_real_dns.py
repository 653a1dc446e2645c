"""Discovery against the DNS as it is outside a lab: large, lossy, slow, and behind resolved."""
import ipaddress
import re
import socket
import time

import dns.message
import pytest

from lab import fakes
from lab.cable import Cable
from lab.client import NOBODY, columns
from lab.host import wait_until
from lab.link_fakes import packed, ra_option
from lab.network import CLIENT, RESOLVER
from lab.serving import ask
from lab.zones import AUTHORITY, BACKUP_PREFIX, POOL, PREFIX, REVERSE, SYNTHESISED
from lab.zones import Zone, reverse_name

NAME = "web.sites.example"
ONLY_SRV = "methods: {dhcpv6: off, pcp: off, ra: off, ipv4only: off}"
DNS64 = "_dns64._udp SRV 1 1 53 d\nd AAAA 2001:db8::53\n"
VALIDATED = [(PREFIX, "dnssec", "active")]


def pools(client):
    return columns(client.discover()["prefixes"], "prefix", "trust", "state")


def behind_proxy(lab, fault=fakes.relayed, config="", **options):
    client = lab.up(config)
    proxy = lab.add_proxy(fault, **options)
    client.use_resolver(proxy.address)
    return client, proxy


def failing(kind, name=None):
    def fault(query, relay):
        asked = fakes.question_of(query)
        return fakes.respond(query, rcode=2) if asked == (name or asked[0], kind) else relay()

    return fault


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
    time.sleep(5)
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


def without_signatures(kind):
    def fault(query, relay):
        reply = dns.message.from_wire(relay())
        if kind in fakes.question_of(query):
            for section in reply.answer, reply.authority:
                section[:] = [rrset for rrset in section if rrset.rdtype != dns.rdatatype.RRSIG]
        return reply

    return fault


def denied(kind):
    return lambda query, relay: (
        fakes.respond(query) if kind in fakes.question_of(query) else relay()
    )


def answered_as(asked, other):
    """Replays the signed answer to another question."""

    def fault(query, relay):
        if asked not in fakes.question_of(query):
            return relay()
        reply = ask(fault.host, other, "SRV", RESOLVER, want_dnssec=True)
        reply.id, reply.question = query.id, query.question
        return reply

    return fault


@pytest.mark.parametrize(
    "fault",
    [
        *(without_signatures(kind) for kind in ("PTR", "SRV", "AAAA", "DS", "DNSKEY")),
        without_signatures("_nat64._ipv6.clients.example.net."),
        *(denied(kind) for kind in ("DS", "DNSKEY", "_nat64._ipv6.clients.example.net.")),
        answered_as("_nat64._ipv6.clients.example.net.", "_nat64._ipv6.zzz.example.net."),
    ],
)
def test_a_tampered_link_leaves_the_pool_unused_unless_another_resolver_is_honest(lab, fault):
    fault.host = lab.router
    client, proxy = behind_proxy(lab, fault, ONLY_SRV)
    assert pools(client) == [(PREFIX, "unvalidated", "inactive")]
    client.use_resolver(proxy.address, f"nameserver {RESOLVER}")
    assert pools(client) == VALIDATED


def test_a_zone_signed_with_a_key_that_its_parent_does_not_name_is_refused(lab):
    client = lab.up(ONLY_SRV)
    genuine = lab.signer.record("example.net", "ds")
    del lab.signer.keys["example.net"]
    record = lab.signer.record
    lab.signer.record = lambda name, kind: genuine if name == "example.net" else record(name, kind)
    lab.publish()
    assert pools(client) == [(PREFIX, "unvalidated", "inactive")]


def test_a_made_up_ptr_is_asked_of_the_next_resolver(lab):
    client, proxy = behind_proxy(lab, fakes.made_up_ptr)
    client.use_resolver(proxy.address, f"nameserver {RESOLVER}")
    assert pools(client) == VALIDATED


@pytest.mark.parametrize(
    "state, trusted",
    [
        ("1 [ ADDPEND ]", False),
        ("2 [  VALID  ]", True),
        ("3 [ MISSING ]", True),
        ("4 [ REVOKED ]", False),
    ],
)
def test_only_the_keys_that_unbound_trusts_are_anchors(lab, state, trusted):
    client = lab.up(ONLY_SRV)
    standby = lab.signer.root_keys[2].with_name(lab.signer.root_keys[2].name + ".key").read_text()
    client.write(
        "/etc/root.key",
        "; autotrust trust anchor file\n;;id: . 1\n"
        f"{lab.signer.record('.', 'key').strip()} ;;state={state} ;;count=0\n"
        f"{standby.strip()} ;;state=2 [  VALID  ] ;;count=0\n",
    )
    assert (pools(client) == VALIDATED) == trusted


def test_a_file_of_revoked_keys_or_in_binds_syntax_is_refused_by_name(lab, client):
    key = lab.signer.record(".", "key")
    data = key.split()[6]
    for text, reason in [
        (key.replace("257", "385", 1), "only revoked and pending ones"),
        (f'# BIND\ntrust-anchors {{\n . initial-key 257 3 8 "{data}";\n}};\n', "BIND's"),
        (f'managed-keys{{ "." initial-key 257 3 8 "{data}"; }};', "BIND's"),
    ]:
        client.write("/etc/root.key", text)
        assert reason in client.run("nat64srv discover", status=2).stderr


def test_an_anchor_below_the_root_needs_nothing_above_it(lab):
    client, proxy = behind_proxy(lab, config="domains: example.net\ndomain_sources: []")
    client.write("/etc/root.key", lab.signer.record("example.net", "key"))
    assert pools(client) == VALIDATED
    assert [asked for asked in proxy.questions() if asked[1] in ("DS", "DNSKEY")] == [
        ("example.net.", "DNSKEY")
    ]


@pytest.mark.parametrize("signing", ["nsec", "nsec3"])
def test_a_wildcard_alias_from_a_child_zone_into_its_parent_is_a_valid_denial(lab, signing):
    lab.zones["example.net"].records += "www AAAA 2001:db8::80"
    lab.zones["clients.example.net"] = Zone("* CNAME www.example.net.", signing)
    rounds = fakes.Rounds()
    client, proxy = behind_proxy(lab, rounds.hold)
    assert pools(client) == VALIDATED
    assert len(rounds.seen) == 3 and max(proxy.questions().values()) == 1


@pytest.mark.parametrize(
    "address, reverse, domain",
    [
        (CLIENT, REVERSE, "home.arpa"),
        ("fd00:1::10", "d.f.ip6.arpa", "lab.test"),
        ("fd00:1::10", "1.0.0.0.0.0.d.f.ip6.arpa", "lab.service.arpa"),
    ],
)
def test_private_zones_validate_under_anchors_of_their_own(lab, address, reverse, domain):
    """Resolvers deny these zones by default, and so does libunbound. The lab's server has them."""
    del lab.zones[REVERSE]
    lab.zones[reverse] = Zone(f"{reverse_name(address)} PTR host.{domain}.")
    lab.zones[domain] = Zone(POOL)
    client, proxy = behind_proxy(lab, config=ONLY_SRV, upstream=AUTHORITY)
    if address != CLIENT:
        client.ip(f"addr add {address}/64 dev eth0")
    client.write(
        "/etc/root.key", lab.signer.record(reverse, "ds") + lab.signer.record(domain, "key")
    )
    assert pools(client) == VALIDATED
    keys = {asked for asked in proxy.questions() if asked[1] in ("DS", "DNSKEY")}
    assert keys == {(f"{reverse}.", "DNSKEY"), (f"{domain}.", "DNSKEY")}


def test_validation_talks_only_to_the_resolver_and_writes_only_the_state(lab):
    lab.zones["net"].signing = "expired"
    client, proxy = behind_proxy(lab, config=ONLY_SRV)
    client.run("strace -f -o /tmp/calls -e connect,sendto,openat nat64srv discover", status=1)
    calls = client.path("/tmp/calls").read_text()
    peers = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(.*?)"', calls)
    assert set(peers) == {proxy.address, "127.0.0.1"}
    written = re.findall(r'openat\(\w+, "(.*?)", O_(?:WRONLY|RDWR).* = \d', calls)
    assert written and [path for path in written if path.startswith("/")] == []
    assert not [name for name, _ in proxy.questions() if name.startswith("_ta")]


def test_validation_needs_one_loopback_address_of_either_family(lab):
    client = lab.up(ONLY_SRV)
    client.ip("addr del 127.0.0.1/8 dev lo")
    assert pools(client) == VALIDATED
    client.ip("addr del ::1/128 dev lo")
    report = client.discover()
    assert columns(report["prefixes"], "prefix", "trust", "state") == VALIDATED
    assert "cannot be validated without a loopback address" in report["notes"][0]


def test_no_other_process_can_ask_through_the_validators_socket(lab):
    def ask_meanwhile(query, relay):
        if fakes.question_of(query) == ("net.", "DS") and not ports:
            listing = wait_until(lambda: client.run("ss -Huln src 127.0.0.1").stdout)
            ports.extend(re.findall(r"127.0.0.1:(\d+)", listing))
            with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
                wire = dns.message.make_query("other.example.", "A").to_wire()
                other.sendto(wire, ("127.0.0.1", int(ports[0])))
        return relay()

    ports = []
    client, proxy = behind_proxy(lab, ask_meanwhile, ONLY_SRV)
    assert pools(client) == VALIDATED
    assert len(ports) == 1 and ("other.example.", "A") not in proxy.questions()


@pytest.mark.parametrize("line", [f"{CLIENT} server.lan server", "127.0.1.1 pool.example.net"])
def test_a_name_that_resolved_answers_from_etc_hosts_is_asked_of_its_upstream(lab, line):
    client = lab.up()
    client.write("/etc/hosts", f"{line}\n")
    client.start_resolved(f"DNS={RESOLVER}")
    assert pools(client) == VALIDATED
    assert "All is well" in client.run("nat64srv check example.net").stdout


@pytest.mark.parametrize("why", ["only TLS", "not in /etc/hosts"])
def test_resolved_is_bypassed_for_nothing_else(lab, why):
    if why != "only TLS":
        lab.zones[REVERSE].records = ""  # so resolved makes up the host's name
    client = lab.up(ONLY_SRV)
    server = lab.add_tls_resolver(client)
    in_clear = lab.start_unbound(server)
    if why == "only TLS":
        client.write("/etc/hosts", f"{CLIENT} server.lan\n")
    client.start_resolved(f"DNS={server}#dns.example" + "\nDNSOverTLS=yes" * (why == "only TLS"))
    report = client.discover()
    assert report["prefixes"] == [] and "seems made up by the resolver" in report["notes"][0]
    assert [kind for _, kind in lab.queries(in_clear)].count("PTR") == (why != "only TLS")


@pytest.mark.parametrize("has_proxy", [True, False])
def test_behind_systemd_resolved_with_debians_defaults(lab, has_proxy):
    client = lab.up()
    client.start_resolved(f"DNS={RESOLVER}")
    if not has_proxy:  # as before systemd 250
        lab.filter("ip daddr 127.0.0.54 reject", client)
    assert pools(client) == VALIDATED
    for command in "nat64srv check", "nat64srv check example.net":
        assert "All is well" in client.run(command, user=NOBODY).stdout


def test_the_name_that_resolved_makes_up_when_its_upstream_fails_withdraws_nothing(lab):
    client, proxy = behind_proxy(lab)
    client.start_resolved(f"DNS={proxy.address}\nCache=no")
    assert pools(client) == VALIDATED
    proxy.fault = failing("PTR")
    assert pools(client) == VALIDATED


def test_the_daemon_notices_a_new_upstream_behind_resolved(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up()
    client.start_resolved("", with_bus=True)
    client.run(f"resolvectl dns eth0 {RESOLVER}")
    daemon = client.start_daemon()
    client.run(f"resolvectl dns eth0 {lab.add_dns64().address}")
    daemon.wait_for(f"the active prefix is {PREFIX}")


@pytest.mark.parametrize("how", ["resolved.conf", "a drop-in", "uplink mode", "resolvectl", "no"])
def test_nothing_goes_in_clear_when_resolved_is_told_to_use_only_tls(lab, how):
    lab.zones["example.net"] = Zone(POOL.replace("10 10", "300 10"))
    client = lab.up()
    server = lab.add_tls_resolver(client)
    lab.start_unbound(server)
    lab.add_advertiser(ra_option(25, packed(RESOLVER)))
    if how == "a drop-in":
        client.write("/etc/systemd/resolved.conf.d/a.conf", "[Resolve]\n DNSOverTLS = true\n")
    client.start_resolved(
        f"DNS={server}#dns.example\nDNSOverTLS=yes"
        if how in ("resolved.conf", "uplink mode")
        else f"DNS={server}#dns.example" * (how != "resolvectl"),
        with_bus=how == "resolvectl",
    )
    if how == "resolvectl":
        client.run("resolvectl dnsovertls eth0 yes")
        client.run(f"resolvectl dns eth0 {server}#dns.example")
    if how == "uplink mode":
        client.run("cp /run/systemd/resolve/resolv.conf /etc/resolv.conf")
    lab.filter("ip6 saddr 2001:db8:1::10 th dport 53 counter")
    assert columns(client.discover()["prefixes"], "prefix", "trust", "state") == VALIDATED
    assert ("packets 0 " in lab.router.run("nft list ruleset").stdout) == (how != "no")
    assert (("ipv4only.arpa", "AAAA") in lab.queries()) == (how == "no")


@pytest.mark.parametrize("stub", ["udp", "no"])
def test_nothing_goes_in_clear_when_a_tls_only_resolved_has_part_of_a_stub_or_none(lab, stub):
    client = lab.up()
    server = lab.add_tls_resolver(client)
    in_clear = lab.start_unbound(server)
    client.start_resolved(f"DNS={server}#dns.example\nDNSOverTLS=yes\nDNSStubListener={stub}")
    if stub == "no":
        client.run("cp /run/systemd/resolve/resolv.conf /etc/resolv.conf")
    notes = "".join(client.discover()["notes"])
    assert ("over TCP" if stub == "udp" else "only TLS and has no UDP stub") in notes
    assert lab.queries(in_clear) == []


@pytest.mark.parametrize("seed", range(3))
def test_curl_through_a_large_root_resolved_delay_and_loss_at_once(lab, seed):
    cable = Cable(delay=0.1, loss=0.05, seed=seed)
    client = lab.up(cable=cable)
    client.start_resolved(f"DNS={RESOLVER}")
    client.start_daemon().wait_for(f"the active prefix is {PREFIX} (srv, dnssec)")
    fetched = client.run(f"curl -sS http://{NAME}/", timeout=120)
    assert fetched.stdout == fakes.GREETING and lab.site.peers[-1][0].startswith("192.168.255.")
    assert columns(client.status()["prefixes"], "prefix", "trust", "state") == VALIDATED
