"""Upstreams that misbehave. Where Unbound's forwarder can stand in, it is the control."""
import contextlib
import re
import signal
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dns.flags
import dns.message
import dns.opcode
import dns.rcode
import dns.query
import dns.rrset
import pytest

from lab import fakes
from lab.client import columns
from lab.host import wait_until
from lab.installing import documented_block
from lab.network import CLIENT, RESOLVER, ROUTER
from lab.serving import NAME, ask, data, serve, through
from lab.zones import PREFIX, SYNTHESISED, WEB

CONTROL = """
server:
    interface: ::1
    username: ""
    chroot: ""
    directory: "/"
    pidfile: ""
    use-syslog: no
    module-config: "dns64 iterator"
    dns64-prefix: {prefix}
    tls-cert-bundle: "{certificate}"
forward-zone:
    name: "."
    forward-addr: {upstream}
    forward-tls-upstream: {tls}
"""
STATIC = f"prefixes: {PREFIX}\nmethods: {{srv: off}}"
OPT = b"\0\0\x29\4\xd0" + bytes(6)


@pytest.fixture(params=["serve", "unbound"])
def forward(request, lab, client):
    """Starts the one or the other on the client, with one upstream."""

    def start(address, tls=False):
        if request.param == "serve":
            upstream = f"tls://{address}#dns.example" if tls else address
            client.configure(f"resolvers: ['{upstream}']\n{STATIC}")
            return serve(client)
        config = CONTROL.format(
            prefix=PREFIX,
            certificate=client.env.get("SSL_CERT_FILE", ""),
            upstream=address + "@853#dns.example" * tls,
            tls="yes" if tls else "no",
        )
        return client.start(f"unbound -d -c {lab.write(config)}").wait_for("start of service")

    return start


def in_parallel(function, items):
    with ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(function, items))


def large(query, count):
    reply = fakes.respond(query)
    texts = (f'"{number:0250}"' for number in range(count))
    reply.answer.append(dns.rrset.from_text(query.question[0].name, 300, "IN", "TXT", *texts))
    return reply


@pytest.mark.parametrize("tcp", ["reject with tcp reset", "drop"])
def test_an_upstream_that_restarts(lab, client, forward, tcp):
    upstream = lab.add_proxy()
    forward(upstream.address)
    assert data(ask(client).answer) == [SYNTHESISED]
    lab.filter(f"ip6 daddr {upstream.address} meta l4proto tcp {tcp}")
    lab.filter(f"ip6 daddr {upstream.address} reject")
    with ThreadPoolExecutor() as pool:
        ipv4 = pool.submit(ask, client, "a.any.sites.example", "A")
        ipv6 = pool.submit(ask, client, "dual.sites.example")
        time.sleep(0.3)
        lab.router.run("nft delete table inet t")
    assert (data(ipv4.result().answer, "A"), data(ipv6.result().answer)) == ([WEB], [ROUTER])


def test_a_long_restart_on_this_host_synthesises_for_no_dual_stack_name(client):
    """Here the refusal of one datagram is reported to the next, which is the other family's."""

    def dual_stack(query, relay):
        return fakes.respond(query, *{"A": [WEB], "AAAA": [ROUTER]}.get(fakes.type_of(query), []))

    client.configure(f"resolvers: [127.0.0.9]\n{STATIC}")
    serve(client)
    with ThreadPoolExecutor() as pool:
        during = pool.submit(ask, client)
        time.sleep(1.8)
        with contextlib.closing(fakes.DnsProxy(client, "127.0.0.9", RESOLVER, dual_stack)):
            assert data(during.result().answer) in ([], [ROUTER])
            assert data(ask(client, "next.example").answer) == [ROUTER]


def test_udp_is_used_again_as_soon_as_it_answers(lab, client, forward):
    upstream = lab.add_proxy(fakes.relayed)
    forward(upstream.address)
    lab.filter(f"ip6 daddr {upstream.address} udp dport 53 drop")
    during = client.start(f"dig +short +timeout=3 @::1 {NAME} AAAA")
    time.sleep(1.5)
    lab.router.run("nft delete table inet t")
    during.wait_for(SYNTHESISED)
    assert data(ask(client, "first.any.sites.example").answer) == [SYNTHESISED]
    upstream.queries.clear()
    assert data(ask(client, "second.any.sites.example").answer) == [SYNTHESISED]
    kinds = {kind for query, _, kind in upstream.queries if "second" in str(query.question[0])}
    assert kinds == {socket.SOCK_DGRAM}


@pytest.mark.parametrize("change", ["address", "path"])
def test_a_tls_connection_that_has_gone_dead(lab, client, forward, change):
    forward(lab.add_tls_resolver(client), tls=True)
    assert data(ask(client).answer) == [SYNTHESISED]
    if change == "address":
        client.ip("addr add 2001:db8:1::77/64 dev eth0", f"addr del {CLIENT}/64 dev eth0")
    else:
        for port in re.findall(r"\]:(\d+) +\S+:853", client.run("ss -Htn").stdout):
            lab.filter(f"tcp sport {port} drop")
    assert data(ask(client, "a.any.sites.example").answer) == [SYNTHESISED]


@pytest.mark.parametrize(
    "name, days, cause", [("other.example", 1, "mismatch"), ("dns.example", 0, "expired")]
)
def test_a_bad_certificate_is_named_and_not_tried_for_every_query(lab, client, name, days, cause):
    address = lab.add_tls_resolver(client, name, days)
    time.sleep(1)  # A certificate for 0 days is valid for the second in which it was made.
    client.configure(f"resolvers: ['tls://{address}#dns.example']\nprefixes: {PREFIX}")
    client.discover()
    server = serve(client).wait_for(cause)
    connections = lab.count("tcp dport 853 tcp flags syn", client)
    for number in range(30):
        assert ask(client, f"{number}.any.sites.example").rcode() == dns.rcode.SERVFAIL
    assert connections() < 10 and server.log.count("certificate of") == 1
    assert any(
        result == "failed" and "certificate of" in message and cause in message
        for result, message in columns(client.report("check")["checks"], "result", "message")
    )


def without_edns(query):
    query.use_edns(False)
    return fakes.respond(query, *[WEB] * (fakes.type_of(query) == "A")).to_wire()


SLOPPY = {
    "four more bytes": lambda query: without_edns(query) + bytes(4),
    "OPT is counted but missing": lambda query: (w := without_edns(query))[:11] + b"\1" + w[12:],
    "OPT is present but uncounted": lambda query: without_edns(query) + OPT,
    "NOTIMP to EDNS": lambda query: (
        fakes.respond(query, rcode=4) if query.edns >= 0 else without_edns(query)
    ),
}


@pytest.mark.parametrize("habit", SLOPPY)
def test_a_home_routers_sloppy_reply(lab, client, forward, habit):
    forward(lab.add_proxy(lambda query, relay: SLOPPY[habit](query)).address)
    assert data(ask(client, kind="A").answer, "A") == [WEB]
    assert data(ask(client).answer) == [SYNTHESISED]


def test_an_upstream_without_edns_gets_udp_again_too(lab):
    client, upstream, _ = through(lab, lambda query, relay: SLOPPY["NOTIMP to EDNS"](query))
    lab.filter(f"ip6 daddr {upstream.address} udp dport 53 drop")
    assert data(ask(client, kind="A").answer, "A") == [WEB]
    lab.router.run("nft delete table inet t")
    assert data(ask(client, "next.example", "A").answer, "A") == [WEB]
    kinds = {kind for query, _, kind in upstream.queries if "next" in str(query.question[0])}
    assert kinds == {socket.SOCK_DGRAM}


def test_a_connection_that_closes_after_a_reply_to_nothing_is_not_reopened_at_once(lab):
    client, upstream, _ = through(lab, lambda query, relay: without_edns(query)[:4] + bytes(8))
    upstream.truncates = upstream.closes_after_reply = True
    connections = lab.count("tcp dport 53 tcp flags syn", client)
    assert ask(client, kind="A").rcode() == dns.rcode.SERVFAIL
    assert 0 < connections() < 30


def test_a_record_that_runs_past_the_message_is_refused(lab, client, forward):
    forward(lab.add_proxy(lambda query, relay: without_edns(query)[:-1]).address)
    assert ask(client, kind="A").rcode() == dns.rcode.SERVFAIL


def test_an_upstream_that_closes_tcp_after_each_reply(lab, client, forward):
    upstream = lab.add_proxy(lambda query, relay: large(query, 10), delay=0.05)
    upstream.truncates = upstream.closes_after_reply = True
    forward(upstream.address)
    replies = in_parallel(lambda n: ask(client, f"{n}.example", "TXT", tcp=True), range(4))
    assert [len(data(reply.answer, "TXT")) for reply in replies] == [10] * 4


def test_clients_that_never_read_hold_little_memory_and_one_that_does_gets_all(lab, client):
    upstream = lab.add_proxy(lambda query, relay: large(query, 230), delay=0.5)
    upstream.truncates = True
    client.configure(f"resolvers: ['{upstream.address}']\n{STATIC}")
    server = client.start_daemon("nat64srv serve")  # The sanitizer would keep freed memory.
    wire = dns.message.make_query("large.example", "TXT").to_wire()

    def peak_kilobytes():
        return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1])

    before = peak_kilobytes()
    connections = [client.socket(socket.AF_INET6, socket.SOCK_STREAM) for _ in range(20)]
    for connection in connections:
        connection.settimeout(10)
        connection.connect(("::1", 53))
        connection.sendall((struct.pack("!H", len(wire)) + wire) * 40)
    assert all(len(fakes.read_framed(connections[0])) > 60000 for _ in range(40))
    assert peak_kilobytes() - before < 20 * 256 + 2000
    for connection in connections:
        connection.close()


@pytest.mark.parametrize("rcode", [dns.rcode.NOTIMP, dns.rcode.FORMERR])
@pytest.mark.parametrize("send", [dns.query.udp, dns.query.tcp])
def test_an_error_has_an_opt_record_if_the_query_had(client, send, rcode):
    serve(client)
    for has_edns in True, False:
        query = dns.message.make_query(NAME, "A", use_edns=has_edns, want_dnssec=has_edns)
        if rcode == dns.rcode.NOTIMP:
            query.set_opcode(dns.opcode.STATUS)
        else:
            query.question.append(dns.message.make_query("b.example", "A").question[0])
        with client.network():
            reply = send(query, "::1", timeout=5)
        assert (reply.rcode(), reply.edns) == (rcode, 0 if has_edns else -1)
        assert bool(reply.ednsflags & dns.flags.DO) == has_edns


def test_data_that_need_not_be_read_passes_unchanged(lab):
    """Not even a type that has a format needs to be in it."""
    payloads = [b"", b"\1", b"\xc0\x0c\xff" * 7]
    types = [10, 11, 13, 16, 29, 37, 40, 42, 43, 44, 45, 46, 47, 48, 50, 52, 55, 64, 65, 257, 999]

    def records(query):
        kind = query.question[0].rdtype
        return b"".join(
            b"\xc0\x0c" + struct.pack("!HHIH", kind, 1, 60, len(payload)) + payload
            for payload in payloads
        )

    def answer(query, relay):
        wire = without_edns(query)
        return wire[:6] + struct.pack("!H", len(payloads)) + wire[8:] + records(query)

    client = through(lab, answer)[0]
    with client.socket(socket.AF_INET6, socket.SOCK_DGRAM) as asking:
        asking.settimeout(5)
        for kind in types:
            query = dns.message.make_query(NAME, kind)
            asking.sendto(query.to_wire(), ("::1", 53))
            assert asking.recv(999).endswith(records(query)), kind


def behind_resolved(client, dnssec):
    client.use("plain")
    recipe = documented_block("docs/serve.md", "ini", "[Resolve]")
    client.start_resolved(recipe.replace("DNSSEC=no", f"DNSSEC={dnssec}"), with_bus=True)
    client.run(f"resolvectl dns eth0 {RESOLVER}")
    return serve(client).wait_for(f"forwarding to [{RESOLVER}]")


@pytest.mark.parametrize("dnssec", ["no", "yes", "allow-downgrade"])
def test_check_tests_what_programs_without_the_module_get(lab, client, dnssec):
    client.write("/etc/dnssec-trust-anchors.d/lab.positive", lab.signer.record(".", "ds"))
    behind_resolved(client, dnssec)
    client.use("nss")
    works = SYNTHESISED in client.run(f"dig +short {NAME} AAAA").stdout
    [found] = (item for item in client.report("check")["checks"] if item["check"] == "serve")
    assert works == (dnssec == "no") == (found["result"] == "ok")
    assert works or "`DNSSEC=no`" in found["advice"]


def test_check_finds_a_resolver_that_is_listed_before_the_server(client):
    serve(client)
    client.write("/etc/resolv.conf", f"nameserver {RESOLVER}\nnameserver ::1\n")
    assert "serve-bypassed" in [item["cause"] for item in client.report("check")["checks"]]


def test_when_idle_behind_resolved_it_starts_no_process(client):
    client.start_daemon()
    server = behind_resolved(client, "no")
    time.sleep(4)  # It has yet to ask about the link's last change.
    trace = f"timeout 7 strace -f -e trace=process -p {server.pid}"
    said = client.run(trace, status=124).stderr
    assert "attached" in said and "clone" not in said


def test_a_link_that_turns_to_tls_while_resolved_is_stalled_is_noticed(lab, client):
    client.start_daemon()
    server = behind_resolved(client, "no")
    [resolved] = (process for process in client.processes if "resolved" in process.args[-1])
    server.send_signal(signal.SIGSTOP)
    client.run("resolvectl dnsovertls eth0 yes")
    resolved.send_signal(signal.SIGSTOP)
    server.send_signal(signal.SIGCONT)
    time.sleep(5.5)
    resolved.send_signal(signal.SIGCONT)
    server.wait_for("only TLS")


def test_a_new_veth_leaves_the_cache_alone_but_a_route_that_goes_with_its_link_does_not(lab):
    client, upstream, _ = through(lab, fakes.relayed, f"prefixes: {PREFIX}")
    client.add_ipv4("198.51.100.0/24")
    client.ip("link add br0 type bridge", "addr add 10.1.0.1/16 dev br0", "link set br0 up")
    time.sleep(1.5)
    assert data(ask(client).answer) == []
    client.ip("link add v0 type veth peer name v1", "link set v0 master br0 up", "link set v1 up")
    wait_until(lambda: "fe80" in client.run("ip -6 route show dev v1").stdout)
    assert data(ask(client).answer) == [] and upstream.questions()[NAME + ".", "A"] == 1
    client.ip("link set tun0 down")
    assert data(ask(client).answer) == [SYNTHESISED]


def test_a_reply_that_was_cut_without_tc_is_asked_for_again_over_tcp(lab):
    def cut_over_udp(query, relay):
        [kind] = (kind for asked, _, kind in upstream.queries if asked is query)
        return relay()[:-20] if kind == socket.SOCK_DGRAM else relay()

    client, upstream, _ = through(lab, cut_over_udp)
    assert data(ask(client).answer) == [SYNTHESISED]
