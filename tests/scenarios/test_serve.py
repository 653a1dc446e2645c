"""`nat64srv serve` as a DNS64."""
import random
import re
import socket
import struct
import time

import dns.edns
import dns.flags
import dns.message
import dns.rcode

from lab import fakes
from lab.client import NOBODY
from lab.host import wait_until
from lab.network import CLIENT, RESOLVER, ROUTER
from lab.serving import CODE, IN_BACKUP, NAME, ask, data, serve, through
from lab.zones import BACKUP_PREFIX, PREFIX, SITES, SYNTHESISED, WEB, Zone, reverse_name

GO = """package main
import ("io"; "net/http"; "os")
func main() {
    reply, err := http.Get("http://web.sites.example/")
    if err != nil { panic(err) }
    io.Copy(os.Stdout, reply.Body)
}
"""


def test_dig_and_a_pure_go_program_work_through_it(lab):
    client = lab.up(f"resolvers: ['{RESOLVER}']", "plain")
    client.write("/tmp/main.go", GO)
    client.run("go build -o /tmp/main /tmp/main.go", env={"CGO_ENABLED": 0})
    assert "network is unreachable" in client.run("nat64srv run /tmp/main", status=2).stderr
    client.use_resolver("::1")
    client.start_daemon("nat64srv serve")
    assert client.run("/tmp/main").stdout == fakes.GREETING
    for transport in "+notcp", "+tcp":
        assert client.run(f"dig +short {transport} {NAME} AAAA").stdout == SYNTHESISED + "\n"


def test_it_agrees_with_binds_dns64_apart_from_the_listed_differences(lab):
    lab.zones["signed.example"] = Zone(
        SITES + "short 30 A 11.0.0.1\nlong 9999 A 11.0.0.1\n"
        "both AAAA ::ffff:1.2.3.4\nboth AAAA 2001:db8::1\n"
    )
    client = lab.up()
    serve(client)
    bind = lab.add_bind_dns64(PREFIX, options="{ break-dnssec yes; }")
    names = {
        line.split()[0].replace("*", "x")
        for line in lab.zones["signed.example"].records.splitlines()
        if line
    }
    questions = [
        (f"{name}.{zone}", kind)
        for name in sorted(names | {"missing", "web.renamed"})
        for zone in ("sites.example", "signed.example")
        for kind in ("AAAA", "A", "TXT")
    ]
    questions += [
        (reverse_name(address), "PTR")
        for address in (SYNTHESISED, ROUTER, "2001:db8:64::c633:6408")
    ]
    questions += [
        ("ipv4only.arpa", "AAAA"),
        ("example.net", "SOA"),
        ("_nat64._ipv6.example.net", "SRV"),
    ]

    def summary(server, name, kind, checking):
        reply = ask(
            client,
            name,
            kind,
            server,
            tcp=True,
            want_dnssec=checking,
            flags="RD CD" if checking else "RD",
        )
        return reply.rcode(), sorted(
            (str(rrset.name), rrset.rdtype, str(rr)) for rrset in reply.answer for rr in rrset
        )

    def differences(reference, checking):
        return {
            question
            for question in questions
            if summary("::1", *question, checking) != summary(reference, *question, checking)
        }

    assert differences(bind, False) == {
        ("loopback.sites.example", "AAAA"),
        ("loopback.signed.example", "AAAA"),
        (reverse_name("2001:db8:64::c633:6408"), "PTR"),
    }
    # With DO and CD we change nothing, so the resolver's own answer is the reference.
    assert differences(RESOLVER, True) == set()


def test_the_ttl_is_the_lesser_of_the_a_records_and_the_soas(lab):
    lab.zones[
        "sites.example"
    ].records += f"short 30 A {WEB}\nlong 9999 A {WEB}\nfailing 9999 A {WEB}\n"
    client, _, _ = through(
        lab,
        lambda query, relay: fakes.respond(query, rcode=2)
        if str(query.question[0]) == "failing.sites.example. IN AAAA"
        else relay(),
    )
    for name, ttl in ("short", 30), ("long", 300), ("failing", 5):
        assert ttl - 2 <= ask(client, f"{name}.sites.example").answer[0].ttl <= ttl


def test_synthesised_records_carry_no_signature_and_no_ad_bit(lab):
    lab.zones["example.net"].records += f"web A {WEB}\n"
    client = lab.up()
    validator = lab.add_validator()
    client.configure(f"resolvers: ['{validator}']")
    serve(client)
    made, passed = (
        ask(client, "web.example.net", kind, want_dnssec=True) for kind in ("AAAA", "A")
    )
    assert (data(made.answer), data(made.answer, "RRSIG"), made.flags & dns.flags.AD) == (
        [SYNTHESISED],
        [],
        0,
    )
    assert data(passed.answer, "RRSIG") and passed.flags & dns.flags.AD
    assert not ask(client, "web.example.net", "A").flags & dns.flags.AD
    assert data(ask(client, "web.example.net", flags="RD CD").answer) == [SYNTHESISED]


def test_a_large_answer_is_truncated_over_udp_and_whole_over_tcp(client):
    serve(client)
    truncated = ask(client, "many.sites.example")
    assert truncated.flags & dns.flags.TC and truncated.edns == 0
    assert len(data(ask(client, "many.sites.example", tcp=True).answer)) == 200
    plain = ask(client, "WeB.sites.example", use_edns=False)
    assert plain.edns == -1 and str(plain.question[0].name) == "WeB.sites.example."


def test_a_and_aaaa_are_asked_together_and_queries_do_not_queue(lab):
    def hold_until_all_are_here(query, relay):
        wait_until(lambda: len(upstream.queries) >= 40)
        return relay()

    client, upstream, _ = through(lab, hold_until_all_are_here)
    with client.socket(socket.AF_INET6, socket.SOCK_STREAM) as connection:
        connection.settimeout(10)
        connection.connect(("::1", 53))
        for n in range(20):
            wire = dns.message.make_query(f"{n}.any.sites.example", "AAAA").to_wire()
            for piece in b"\0", bytes([len(wire)]) + wire[:5], wire[5:]:
                connection.sendall(piece)
                time.sleep(0.002)
        connection.shutdown(socket.SHUT_WR)
        replies = [dns.message.from_wire(fakes.read_framed(connection)) for _ in range(20)]
    assert [data(reply.answer) for reply in replies] == [[SYNTHESISED]] * 20
    assert len(upstream.queries) == 40


def test_only_allowed_clients_are_served_and_routes_count_only_for_this_host(lab):
    client = lab.up("exclude: {names: two.sites.example}")
    friend, stranger = (lab.add_client(address=f"2001:db8:1::{n}") for n in (11, 12))
    client.add_ipv4("0.0.0.0/0")
    serve(client, "--listen [::]:53 --allow 2001:db8:1::11")
    for tcp in False, True:
        assert data(ask(friend, server=CLIENT, tcp=tcp).answer) == [SYNTHESISED]
        assert ask(stranger, server=CLIENT, tcp=tcp).rcode() == dns.rcode.REFUSED
        for own in "::1", "127.0.0.1", CLIENT:
            reply = ask(client, server=own, tcp=tcp)
            assert (reply.rcode(), reply.answer) == (dns.rcode.NOERROR, [])
    assert ask(friend, "two.sites.example", server=CLIENT).answer == []


def test_each_address_is_judged_by_the_routes_of_the_moment(client):
    serve(client)
    assert data(ask(client).answer) == [SYNTHESISED]
    client.add_ipv4(f"{WEB}/32")
    # A probe that kept the tunnel's source address would find a route to everything.
    client.ip("rule add from 172.17.0.1 table 5", "route add default dev tun0 table 5")
    assert ask(client).answer == []
    client.ip(f"route del {WEB}/32")
    assert data(ask(client).answer) == [SYNTHESISED]
    wait_until(lambda: client.run("ss -4Hanu").stdout == "")


def test_it_listens_on_loopback_by_default_and_says_when_it_cannot(client):
    serve(client)
    assert set(re.findall(r"(\S+):53 ", client.run("ss -Hlntu").stdout)) == {"[::1]"}
    assert "Address already in use" in client.run("nat64srv serve", status=1).stderr
    assert "Permission denied" in client.run("nat64srv serve", status=1, user=NOBODY).stderr


def test_it_detects_an_upstream_that_is_itself(lab, client):
    client.configure("resolvers: ['::1']")
    assert "is this server itself" in client.run("nat64srv serve", status=2).stderr
    detour = lab.add_proxy(upstream=CLIENT)
    client.configure(f"resolvers: ['{detour.address}', '{RESOLVER}']")
    serve(client, f"--listen {CLIENT} --listen ::1 --allow 2001:db8::/32").wait_for(
        "leads back to this server"
    )
    assert data(ask(client).answer) == [SYNTHESISED]


def test_it_detects_a_loop_that_begins_later(lab, client):
    detour = lab.add_proxy()
    client.configure(f"resolvers: ['{detour.address}', '{RESOLVER}']")
    server = serve(client, f"--listen {CLIENT} --listen ::1 --allow 2001:db8::/32")
    time.sleep(2)
    detour.upstream = CLIENT
    assert data(ask(client, kind="A").answer, "A") == [WEB]
    server.wait_for("leads back to this server")


def test_it_recovers_when_a_loop_is_corrected(lab, client):
    detour = lab.add_proxy(upstream=CLIENT)
    client.configure(f"resolvers: ['{detour.address}']\nprefixes: {PREFIX}")
    serve(client, "--listen [::]:53 --allow 2001:db8::/32").wait_for("leads back to this server")
    assert ask(client).rcode() == dns.rcode.SERVFAIL
    detour.upstream = RESOLVER
    wait_until(lambda: data(ask(client).answer) == [SYNTHESISED], 20)


def test_servfail_gives_way_to_the_next_upstream_and_an_empty_a_answer_stands(lab, client):
    broken = lab.add_proxy(lambda query, relay: fakes.respond(query, rcode=2))
    half = lab.add_proxy(
        lambda query, relay: fakes.respond(query, rcode=2)
        if fakes.type_of(query) == "AAAA"
        else relay()
    )
    client.configure(f"resolvers: ['{broken.address}', '{half.address}']\nprefixes: {PREFIX}")
    serve(client)
    assert data(ask(client).answer) == [SYNTHESISED]
    assert ask(client, "empty.sites.example").rcode() == dns.rcode.NOERROR


def test_it_follows_the_state_and_speaks_tls_upstream(lab):
    client = lab.up()
    resolvers = f"resolvers: ['tls://{lab.add_tls_resolver(client)}#dns.example']"
    client.configure(resolvers)
    serve(client)
    lab.unbound.stop()
    assert data(ask(client).answer) == [SYNTHESISED]
    client.configure(f"{resolvers}\nprefixes: {BACKUP_PREFIX}")
    wait_until(lambda: data(ask(client).answer) == [IN_BACKUP])


def test_a_dead_upstream_gives_servfail_or_gives_way_to_the_next(lab):
    client, upstream, server = through(lab, fakes.silence, f"prefixes: {PREFIX}")
    assert ask(client).rcode() == dns.rcode.SERVFAIL
    upstream.fault = lambda query, relay: fakes.respond(
        dns.message.make_query("other.example", "TXT", id=query.id)
    )
    assert ask(client, kind="A").rcode() == dns.rcode.SERVFAIL
    client.configure(f"resolvers: ['{upstream.address}', '{RESOLVER}']")
    wait_until(lambda: data(ask(client).answer) == [SYNTHESISED])


def test_malformed_queries_get_the_right_rcode_or_silence(client):
    server = serve(client)
    good = dns.message.make_query(
        NAME, "AAAA", use_edns=0, options=[dns.edns.GenericOption(CODE, b"abcd")]
    ).to_wire()
    header = good[:4] + struct.pack("!4H", 1, 0, 0, 0)
    cases = [
        (b"", None),
        (good[:11], None),
        (good[:2] + b"\x81" + good[3:], None),
        (good[:2] + b"\x28" + good[3:], 4),
        (good[:12], 1),
        (good[:-1], 1),
        (good + b"x", 1),
        (header + b"\xc0\x0c\0\1\0\1", 1),
        (header + (b"\x3f" + b"a" * 63) * 4 + b"\0\0\1\0\1", 1),
        (good[:5] + b"\2" + good[6:], 1),
    ]
    with client.socket(socket.AF_INET6, socket.SOCK_DGRAM) as udp:
        udp.settimeout(5)
        udp.connect(("::1", 53))
        for wire, rcode in cases:
            udp.send(wire)
            udp.send(good)
            assert udp.recv(999)[3] & 15 == (rcode or 0)
            assert rcode is None or udp.recv(999)[3] & 15 == 0
        generator = random.Random(53)
        for round_number in range(2000):
            wire = bytearray(good)
            for _ in range(generator.randint(1, 4)):
                wire[generator.randrange(len(wire))] = generator.randrange(256)
            udp.send(wire)
            if round_number % 5 == 0:
                with client.socket(socket.AF_INET6, socket.SOCK_STREAM) as tcp:
                    tcp.connect(("::1", 53))
                    tcp.send(
                        (struct.pack("!H", len(wire)) + wire)[: generator.randint(1, 2 * len(wire))]
                    )
    assert "status: BADVERS" in client.run(f"dig @::1 +edns=1 +noednsneg {NAME}").stdout
    assert ask(client, kind="AXFR", tcp=True).rcode() == dns.rcode.NOTIMP
    assert data(ask(client, tcp=True).answer) == [SYNTHESISED]
    server.terminate()
    assert server.wait() == 0, server.log


def test_pending_queries_and_connections_are_bounded(lab):
    client, upstream, server = through(lab, fakes.silence)
    upstream.readable = lambda ready: ready.recv(999)

    def descriptors():
        return len(list(client.path(f"/proc/{server.pid}/fd").iterdir()))

    with client.socket(socket.AF_INET6, socket.SOCK_DGRAM) as udp:
        udp.settimeout(10)
        wire = dns.message.make_query(f"0000.{NAME}", "A").to_wire()
        for n in range(1500):
            udp.sendto(wire.replace(b"0000", b"%04d" % n), ("::1", 53))
            time.sleep(0.0002)
        assert udp.recv(999)[3] & 15 == dns.rcode.SERVFAIL
        assert descriptors() < 300
    wait_until(lambda: descriptors() < 20, 20)
    connections = [client.socket(socket.AF_INET6, socket.SOCK_STREAM) for _ in range(200)]
    for connection in connections:
        connection.connect(("::1", 53))
        connection.send(b"\0")
    wait_until(lambda: 128 <= descriptors() < 148)
    wait_until(lambda: descriptors() < 20, what="idle connections to be closed")
    for connection in connections:
        connection.close()
