"""`fallback`: a public NAT64 for a server whose network has none."""
import socket
import time
from types import SimpleNamespace

import pytest

from lab import fakes
from lab.cable import Cable
from lab.client import columns
from lab.host import wait_until
from lab.installing import documented_yaml
from lab.link_fakes import pref64
from lab.network import CONNECT_STEPS, disconnect
from lab.serving import ask, data, serve
from lab.zones import POOL, PREFIX, SYNTHESISED, WEB, Zone

NAME = "web.sites.example"
UNLISTED = "two.sites.example"
PUBLIC = ["2001:db8:a64::/96", "2001:db8:b64::/96"]
IN_PUBLIC = ["2001:db8:a64::c633:6407", "2001:db8:b64::c633:6407"]


@pytest.fixture
def lab(lab):
    lab.zones["example.net"] = Zone()
    return lab


def up(lab, key, more="", config="", front="nss"):
    """Two providers, which are in `lab.providers`. The resolver is a plain one."""
    client = lab.up(front=front)
    lab.providers = []
    for number, prefix in enumerate(PUBLIC):
        dns64 = lab.add_proxy(fakes.relayed, lab.add_dns64(prefix).address)
        dns64.translator = lab.add_translator(prefix, 200 + number)
        lab.providers.append(dns64)
    values = PUBLIC if key == "prefixes" else [provider.address for provider in lab.providers]
    client.configure(f"fallback: {{{key}: {values}{more and ', '}{more}}}\n{config}")
    return client


def asked(lab):
    return {question for provider in lab.providers for question in provider.questions()}


def pools(report):
    return columns(report["prefixes"], "prefix", "method", "trust", "state")


def findings(client, subject):
    checks = client.report("check")["checks"]
    return [check for check in checks if check["check"] == subject]


@pytest.mark.parametrize("key", ["prefixes", "dns64"])
def test_git_clone_through_the_first_provider_then_the_second_then_the_network(lab, key):
    client = up(lab, key)
    lab.router.shell(
        "git init -q /tmp/project; cd /tmp/project; echo hello > README; git add README;"
        "git -c user.name=test -c user.email=test@example.org commit -qm first"
    )
    server = lab.router.start(f"git daemon --verbose --listen={WEB} --export-all --base-path=/tmp")
    server.wait_for("Ready to rumble")
    if key == "dns64":
        client.configure(documented_yaml("README.md", "fallback", lab.providers))

    def clone_comes_from():
        client.shell(f"rm -rf /tmp/copy; git clone -q git://{NAME}/project /tmp/copy")
        assert client.path("/tmp/copy/README").read_text() == "hello\n"
        return server.log.rpartition("Connection from 192.168.")[2][:3]

    router = lab.add_advertiser()
    client.start_daemon()
    assert clone_comes_from() == "200"
    lab.providers[0].translator.stop()
    lab.providers[0].fault = fakes.silence
    client.becomes_active(PUBLIC[1], 20)
    assert clone_comes_from() == "201"
    router.announce(pref64(PREFIX))
    client.becomes_active(PREFIX)
    assert clone_comes_from() == "255"
    assert asked(lab) == ({("ipv4only.arpa.", "AAAA")} if key == "dns64" else set())


@pytest.mark.parametrize(
    "front, key, trust", [("nss", "prefixes", "config"), ("preload", "dns64", "unvalidated")]
)
def test_it_works_from_the_first_lookup_with_no_daemon(lab, front, key, trust):
    client = up(lab, key, config="well_known_name: global.sites.example", front=front)
    lab.providers[0].delay = 0.05
    assert client.addresses(NAME) == IN_PUBLIC[:1]
    assert pools(client.settled()) == [
        (PUBLIC[0], "fallback", trust, "active"),
        (PUBLIC[1], "fallback", trust, "backup"),
    ]
    assert client.run(f"nat64srv run curl -sS http://{WEB}/").stdout == fakes.GREETING
    client.use("nss")
    assert "All is well" in client.run("nat64srv check").stdout
    assert "the fallback" in "".join(client.report(f"lookup {NAME}")["notes"])
    assert asked(lab) <= {("ipv4only.arpa.", "AAAA")}


@pytest.mark.parametrize("network, key", [("srv", "dns64"), ("ra", "prefixes")])
def test_it_is_not_used_or_asked_while_the_networks_prefix_works(lab, key, network):
    lab.zones["example.net"] = Zone(POOL * (network == "srv"))
    client = up(lab, key)
    if network == "ra":
        lab.add_advertiser(pref64(PREFIX))
    client.use_resolver(lab.add_proxy(delay=0.1).address)
    sent = [lab.count(f"ip6 daddr {prefix}", client) for prefix in PUBLIC]
    daemon = client.start_daemon()
    time.sleep(2)
    assert client.active() == PREFIX and "fallback" not in daemon.log
    assert asked(lab) == set() and [count() for count in sent] == [0, 0]
    lab.router.ip(f"route add blackhole {PREFIX} metric 1")
    client.becomes_active(PUBLIC[0], 20)
    assert client.curl().stdout == fakes.GREETING
    lab.router.ip(f"route del blackhole {PREFIX} metric 1")
    client.becomes_active(PREFIX, 20)


def test_it_does_not_take_what_the_networks_prefix_cannot_carry(lab):
    client = up(lab, "prefixes", config="prefixes: 64:ff9b::/96")
    client.discover()
    assert client.addresses("private.sites.example") == []


@pytest.mark.parametrize("key", ["prefixes", "dns64"])
def test_a_host_with_ipv4_never_uses_or_asks_it(lab, key):
    client = up(lab, key, config=f"force: {{names: {NAME}}}")
    client.add_ipv4("default")
    client.start_daemon()
    assert client.active() is None and client.addresses(NAME) == [] and asked(lab) == set()
    assert "fallback" not in "".join(columns(findings(client, "prefix"), "advice"))
    client.ip("route del 0.0.0.0/0")
    client.becomes_active(PUBLIC[0])
    client.ip("route add 0.0.0.0/0 dev tun0")
    client.becomes_active(None)


def test_with_no_daemon_a_host_that_gains_ipv4_stops_using_it(lab):
    client = up(lab, "prefixes", config=f"force: {{names: {NAME}}}")
    assert client.addresses(NAME) == IN_PUBLIC[:1]
    client.add_ipv4("default")
    assert client.addresses(NAME) == []


@pytest.mark.parametrize("front, key", [("nss", "dns64"), ("preload", "prefixes")])
def test_names_limits_it_to_those_domains(lab, front, key):
    client = up(lab, key, f"names: [{NAME}]", front=front)
    assert client.addresses(NAME) == client.addresses("alias.sites.example") == IN_PUBLIC[:1]
    assert client.addresses(UNLISTED) == []
    assert client.curl().stdout == fakes.GREETING
    with client.resolver() as program:
        assert program.getnameinfo(IN_PUBLIC[0], socket.NI_NAMEREQD) == (0, NAME)
    client.run(f"nat64srv run curl -sS http://{WEB}/", status=7)
    client.run("nat64srv export clatd", status=1)
    assert "fallback.names" in client.run("nat64srv status").stdout
    assert "fallback.names" in "".join(client.report(f"lookup {UNLISTED}")["notes"])
    [prefix] = findings(client, "prefix")
    assert prefix["result"] == "ok" and "fallback.names" in prefix["message"]
    assert columns(findings(client, "translator"), "result") == ["ok"]


def test_limited_to_names_it_fails_over_and_leaves_other_names_to_the_network(lab):
    client = up(lab, "prefixes", f"names: [{NAME}]", f"prefixes: {PREFIX}")
    lab.router.ip(f"route add blackhole {PREFIX} metric 1")
    lab.providers[0].translator.stop()
    client.start_daemon()
    wait_until(lambda: client.addresses(NAME) == IN_PUBLIC[1:], 20)
    assert SYNTHESISED in client.addresses(UNLISTED)


def test_serve_and_the_clat_follow_names(lab):
    client = up(lab, "prefixes", f"names: [{NAME}]")
    client.start_daemon()
    serve(client)
    assert data(ask(client).answer) == IN_PUBLIC[:1]
    assert data(ask(client, UNLISTED).answer) == data(ask(client, "ipv4only.arpa").answer) == []
    clat = client.start_daemon("nat64srv clat").wait_for("no NAT64 prefix is known")
    client.configure(f"fallback: {{prefixes: {PUBLIC}, names: [{UNLISTED}]}}")
    wait_until(lambda: data(ask(client, UNLISTED).answer) and not data(ask(client).answer))
    client.configure(f"fallback: {{prefixes: {PUBLIC}}}")
    wait_until(lambda: data(ask(client).answer) == IN_PUBLIC[:1])
    clat.wait_for(f"translating for {PUBLIC[0]}")


@pytest.mark.parametrize("key", ["prefixes", "dns64"])
def test_taking_it_out_of_the_config_never_widens_it(lab, key):
    client = up(lab, key, f"names: [{NAME}]")
    daemon = client.start_daemon()
    client.configure()
    wait_until(lambda: client.status()["prefixes"] == [])
    assert "the active prefix" not in daemon.log


def test_a_refresh_a_restart_and_a_providers_silence_leave_no_gap(lab):
    lab.zones["ipv4only.arpa"].ttl = 20
    client = up(lab, "dns64")
    first = client.start_daemon()
    wait_until(lambda: client.active() == PUBLIC[0])
    first.stop()
    lab.providers[0].fault = fakes.silence
    daemon = client.start_daemon()
    client.settled()
    del lab.providers[0].queries[:]
    client.ip("addr add 2001:db8:1::11/64 dev eth0")
    wait_until(lambda: lab.providers[0].queries)
    client.settled()
    assert client.active() == PUBLIC[0] and daemon.log.count("prefix is") == 1


def test_require_dnssec_allows_its_prefixes_and_not_its_servers(lab):
    client = up(lab, "dns64", f"prefixes: {PUBLIC[1]}", "require_dnssec: true")
    assert pools(client.discover()) == [(PUBLIC[1], "fallback", "config", "active")]
    assert asked(lab) == set()


def test_a_lame_reverse_zone_does_not_keep_it_from_the_first_lookup(lab):
    client = up(lab, "dns64")
    client.use_resolver(lab.add_proxy(fakes.lame_reverse_zone).address)
    assert client.addresses(NAME) == IN_PUBLIC[:1]


def test_check_points_to_it_and_names_a_server_that_is_no_dns64(lab):
    client = lab.up()
    [prefix] = findings(client, "prefix")
    assert prefix["result"] == "failed" and "`fallback`" in prefix["advice"]
    client.configure("fallback: {dns64: 2001:db8:53::53}")
    assert "shows no DNS64 at [2001:db8:53::53]:53" in "".join(client.discover()["notes"])
    [prefix] = findings(client, "prefix")
    assert prefix["result"] == "failed" and "`fallback.dns64`" in prefix["advice"]


@pytest.mark.parametrize("last", CONNECT_STEPS)
def test_it_does_not_get_in_before_the_prefix_of_a_link_that_comes_up(lab, last):
    lab.zones["example.net"] = Zone(POOL)
    client = lab.up(f"fallback: {{prefixes: {PUBLIC}}}", cable=Cable(delay=0.1))
    client.start_daemon()
    disconnect(client)
    for step in sorted(CONNECT_STEPS, key=last.__eq__):
        time.sleep(2 * (step == last))
        CONNECT_STEPS[step](client)
    assert client.addresses(NAME) == [SYNTHESISED]


def test_a_lookup_waits_for_its_servers_when_they_become_needed(lab):
    client = up(lab, "dns64")
    client.add_ipv4("default")
    client.start_daemon()
    client.ip("route del 0.0.0.0/0")
    time.sleep(0.2)
    assert client.addresses(NAME) == IN_PUBLIC[:1]


def test_the_readmes_block_works_over_tls(lab):
    client = lab.up()
    key, certificate = lab.make_certificate("dns64.example")
    client.env["SSL_CERT_FILE"] = certificate
    servers = [SimpleNamespace(address=lab.new_address()) for _ in range(2)]
    for server in servers:
        server.over_tls = f"tls://{server.address}#dns64.example"
        tls = f'tls-service-key: "{key}"\ntls-service-pem: "{certificate}"'
        options = f"dns64-prefix: {PREFIX}\n{tls}"
        lab.start_unbound(f"{server.address}@853", options, "dns64 iterator")
    client.configure(documented_yaml("README.md", "fallback", servers))
    assert pools(client.discover()) == [(PREFIX, "fallback", "unvalidated", "active")]
    assert client.curl().stdout == fakes.GREETING
