"""Forward mode. The servers hold another address for the name, so their answers can be told."""
import socket

import dns.flags
import dns.message
import pytest

from lab import fakes
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB

NAME = "web.sites.example"
THEIRS = "2001:db8:64::cb00:7163"


def publish(lab, front, *records, config=""):
    """Each record is (protocol, priority, address, port)."""
    for n, (protocol, priority, address, port) in enumerate(records):
        lab.zones[
            "example.net"
        ].records += f"_dns64._{protocol} SRV {priority} 0 {port} d{n}\nd{n} AAAA {address}\n"
    client = lab.up(f"mode: forward\n{config}", front)
    assert client.discover()["dns64"]
    return client


def theirs(query, relay=None):
    return fakes.respond(query, THEIRS if fakes.type_of(query) == "AAAA" else "203.0.113.99")


@pytest.mark.parametrize("protocol", ["udp", "tcp"])
def test_a_name_without_aaaa_goes_to_unbound_on_the_srv_port(lab, front, protocol):
    address = lab.new_address()
    client = publish(lab, front, (protocol, 300, address, 5353))
    server = lab.add_dns64(PREFIX, address, 5353)
    assert client.curl().stdout == fakes.GREETING
    assert client.addresses("alias.sites.example", socket.AF_UNSPEC) == [SYNTHESISED, WEB]
    client.addresses("dual.sites.example")
    client.addresses("missing.sites.example")
    assert lab.queries(server) == [(NAME, "AAAA")] * 2


def test_truncation_leads_to_tcp(lab, front):
    dns64 = lab.add_dns64()
    proxy = lab.add_proxy(fakes.relayed, dns64.address)
    client = publish(lab, front, ("udp", 300, proxy.address, 53))
    assert len(client.addresses("many.sites.example")) == 200
    assert [kind for _, _, kind in proxy.queries[:2]] == [socket.SOCK_DGRAM, socket.SOCK_STREAM]
    assert client.report("lookup many.sites.example")["notes"][0].endswith("answered")


@pytest.mark.parametrize("priority, ipv4", [(249, "203.0.113.99"), (250, WEB)])
def test_a_server_that_outranks_the_resolver_gives_the_a_records_too(lab, front, priority, ipv4):
    client = publish(lab, front, ("udp", priority, lab.add_proxy(theirs).address, 53))
    assert client.addresses(NAME, socket.AF_UNSPEC) == [THEIRS, ipv4]
    assert client.addresses(NAME, socket.AF_INET) == [ipv4]


def test_ids_and_ports_are_random_and_stray_replies_ignored(lab, front):
    def strays_first(query, relay):
        wrong_id, wrong_name, not_a_reply = (fakes.respond(query, SYNTHESISED) for _ in range(3))
        wrong_id.id ^= 1
        wrong_name.question = dns.message.make_query("other.example", "AAAA").question
        not_a_reply.flags &= ~dns.flags.QR
        return [b"", b"junk", wrong_id, wrong_name, not_a_reply, theirs(query)]

    proxy = lab.add_proxy(strays_first)
    with publish(lab, front, ("udp", 300, proxy.address, 53)).resolver() as program:
        for _ in range(20):
            assert program.getaddrinfo(NAME).addresses == [THEIRS]
    for values in (
        [query.id for query, _, _ in proxy.queries],
        [peer[1] for _, peer, _ in proxy.queries],
    ):
        assert len({after - before for before, after in zip(values, values[1:])}) > 15


@pytest.mark.parametrize("protocol", ["udp", "tcp"])
def test_a_dead_server_is_waited_for_once_not_by_every_process(lab, front, protocol):
    dead, alive = lab.add_proxy(fakes.silence), lab.add_proxy(theirs)
    client = publish(lab, front, (protocol, 300, dead.address, 53), ("udp", 301, alive.address, 53))
    assert client.addresses(NAME) == [THEIRS]
    waited = len(dead.queries)
    assert 1 <= waited <= 3, "one second has room for three tries"
    assert client.addresses(NAME) == client.addresses(NAME, user=1000) == [THEIRS]
    assert len(dead.queries) == waited


def test_a_server_that_drops_the_a_query_is_not_waited_for(lab, front):
    proxy = lab.add_proxy(
        lambda query, relay: None if fakes.type_of(query) == "A" else theirs(query)
    )
    client = publish(lab, front, ("udp", 1, proxy.address, 53))
    assert client.addresses(NAME, socket.AF_UNSPEC) == [THEIRS, WEB]
    assert len(proxy.queries) == 2, "it waited long enough to send again"


def test_a_foreign_answer_is_refused_and_local_synthesis_is_the_last_resort(lab, front):
    foreign = lab.add_dns64(BACKUP_PREFIX)
    failing = lab.add_proxy(lambda query, relay: fakes.respond(query, rcode=2))
    client = publish(
        lab,
        front,
        ("udp", 1, foreign.address, 53),
        ("udp", 2, failing.address, 53),
        ("tcp", 3, lab.new_address(), 53),
    )
    assert client.addresses(NAME) == [SYNTHESISED]
    assert client.report(f"lookup {NAME}")["notes"][:4] == [
        f"DNS64 server [{foreign.address}]:53/udp: refused 2001:db8:65::c633:6407: "
        "it is outside the accepted prefixes",
        f"DNS64 server [{failing.address}]:53/udp: no addresses (rcode 2)",
        f"DNS64 server [{client.status()['dns64'][2]['address']}]:53/tcp: "
        "skipped, since it was silent just now",
        "no DNS64 server gave a usable answer, so it is built here",
    ]


def test_routes_and_the_hosts_file_still_rule(lab, front):
    server = lab.add_dns64()
    client = publish(lab, front, ("udp", 10, server.address, 53))
    client.add_ipv4("203.0.113.0/24")
    assert client.addresses("two.sites.example") == [SYNTHESISED]
    lab.queries(server)
    client.write("/etc/hosts", f"11.22.33.44 {NAME}\n")
    assert client.addresses(NAME) == ["2001:db8:64::b16:212c"]
    assert lab.queries(server) == []


def test_an_unvalidated_server_is_never_asked(lab, front):
    proxy = lab.add_proxy(theirs)
    lab.zones["example.net"].records += "_dns64._udp SRV 1 0 53 dns64.sites.example.\n"
    lab.zones["sites.example"].records += f"dns64 AAAA {proxy.address}\n"
    assert publish(lab, front).addresses(NAME) == [SYNTHESISED]
    assert proxy.queries == []
