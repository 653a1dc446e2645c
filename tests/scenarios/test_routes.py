"""Routes decide what is synthesised, and what becomes of a resolver's own synthesis."""
import re
import signal
from socket import AF_INET, AF_UNSPEC, AF_INET6, AI_ADDRCONFIG, AI_V4MAPPED

import pytest

from lab import fakes
from lab.client import columns
from lab.host import wait_until
from lab.network import LEASE, ROUTER
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB, Zone

NAME = "web.sites.example"
SECOND = "2001:db8:64::cb00:7109"
POD = ["addr add 169.254.172.9/22 dev eth0", "route add 0.0.0.0/0 via 169.254.172.1"]
BRIDGE = ["link add br0 type veth peer name br1", "addr add 172.17.0.2/16 dev br0"]
BRIDGE += ["link set br0 up", "route add 0.0.0.0/0 via 172.17.0.1"]
BRIDGE_UP = [*BRIDGE, "link set br1 up", "link show br0"]
ALL_IPV4 = "route add 0.0.0.0/0 dev vpn"

# The `ip` commands, whether we synthesise, whether a DNS64's answer stays, and what `lookup` says.
ROUTES = {
    "none": ([], True, True, "no usable AAAA$"),
    "link down": ([*BRIDGE, "link show br0"], True, True, "a link that is down"),
    "link-local": (
        ["addr add 169.254.7.7/16 dev eth0", "route add 0.0.0.0/0 dev eth0"],
        True,
        True,
        "link-local source",
    ),
    "no address": (["route add 0.0.0.0/0 dev eth0"], True, True, "no source"),
    "another link's address": (
        ["addr add 172.17.0.1/16 dev vpn", "route add 0.0.0.0/0 dev eth0"],
        True,
        True,
        "no source",
    ),
    "unnumbered": (
        ["addr add 192.168.1.10/32 dev lo", "route add 0.0.0.0/0 dev eth0"],
        False,
        True,
        "a default route",
    ),
    "CLAT": (["addr add 192.0.0.1/32 dev vpn", ALL_IPV4], True, True, "through a CLAT"),
    "link-local with a gateway": (POD, False, True, "a default route"),
    "lease": (LEASE, False, True, "a default route"),
    "bridge": (BRIDGE_UP, False, True, "a default route"),
    "tunnel of both families": (
        ["addr add 10.8.0.2/24 dev vpn", ALL_IPV4, f"route add {PREFIX} dev vpn"],
        False,
        True,
        "a default route",
    ),
    "tunnel": (["addr add 10.8.0.2/24 dev vpn", ALL_IPV4], False, False, "IPv4 route to it"),
    "halves": (
        [*LEASE, "route add 0.0.0.0/1 dev eth0", "route add 128.0.0.0/1 dev eth0"],
        False,
        False,
        "not bypassed",
    ),
    "specific": ([*LEASE, f"route add {WEB} dev eth0"], False, False, "not bypassed"),
    "blackhole": ([f"route add blackhole {WEB}"], False, False, "not bypassed"),
    "unreachable": ([f"route add unreachable {WEB}"], False, False, "not bypassed"),
    "unreachable halves": (
        [f"route add unreachable {half}" for half in ("0.0.0.0/1", "128.0.0.0/1")],
        False,
        False,
        "not bypassed",
    ),
    "default unreachable": (["route add unreachable 0.0.0.0/0"], True, True, "no usable AAAA$"),
    "default blackhole": (["route add blackhole 0.0.0.0/0"], False, False, "not bypassed"),
}


def set_routes(client, commands):
    if any("dev vpn" in command for command in commands):
        client.add_tunnel("vpn")
    client.ip(*commands)


def decisions(client, name=NAME):
    return client.report(f"lookup {name}")["decisions"]


@pytest.mark.parametrize("route", ROUTES)
def test_the_table_of_routes(lab, route):
    commands, synthesises, keeps, reason = ROUTES[route]
    client = lab.up()
    client.discover()
    set_routes(client, commands)
    assert re.search(reason, decisions(client)[0]["reason"])
    for has_ipv6 in synthesises, keeps:
        ipv6 = [SYNTHESISED] * has_ipv6
        for front in "nss", "preload":
            client.use(front)
            with client.resolver() as program:
                assert program.getaddrinfo(NAME).addresses == ipv6
                assert {*program.getaddrinfo(NAME, AF_UNSPEC).addresses} == {WEB, *ipv6}
                mapped = program.getaddrinfo(NAME, AF_INET6, AI_V4MAPPED).addresses
                assert mapped == (ipv6 or [f"::ffff:{WEB}"])
        client.use_resolver(lab.add_dns64().address)
        client.discover()


def test_a_default_route_that_leads_nowhere_does_not_cost_the_networks_dns64(lab, front):
    client = lab.up(front=front)
    client.use_resolver(lab.add_dns64().address)
    client.ip(*LEASE)
    assert client.curl().stdout == fakes.GREETING
    client.discover()
    assert client.curl().stdout == fakes.GREETING
    assert ("kept", "fallback") in columns(decisions(client), "action", "verdict")


def test_a_kill_switch_stops_curl_under_run(client):
    client.ip("route add unreachable 198.51.100.0/24")
    for host in NAME, WEB:
        client.run(f"nat64srv run curl -sS http://{host}/", status=7)


def test_a_container_bridge_does_not_switch_synthesis_off(up):
    client = up()
    client.add_ipv4()
    assert client.addresses(NAME, AF_UNSPEC, AI_ADDRCONFIG) == [SYNTHESISED, WEB]
    assert client.curl().stdout == fakes.GREETING


@pytest.mark.parametrize("dns64", [None, PREFIX, "2001:db8:99::/96"])
def test_each_address_goes_by_its_own_route(up, dns64):
    client = up(dns64=dns64)
    client.add_ipv4("198.51.100.0/24")
    assert client.addresses("two.sites.example") == [SECOND]
    assert {*client.addresses("two.sites.example", AF_UNSPEC)} == {WEB, "203.0.113.9", SECOND}


@pytest.mark.parametrize("family", [AF_UNSPEC, AF_INET6])
@pytest.mark.parametrize("uplink", [[], LEASE])
def test_the_first_lookup_on_a_vpn_host_is_not_sent_to_the_translator(lab, front, family, uplink):
    client = lab.up(None, front)
    client.use_resolver(lab.add_dns64().address)
    client.ip(*uplink)
    client.add_ipv4("198.51.100.0/24")
    assert client.addresses(NAME, family) == [WEB] * (family == AF_UNSPEC)
    client.write("/etc/hosts", f"{WEB} {NAME}\n")
    assert client.addresses(NAME) == []


def test_force_overrides_routes_and_native_addresses_but_not_exclude(up):
    client = up(
        "force: {ipv4: 203.0.113.0/24, names: [dual.sites.example, any.sites.example]}\n"
        "exclude: {names: no.any.sites.example}"
    )
    client.add_ipv4("0.0.0.0/1", "128.0.0.0/1")
    assert client.addresses("two.sites.example") == [SECOND]
    for name in "dual", "dual-alias", "yes.any":
        assert client.addresses(f"{name}.sites.example") == [SYNTHESISED]
    assert client.addresses("no.any.sites.example") == client.addresses(NAME) == []
    said = decisions(client, "dual.sites.example")
    assert {*columns(said, "action", "verdict")} == {("removed", "forced"), ("synthesised",) * 2}
    assert "overrides its route" in str(said)


@pytest.mark.parametrize("key, encoding", [("Force", "utf-8"), ("force", "utf-16")])
def test_a_forced_name_is_forced_from_the_first_lookup(lab, front, key, encoding):
    client = lab.up(f"{key}: {{names: dual.sites.example}}", front)
    config = client.path("/etc/nat64srv.yaml")
    config.write_text(config.read_text(), encoding)
    assert client.addresses("dual.sites.example") == [SYNTHESISED]
    client.shell("rm -r /run/nat64srv")
    with client.resolver() as program:
        assert program.hostent("gethostbyname2", "dual.sites.example").addresses == [SYNTHESISED]


@pytest.mark.parametrize("aaaa", ["::", "fe80::1", "ff02::1", "2001:db8:dead::1"])
def test_an_aaaa_that_cannot_be_connected_to_counts_as_absent(lab, up, aaaa):
    lab.zones["sites.example"].records += f"odd A {WEB}\nodd AAAA {aaaa}\n"
    client = up()
    client.ip("route add unreachable 2001:db8:dead::/48")
    assert client.addresses("odd.sites.example") == [SYNTHESISED]
    assert client.addresses("odd.sites.example", AF_UNSPEC) == [SYNTHESISED, WEB]
    assert "unusable-ipv6" in columns(decisions(client, "odd.sites.example"), "verdict")


def test_a_blocked_name_stays_blocked(lab, up):
    lab.zones["sites.example"].records += "ads A 0.0.0.0\nads AAAA ::\n"
    client = up()
    assert client.addresses("ads.sites.example") == ["::"]
    assert {*client.addresses("ads.sites.example", AF_UNSPEC)} == {"::", "0.0.0.0"}


def test_each_unranked_prefix_gives_an_address_so_a_dead_one_is_survived(lab, front):
    lab.zones["example.net"] = Zone()
    client = lab.up(front=front)
    dead = "2001:db8:63::/96"
    dns64 = lab.add_bind_forwarder(
        f"dns64 {dead} {{ }}; dns64 {PREFIX} {{ }}; rrset-order {{ order none; }};"
    )

    def only_the_well_known_name(query, relay):
        hidden = fakes.question_of(query) == (NAME + ".", "AAAA")
        return fakes.respond(query) if hidden else relay()

    client.use_resolver(lab.add_proxy(only_the_well_known_name, dns64).address)
    assert client.discover()["prefixes"][0]["prefix"] == dead
    assert {*client.addresses(NAME)} == {"2001:db8:63::c633:6407", SYNTHESISED}
    assert client.curl().stdout == fakes.GREETING
    assert "each gives an address" in decisions(client)[0]["reason"]
    said = columns(client.report("check")["checks"], "result", "message")
    fault = f"the NAT64 of {dead} does not answer, and a router has no route to it"
    assert ("warning", fault) in said
    assert ("ok", f"the NAT64 of {PREFIX} answers") in said


def test_ranked_prefixes_give_one_address(up):
    assert len(up(f"prefixes: [{PREFIX}, {BACKUP_PREFIX}]").addresses(NAME)) == 1


def test_check_notices_an_ipv4_default_route_that_leads_nowhere(lab, client):
    def verdict():
        checks = client.report("check")["checks"]
        return next(check["result"] for check in checks if check["check"] == "IPv4 route")

    client.ip(*ROUTES["link-local"][0])
    assert verdict() == "warning"
    client.ip("route del 0.0.0.0/0", "addr del 169.254.7.7/16 dev eth0", *LEASE)
    assert verdict() == "warning"
    lab.router.ip("addr add 192.168.1.1/24 dev lan")
    wait_until(lambda: verdict() == "ok")  # The router limits its ICMP errors.


FETCH = """
public class Fetch {
    public static void main(String[] arguments) throws Exception {
        System.out.write(new java.net.URL(arguments[0]).openStream().readAllBytes());
        System.out.flush();
    }
}"""


def test_programs_that_stop_at_the_first_ipv4_address_work_with_no_settings(up):
    client = up()
    client.write("/tmp/Fetch.java", FETCH)

    def run(command, **options):
        return client.run(command, env=client.front_env(), **options).stdout

    assert run(f"java /tmp/Fetch.java http://{NAME}/") == fakes.GREETING
    assert fakes.GREETING in run(f"socat -t5 - TCP:{NAME}:80", stdin="GET / HTTP/1.0\r\n\r\n")
    assert ROUTER in run(f"traceroute.db -n -m1 -q1 {NAME}")
    assert client.addresses(NAME, AF_UNSPEC) == [SYNTHESISED, WEB]
    assert client.addresses(NAME, AF_INET) == [WEB]
    assert "hide_unreachable_ipv4: auto" in client.run(f"nat64srv lookup {NAME}").stdout
    client.configure("hide_unreachable_ipv4: false")
    client.discover()
    client.use("nss")  # The preload library would translate the IPv4 socket.
    run(f"java /tmp/Fetch.java http://{NAME}/", status=1)


def test_run_lets_ping_reach_a_literal(client):
    """Its ICMP socket is not translated, so it must be given the IPv6 address alone."""
    assert SYNTHESISED in client.run(f"nat64srv run ping -n -c1 -W2 {WEB}").stdout
    assert "only `nat64srv run` and the CLAT" in client.run(f"nat64srv lookup {WEB}").stdout
    client.add_ipv4(f"{WEB}/32")
    assert SYNTHESISED not in client.run(f"nat64srv run ping -n -c1 -W.1 {WEB}", status=1).stdout


@pytest.mark.parametrize("forced", [True, False])
def test_openvpn_with_a_full_tunnel_finds_its_server_again(lab, forced):
    client = lab.up("force: {names: web.sites.example}" * forced)
    client.start_daemon()
    common = lab.start_openvpn()
    vpn = client.start(
        f"{common} --client --nobind --remote {NAME} --persist-tun --connect-retry 1 "
        "--server-poll-timeout 2 --route 0.0.0.0 128.0.0.0 --route 128.0.0.0 128.0.0.0"
    ).wait_for("Initialization Sequence Completed")
    start = len(vpn.log)
    vpn.send_signal(signal.SIGUSR1)
    outcome = wait_until(
        lambda: re.search(r"Sequence Completed|Server poll timeout|TLS Error", vpn.log[start:]), 30
    )
    assert (outcome[0] == "Sequence Completed") == forced, vpn.log
    if forced:
        assert client.addresses("a.any.sites.example", AF_UNSPEC) == [WEB]
        assert client.curl("http://a.any.sites.example/").stdout == fakes.GREETING
        assert lab.site.peers[-1][0].startswith("10.8.0.")


@pytest.mark.parametrize("config", ["synthesize: always", f"force: {{names: {NAME}}}"])
def test_a_synthesised_address_comes_first_though_its_prefix_is_a_ula(lab, front, config):
    client = lab.up(f"prefixes: fd00:64::/96\n{config}", front)
    client.ip(*LEASE)
    assert client.addresses(NAME, AF_UNSPEC) == ["fd00:64::c633:6407"]
    assert "glibc would put it first" in decisions(client)[0]["reason"]
    client.use_resolver(lab.add_dns64("fd00:64::/96").address)
    assert client.addresses(NAME, AF_UNSPEC) == ["fd00:64::c633:6407"]
    client.ip("addr add fd00:1::10/64 dev eth0")
    assert client.addresses(NAME, AF_UNSPEC) == ["fd00:64::c633:6407", WEB]
