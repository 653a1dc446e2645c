"""Real VPN clients whose server has only IPv4. Each case runs on native IPv4 too, as a control."""
import signal
import time
from itertools import product
from socket import AF_INET6, AF_UNSPEC

import pytest

from lab.cable import Cable
from lab.clat import ENGINES, start, state, works
from lab.client import columns
from lab.discovering import ONLY_SRV
from lab.host import wait_until
from lab.laptop import NATIVE
from lab.link_fakes import pref64, rdnss
from lab.network import CLIENT, LEASE, RESOLVER, ROUTER
from lab.traveller import CONNECTED, NAME, Traveller
from lab.unit import Unit
from lab.vpn import KILL_SWITCH, SERVER, SERVER_NAME, VPN_RESOLVER, WG_QUICK, Capture, Servers
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, SYNTHESISED, WEB, Zone, reverse_name

ARPHRD_PPP = 512
CLIENTS = [*WG_QUICK, "OpenVPN"]


@pytest.mark.parametrize(
    "uplink, client, server",
    [
        *product([NATIVE, "bpf"], CLIENTS, [SERVER, SERVER_NAME]),
        *product(["bpf-shared"], CLIENTS, [SERVER]),
    ],
)
def test_a_full_tunnel_outlasts_trouble_and_nothing_leaks(lab, uplink, client, server):
    traveller = Traveller(lab, uplink)
    traveller.connect(client, server)
    capture = lab.keep(Capture(lab, traveller.host.port))
    traveller.roam()
    traveller.assert_tunnelled()
    traveller.restart_units()
    traveller.assert_tunnelled()
    traveller.host.shell(KILL_SWITCH)
    lab.router.ip("neighbour flush dev lan")  # so that the router must ask, and be answered
    traveller.assert_tunnelled()
    traveller.forget_neighbours()
    traveller.assert_tunnelled()
    assert capture.tunnelled > 50 and capture.leaks == []


def test_the_capture_sees_what_passes_by_a_tunnel(lab):
    traveller = Traveller(lab)
    capture = lab.keep(Capture(lab, traveller.host.port))
    assert works(traveller.container) and works(traveller.host, NAME)
    assert {port for _, _, port, _ in capture.leaks} == {53, 80}


@pytest.mark.parametrize("method", ["srv", "ipv4only"])
@pytest.mark.parametrize("uplink", ENGINES)
def test_a_kill_switch_outlasts_the_prefix_and_the_neighbours_entry(lab, uplink, method):
    lab.zones["example.net"].ttl = lab.zones["ipv4only.arpa"].ttl = 1
    traveller = Traveller(lab, uplink, ONLY_SRV)
    host = traveller.host
    if method == "ipv4only":
        traveller.advertiser.options = [rdnss(RESOLVER, 0)]
        traveller.advertiser.send(traveller.advertiser.options)
        host.use_resolver(lab.add_dns64().address)
        host.configure(f"methods: {{srv: off}}\n{ENGINES[uplink]}")
        wait_until(lambda: columns(host.status()["prefixes"], "method") == ["ipv4only"])
        wait_until(lambda: works(host))
    host.ip("ntable change name ndisc_cache dev eth0 base_reachable 500 delay_probe 1000")
    traveller.forget_neighbours()
    traveller.connect("OpenVPN")
    host.shell(KILL_SWITCH)
    neighbours = host.start("stdbuf -oL ip -6 monitor neigh")
    wait_until(lambda: works(host) and not host.active(), 40)
    wait_until(lambda: works(host) and "PROBE" in neighbours.log, 40)
    traveller.restart_units()
    traveller.assert_tunnelled()
    assert "FAILED" not in neighbours.log
    faults, report = traveller.findings()
    assert faults == {} and report["condition"] == "healthy", report


def test_a_kill_switch_is_no_reason_to_leave_a_nat64_that_works(lab):
    lab.zones["example.net"].records += (
        "_nat64._ipv6 SRV 20 10 9632 backup\nbackup AAAA 2001:db8:65::c000:aa\n"
    )
    lab.add_translator(BACKUP_PREFIX, 254)
    traveller = Traveller(lab)
    traveller.connect()
    traveller.host.shell(KILL_SWITCH.replace("policy drop", "policy accept; counter"))
    probes = lab.count(f"ip6 daddr {PREFIX}", traveller.host)
    traveller.host.run("nft add rule inet kill_switch out drop")
    wait_until(lambda: probes() > 70, 30, "two whole rounds of probes")
    assert traveller.host.active() == state(traveller.host)["prefix"] == PREFIX


@pytest.mark.parametrize("uplink", [NATIVE, "bpf"])
def test_openvpn_by_name_reconnects_with_persist_tun(lab, uplink):
    traveller = Traveller(lab, uplink)
    traveller.connect("OpenVPN", SERVER_NAME)
    lab.start_unbound(ROUTER)  # The VPN's resolver is out of reach meanwhile, on any uplink.
    traveller.host.use_resolver(ROUTER)
    traveller.client.send_signal(signal.SIGUSR1)
    wait_until(lambda: traveller.client.log.count(CONNECTED) == 2, 20)
    traveller.assert_tunnelled()


def test_wg_quick_by_name_moves_to_a_network_with_only_ipv4_and_back(lab):
    traveller = Traveller(lab)
    host = traveller.host
    traveller.connect("wg-quick", SERVER_NAME)
    host.ip("route del ::/0", f"addr del {CLIENT}/64 dev eth0", *LEASE)
    wait_until(lambda: not state(host))
    traveller.assert_tunnelled()
    host.ip("addr del 192.168.1.10/24 dev eth0", f"addr add {CLIENT}/64 dev eth0")
    host.ip("route add ::/0 via fe80::1 dev eth0")
    traveller.advertiser.send([rdnss(RESOLVER)])
    traveller.assert_tunnelled()


@pytest.mark.parametrize(
    "client, method",
    [
        *product(["wg-quick", "IPv4 alone"], ["srv", "ipv4only", "ra"]),
        ("IPv6 barred by a route", "ipv4only"),
        ("IPv6 barred by a rule", "ra"),
    ],
)
def test_the_next_networks_prefix_is_found_beneath_the_tunnel(lab, client, method):
    """The tunnel is down until then, and with it the only resolver in resolv.conf."""
    pool = POOL.replace(":64:", ":65:").replace(".255.", ".254.")
    if method == "srv":
        lab.zones["elsewhere.net"] = Zone(pool)
        lab.zones[REVERSE].records += f"*.{reverse_name('2001:db8:2::/64')} PTR a.elsewhere.net.\n"
    traveller = Traveller(lab)
    host = traveller.host
    traveller.connect(client)
    resolver = lab.add_dns64(BACKUP_PREFIX).address if method == "ipv4only" else RESOLVER
    traveller.move(rdnss(resolver), *[pref64(BACKUP_PREFIX)] * (method == "ra"))
    traveller.assert_tunnelled()
    assert state(host)["prefix"] == BACKUP_PREFIX
    assert method in columns(host.status()["prefixes"], "method")


@pytest.mark.parametrize("source", ["srv", "fallback"])
def test_the_units_start_under_a_tunnel_that_waits_for_them(lab, source):
    """As at a boot with NetworkManager's WireGuard. The root's keys take TCP."""
    host = lab.up()
    if source == "fallback":
        host.configure(f"methods: {{srv: off}}\nfallback: {{dns64: {lab.add_dns64().address}}}")
    servers = Servers(lab)
    lab.add_advertiser(rdnss(RESOLVER))
    host.write("/etc/wireguard/wg0.conf", servers.wireguard_profile(SERVER), 0o600)
    host.start("wg-quick up wg0").wait(20)
    host.use_resolver(VPN_RESOLVER)
    for name in "nat64srv", "nat64srv-auto-clat":
        lab.keep(Unit(host, name))
    wait_until(lambda: works(host, NAME), 30)
    assert servers.carried_last_request()


def test_on_native_ipv4_no_question_of_ours_passes_by_the_tunnel(lab):
    traveller = Traveller(lab, NATIVE, ONLY_SRV)
    traveller.connect()
    questions = lab.count(f"iifname lan ip6 daddr {RESOLVER}", lab.router, "input")
    assert traveller.host.discover()["prefixes"] and questions() == 0


@pytest.mark.parametrize(
    "bar", ["route add ::/0 dev vpn metric 1", "route add unreachable ::/0 metric 1"]
)
def test_a_tunnel_or_a_bar_for_ipv6_alone_is_obeyed(lab, bar):
    host = Traveller(lab).host
    host.add_tunnel("vpn")
    host.ip("addr add 10.6.0.2/24 dev vpn", "addr add fd00:6::2/64 dev vpn", bar)
    wait_until(lambda: state(host)["uplink"] == "vpn" or "holding" in state(host))
    capture = lab.keep(Capture(lab, host.port))
    assert not works(host) and capture.leaks == []
    host.ip("route add 0.0.0.0/0 dev vpn", f"route add {WEB} dev clat")
    wait_until(lambda: works(host))
    host.ip("route del 0.0.0.0/0 dev vpn")
    wait_until(lambda: not works(host))


def test_the_lease_is_held_while_the_link_beneath_has_no_route(lab):
    traveller = Traveller(lab)
    traveller.connect("OpenVPN")
    traveller.host.ip("route del ::/0")
    wait_until(lambda: "holding" in state(traveller.host))
    traveller.host.ip("route add ::/0 via fe80::1 dev eth0")
    traveller.assert_tunnelled()


@pytest.mark.parametrize("resolver", ["plain", "DNS64"])
@pytest.mark.parametrize("front", ["nss", "preload"])
def test_beside_a_clat_only_programs_that_pin_a_server_get_ipv4(lab, front, resolver):
    def addresses(program, name=NAME, family=AF_UNSPEC):
        host.shell(f"ln -sf /usr/local/bin/resolve /usr/local/bin/{program}")
        with host.resolver(program) as running:
            return running.getaddrinfo(name, family).addresses

    host = lab.up("force: {names: two.sites.example}", front)
    if resolver == "DNS64":
        host.use_resolver(lab.add_dns64().address)
    host.start_daemon()
    assert addresses("wg")[0] == SYNTHESISED
    start(host)
    for program in "wg", "openvpn", "NetworkManager", "systemd-networkd":
        assert addresses(program) == [WEB]
    assert addresses("wget")[0] == SYNTHESISED
    assert addresses("wg", "dual.sites.example")[0] == "2001:db8:1::1"
    assert addresses("wg", family=AF_INET6) == [SYNTHESISED]
    assert SYNTHESISED in addresses("wg", "two.sites.example")


def test_a_public_dns64s_addresses_do_not_pass_by_an_ipv4_tunnel(lab):
    traveller = Traveller(lab)
    traveller.connect("IPv4 alone")
    traveller.host.use_resolver(lab.add_dns64(BACKUP_PREFIX).address)
    wait_until(lambda: traveller.host.addresses(NAME, AF_UNSPEC) == [WEB])
    assert BACKUP_PREFIX in traveller.host.status()["resolver_prefixes"]


def test_a_configured_resolver_inside_the_vpn_is_asked_through_the_tunnel(lab):
    traveller = Traveller(lab)
    traveller.connect()
    lab.start_unbound("fd00:9::1")
    outside = lab.count("iifname lan ip6 daddr fd00:9::1", lab.router, "input")
    traveller.host.configure(f"resolvers: ['fd00:9::1']\n{ONLY_SRV}")
    assert traveller.host.discover()["prefixes"] and outside() == 0


def test_a_kill_switch_of_routes_lets_openvpn_connect_again(lab):
    traveller = Traveller(lab)
    traveller.connect("OpenVPN")
    traveller.host.ip("route add unreachable default metric 1")
    time.sleep(0.3)
    traveller.client.stop()  # By SIGKILL, so the route to the server stays.
    time.sleep(0.3)
    assert not works(traveller.host)
    traveller.openvpn(traveller.servers.openvpn_profile(SERVER, "route-nopull"))
    traveller.host.run("ping -c1 -w9 10.8.0.1")


def test_native_ipv4_by_ppp_stays_native_under_a_vpn(lab):
    host = lab.up(ONLY_SRV)
    host.ip("link del eth0")
    lab.keep(Cable(link_type=ARPHRD_PPP)).connect((lab.router, "line"), (host, "ppp0"))
    lab.router.ip("link set line up", f"route add {CLIENT} dev line")
    host.ip("link set ppp0 up", f"addr add {CLIENT}/64 dev ppp0", "route add ::/0 dev ppp0")
    host.ip("addr add 192.168.1.10/32 dev ppp0", "route add 0.0.0.0/0 dev ppp0 metric 9")
    assert host.discover()["prefixes"]
    host.add_tunnel("vpn")
    host.ip("addr add 10.6.0.2/24 dev vpn", "route add 0.0.0.0/0 dev vpn")
    host.ip("route add ::/0 dev vpn metric 1")
    host.use_resolver(RESOLVER, "options timeout:1 attempts:1")
    outside = lab.count("iifname line meta l4proto { tcp, udp }", lab.router, "input")
    assert "VPN" not in host.run("nat64srv check", status=None).stdout and outside() == 0
