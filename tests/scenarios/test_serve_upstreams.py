"""`nat64srv serve` and the faults of its upstreams, its cache, and a host that roams."""
import itertools
import re
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import dns.edns
import dns.flags
import dns.message
import dns.rcode
import dns.rrset
import pytest

from lab import fakes
from lab.host import REPO, wait_until
from lab.link_fakes import packed, rdnss
from lab.network import CLIENT, RESOLVER
from lab.serving import CODE, IN_BACKUP, NAME, ask, data, serve, through
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB, Zone, reverse_name


def asked(upstream):
    """Without the probes for loops."""
    return sum(count for (_, kind), count in upstream.questions().items() if kind != "TXT")


def recipe(language):
    return re.search(f"```{language}\n(.*?)```", (REPO / "docs/serve.md").read_text(), re.DOTALL)[1]


def test_names_are_compressed_so_that_eight_addresses_fit_without_edns(lab):
    name = "a" * 40 + ".sites.example"
    lab.zones["sites.example"].records += "".join(f"{name}. A 11.0.0.{n}\n" for n in range(8))
    client = lab.up()
    serve(client)
    for options in {"use_edns": False}, {"payload": 100}:
        reply = ask(client, name, **options)
        assert len(data(reply.answer)) == 8 and not reply.flags & dns.flags.TC


@pytest.mark.parametrize("length", [60000, 3, 0])
def test_a_malformed_reply_is_a_failure_of_that_upstream(lab, length):
    def lie(query, relay):
        if fakes.type_of(query) != "A":
            return relay()
        query.use_edns(False)
        wire = fakes.respond(query, "11.0.0.1").to_wire()
        return wire[:-6] + struct.pack("!H", length) + wire[-4:][:length]

    client, upstream, _ = through(lab, lie)
    assert ask(client).rcode() == dns.rcode.SERVFAIL
    client.configure(f"resolvers: ['{upstream.address}', '{RESOLVER}']")
    wait_until(lambda: data(ask(client).answer) == [SYNTHESISED])


def test_formerr_is_retried_without_edns(lab):
    def no_edns(query, relay):
        return query.to_wire()[:2] + b"\x80\1" + bytes(8) if query.edns >= 0 else relay()

    assert data(ask(through(lab, no_edns)[0]).answer) == [SYNTHESISED]


def test_extended_rcodes_and_errors_pass_through(lab):
    blocked = dns.edns.EDEOption(dns.edns.EDECode.BLOCKED, "by policy")

    def explain(query, relay):
        reply = fakes.respond(query)
        reply.use_edns(options=[blocked])
        reply.set_rcode(int(query.question[0].name[0]))
        return reply

    client = through(lab, explain)[0]
    for kind in "A", "AAAA":
        for rcode in dns.rcode.NXDOMAIN, dns.rcode.SERVFAIL, dns.rcode.BADVERS, 19:
            reply = ask(client, f"{rcode:d}.example", kind)
            assert (reply.rcode(), list(reply.options)) == (rcode, [blocked])
        assert ask(client, "19.example", kind, use_edns=False).rcode() == dns.rcode.SERVFAIL


@pytest.mark.parametrize("verdict", ["drop", "reject"])
def test_an_upstream_that_speaks_only_tcp(lab, verdict):
    client, upstream, _ = through(lab, fakes.relayed)
    lab.filter(f"ip6 daddr {upstream.address} udp dport 53 {verdict}")
    for name in NAME, "x.any.sites.example":
        assert data(ask(client, name).answer) == [SYNTHESISED]


def test_a_slow_answer_is_used_and_survives_a_change_of_upstream(lab):
    client, upstream, server = through(lab, fakes.relayed, f"prefixes: {PREFIX}")
    upstream.delay = 3
    dead = lab.add_proxy(fakes.silence).address
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(ask, client)
        wait_until(lambda: upstream.queries)
        client.configure(f"resolvers: ['{dead}']\nprefixes: {PREFIX}")
        assert data(reply.result().answer) == [SYNTHESISED]
    assert f"forwarding to [{dead}]" in server.log


def test_ipv4only_arpa_and_its_reverse_names_are_answered_locally(lab):
    client, upstream, _ = through(lab, fakes.silence)
    client.add_ipv4("0.0.0.0/0")
    made = ["2001:db8:64::c000:aa", "2001:db8:64::c000:ab"]
    assert data(ask(client, "IPv4only.arpa").answer) == made
    assert data(ask(client, "ipv4only.arpa", "A").answer, "A") == ["192.0.0.170", "192.0.0.171"]
    assert ask(client, "ipv4only.arpa", "MX").rcode() == dns.rcode.NOERROR
    assert ask(client, "a.ipv4only.arpa").rcode() == dns.rcode.NXDOMAIN
    for name in *map(reverse_name, made), "171.0.0.192.in-addr.arpa":
        assert data(ask(client, name, "PTR").answer, "PTR") == ["ipv4only.arpa."]
    assert asked(upstream) == 0


def test_answers_and_denials_are_cached_until_their_ttl_ends(lab):
    lab.zones["brief.example"] = Zone(f"web A {WEB}", "unsigned", ttl=4)
    client, upstream, _ = through(lab, fakes.relayed)

    def ttls():
        found, missing = (ask(client, f"{name}.brief.example") for name in ("wEb", "missing"))
        assert (data(found.answer), missing.rcode()) == ([SYNTHESISED], dns.rcode.NXDOMAIN)
        return found.answer[0].ttl, missing.authority[0].ttl

    first = ttls()
    time.sleep(1.1)
    assert all(now < before for now, before in zip(ttls(), first)) and asked(upstream) == 4
    assert str(ask(client, "WEB.brief.example").answer[0].name) == "WEB.brief.example."
    wait_until(lambda: ttls() and asked(upstream) >= 8)


def test_identical_queries_are_joined(lab):
    client, upstream, _ = through(lab, fakes.relayed)
    upstream.delay = 0.5
    with client.socket(socket.AF_INET6, socket.SOCK_DGRAM) as udp:
        udp.settimeout(10)
        for number in range(50):
            udp.sendto(dns.message.make_query(NAME, "AAAA", id=number).to_wire(), ("::1", 53))
        replies = [dns.message.from_wire(udp.recv(999)) for _ in range(50)]
    assert {reply.id for reply in replies if reply.answer} == set(range(50))
    assert asked(upstream) == 2


def test_one_clients_flags_and_option_never_shape_anothers_answer(lab):
    lab.zones["example.net"].records += f"web A {WEB}\n"
    client = lab.up(f"code_points: {{edns_prefix64: {CODE}}}")
    serve(client)
    name = "web.example.net"
    for _ in range(2):
        assert data(ask(client, name, option=packed("2001:db8:65::")[:9]).answer) == [IN_BACKUP]
        assert ask(client, name, want_dnssec=True, flags="RD CD").answer == []
        assert data(ask(client, name).answer) == [SYNTHESISED]
        assert data(ask(client, name, "A", want_dnssec=True).answer, "RRSIG")
        assert not data(ask(client, name, "A").answer, "RRSIG")
        assert ask(client, name, use_edns=False).edns == -1


def test_the_cache_outlives_no_change_of_prefix_or_upstream(lab, client):
    client.configure(f"prefixes: {PREFIX}")
    serve(client)
    assert data(ask(client).answer) == [SYNTHESISED]
    client.configure(f"prefixes: {BACKUP_PREFIX}")
    wait_until(lambda: data(ask(client).answer) == [IN_BACKUP])
    client.use_resolver(lab.add_proxy(lambda query, relay: fakes.respond(query, rcode=3)).address)
    wait_until(lambda: ask(client).rcode() == dns.rcode.NXDOMAIN)


@pytest.mark.parametrize(
    "path",
    [
        "/run/systemd/resolve/resolv.conf",
        "/run/NetworkManager/no-stub-resolv.conf",
        "/run/NetworkManager/resolv.conf",
    ],
)
def test_it_finds_and_follows_the_resolvers_behind_itself(lab, client, path):
    client.use_resolver("::1")
    client.write(path, f"nameserver ::1\nnameserver {RESOLVER}\n")
    server = serve(client)
    assert data(ask(client).answer) == [SYNTHESISED]
    other = lab.add_proxy(fakes.relayed)
    client.write(path, f"nameserver {other.address}\n")
    server.wait_for(f"forwarding to [{other.address}]")
    assert data(ask(client).answer) == [SYNTHESISED] and other.questions()[NAME + ".", "A"] == 1


def test_with_only_itself_in_resolv_conf_it_uses_the_routers_resolver(lab, client):
    client.use("plain")
    client.use_resolver("::1")
    lab.add_advertiser(rdnss(RESOLVER))
    client.start_daemon()
    serve(client)
    wait_until(lambda: client.addresses(NAME) == [SYNTHESISED], 20)


def test_behind_systemd_resolved(lab, client):
    client.use("plain")
    client.start_resolved(recipe("ini"), with_bus=True)
    client.run(f"resolvectl dns eth0 {RESOLVER}")
    server = serve(client).wait_for(f"forwarding to [{RESOLVER}]")
    wait_until(lambda: client.addresses(NAME) == [SYNTHESISED], 20)
    assert client.run("dig +short ipv4only.arpa AAAA").stdout.count("2001:db8:64::") == 2
    client.run("resolvectl domain eth0 any.sites.example")
    assert client.addresses("y.any.sites.example", socket.AF_UNSPEC) == [WEB]
    client.run("resolvectl dnsovertls eth0 yes")
    server.wait_for("only TLS")
    assert ask(client, "x.any.sites.example").rcode() == dns.rcode.SERVFAIL


def test_discovery_never_learns_from_serve(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up()
    upstream = lab.add_proxy(upstream=lab.add_dns64().address)
    client.use_resolver("::1", f"nameserver {upstream.address}")
    serve(client)
    assert client.discover()["prefixes"] and data(ask(client).answer) == [SYNTHESISED]
    upstream.upstream = RESOLVER
    assert client.discover()["prefixes"] == []


def test_an_ipv4_only_upstream_is_reached_through_the_prefix(lab, client):
    lab.router.ip("addr add 11.0.0.53 dev lo")
    upstream = lab.start_unbound("11.0.0.53")
    client.configure(f"resolvers: [11.0.0.53]\nprefixes: {PREFIX}")
    serve(client)
    assert data(ask(client).answer) == [SYNTHESISED]
    lab.queries(upstream)
    client.discover()
    assert ("ipv4only.arpa", "AAAA") in lab.queries(upstream)


def test_a_container_bridge_that_comes_later(lab, client):
    container = lab.add_host(type(client))
    client.configure(recipe("yaml").replace('"::1"', "172.17.0.1"))
    server = serve(client)
    client.ip(
        f"link add br0 type veth peer name eth0 netns {container.pid}",
        "addr add fd00:d::1/64 dev br0",
        "addr add 172.17.0.1/16 dev br0",
        "link set br0 up",
    )
    container.ip("addr add fd00:d::2/64 dev eth0", "addr add 172.17.0.2/16 dev eth0")
    container.ip("link set eth0 up", "link show eth0")
    client.ip("link show br0")
    assert data(ask(container, server="fd00:d::1").answer) == [SYNTHESISED]
    for _ in range(20):
        assert ask(container, server="172.17.0.1").rcode() == dns.rcode.REFUSED
    assert server.log.count("refused a query from 172.17.0.2") == 1


def test_each_reply_comes_from_the_address_that_was_asked(lab, client):
    client.ip("addr add 2001:db8:1::99/64 dev eth0")
    serve(client, "--listen [::]:53 --allow 2001:db8::/32")
    for address in CLIENT, "2001:db8:1::99":
        assert data(ask(lab.router, server=address).answer) == [SYNTHESISED]
    assert data(ask(client, server="127.0.0.9").answer) == [SYNTHESISED]


def test_glue_gives_way_before_the_answer_is_truncated(lab):
    def with_glue(query, relay):
        reply = fakes.respond(query, WEB)
        for n in range(30):
            reply.additional.append(dns.rrset.from_text(f"ns{n}.", 60, "IN", "AAAA", "::1"))
        return reply

    client = through(lab, with_glue)[0]
    for options in {"use_edns": False}, {"payload": 512}:
        reply = ask(client, kind="A", **options)
        assert data(reply.answer, "A") == [WEB] and not reply.flags & dns.flags.TC


def test_a_failure_for_one_name_neither_demotes_the_upstream_nor_is_cached(lab, client):
    def fail_some(query, relay):
        is_failing = query.question[0].name[0] == b"broken"
        return fakes.respond(query, rcode=2) if is_failing else relay()

    first = lab.add_proxy(fail_some)
    second = lab.add_proxy(lambda query, relay: fakes.respond(query, rcode=3))
    client.configure(f"resolvers: ['{first.address}', '{second.address}']\nprefixes: {PREFIX}")
    serve(client)
    assert ask(client, "broken.example").rcode() == dns.rcode.NXDOMAIN
    assert data(ask(client).answer) == [SYNTHESISED]
    second.fault = first.fault = lambda query, relay: (
        fakes.respond(query, rcode=2) if "in-addr" in str(query.question[0]) else relay()
    )
    assert ask(client, reverse_name(SYNTHESISED), "PTR").rcode() == dns.rcode.SERVFAIL


def test_a_silent_upstream_is_asked_last_for_a_while_and_then_first_again(lab, client):
    """The delay keeps a query in flight, as on a busy server, when the while is over."""
    first, second = lab.add_proxy(fakes.silence), lab.add_proxy(fakes.relayed, delay=0.1)
    client.configure(f"resolvers: ['{first.address}', '{second.address}']\nprefixes: {PREFIX}")
    serve(client)
    assert data(ask(client).answer) == [SYNTHESISED]
    first.fault = fakes.relayed
    names = (f"{number}.any.sites.example." for number in itertools.count())

    def goes_to_first():
        assert data(ask(client, name := next(names)).answer) == [SYNTHESISED]
        return first.questions()[name, "A"]

    assert not goes_to_first()
    wait_until(goes_to_first, 45)


def test_a_query_between_two_networks_waits_for_the_new_upstream(lab, client):
    old = lab.add_proxy().address
    client.use_resolver(old)
    serve(client)
    client.ip(f"route add unreachable {old}")
    client.use_resolver(RESOLVER)
    assert data(ask(client, kind="A").answer, "A") == [WEB]
