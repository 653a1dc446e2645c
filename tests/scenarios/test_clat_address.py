"""Which IPv6 address the CLAT takes."""
import ipaddress
import socket

import pytest

from lab import link_fakes
from lab.clat import (
    OWN_IPV4,
    SHARED_PORTS,
    add_container,
    drop_unassigned_addresses,
    finding,
    findings,
    go_without_nat,
    have_one_address,
    hears_from_another_port,
    launch,
    own_address,
    start,
    state,
    stop,
    use_slaac,
    wait_for_ipv4,
    wait_until_off,
    works,
)
from lab.client import NOBODY
from lab.host import wait_until
from lab.link_fakes import packed
from lab.network import CLIENT, ROUTER
from lab.zones import PREFIX, SYNTHESISED, WEB


@pytest.mark.parametrize("with_slaac", [False, True])
def test_its_address_is_its_own_neutral_and_stable(lab, client, with_slaac):
    if with_slaac:
        use_slaac(lab, client)
    clat = start(client)
    first = own_address(client)
    assert first.startswith("2001:db8:1:0:") and first not in client.run("ip address").stdout
    assert hears_from_another_port(lab, client)
    ipv6 = int.from_bytes(packed(first, SYNTHESISED), "big")
    ipv4 = int.from_bytes(socket.inet_aton(OWN_IPV4) + socket.inet_aton(WEB), "big")
    assert ipv6 % 0xFFFF == ipv4 % 0xFFFF
    stop(clat)
    start(client)
    assert own_address(client) == first


def test_it_answers_multicast_and_unicast_solicitations(lab, client):
    start(client)
    address = own_address(client)

    def entry():
        return lab.router.run(f"ip neighbour show {address}").stdout

    lab.router.ip("link set lan type bridge mcast_snooping 1", "neighbour flush dev lan")
    assert works(client) and "REACHABLE" in entry()
    assert f"ff02::1:ff{packed(address)[13]:02x}" in client.run("ip maddress").stdout
    hardware = entry().split()[4]
    lab.router.sysctl("net.ipv6.neigh.lan.mcast_solicit", 0)
    lab.router.ip(f"neighbour replace {address} dev lan lladdr {hardware} nud probe")
    wait_until(lambda: "REACHABLE" in entry())


@pytest.mark.parametrize("taken, may_share", [(1, True), (3, True), (3, False)])
def test_an_address_that_is_taken_is_given_up(lab, taken, may_share):
    client = lab.up(f"clat: {{share_address: {may_share}}}")
    rival = lab.keep(link_fakes.AddressRival(lab.router, "lan", taken))
    clat = launch(client)
    wait_until(lambda: clat.log.count(" is taken\n") >= taken)
    if may_share:
        wait_for_ipv4(client)
        assert own_address(client) not in rival.claimed
        assert (own_address(client) == CLIENT) == (taken == 3)
    else:
        wait_until_off(client)
        assert "is taken" in client.status()["clat_obstacle"]
    assert len(set(rival.claimed)) == taken


def test_clat_address_names_one_that_nobody_else_has(lab, client):
    start(client)
    made_up = own_address(client)
    lab.router.ip(f"route add 2001:db8:c1a7::/64 via {CLIENT}")
    for address in "2001:db8:1::464", "2001:db8:c1a7::1":
        client.configure(f"clat: {{address: '{address}'}}")
        wait_until(lambda: own_address(client) == address)
        assert works(client) and not findings(client, "CLAT address")
    for taken_or_unrouted in ROUTER, "2001:db8:dead::1":
        client.configure(f"clat: {{address: '{CLIENT}'}}")
        wait_until(lambda: "host's own" in (client.status()["clat_obstacle"] or ""))
        assert "host's own" in finding(client)["message"] and not state(client)
        client.configure(f"clat: {{address: '{taken_or_unrouted}'}}")
        wait_until(lambda: own_address(client) == made_up)
        assert works(client) and "`clat.address`" in finding(client, "CLAT address")["advice"]


@pytest.mark.parametrize("length, may_share", [(80, True), (112, True), (126, False), (126, True)])
def test_a_small_subnet_gets_an_address_inside_it_and_a_tiny_one_shares(
    lab, client, length, may_share
):
    subnet = ipaddress.ip_network(f"2001:db8:1::/{length}")
    client.configure(f"prefixes: {PREFIX}\nclat: {{share_address: {str(may_share).lower()}}}")
    client.ip(f"addr del {CLIENT}/64 dev eth0", f"addr add {subnet[2]}/{length} dev eth0")
    client.write("/etc/machine-id", "1" * 32)
    lab.filter(f"ip6 saddr != {subnet} iifname lan drop", hook="forward")
    clat = launch(client, "--auto")
    wait_for_ipv4(client)
    address = ipaddress.ip_address(state(client)["ipv6_address"])
    if length == 126 and may_share:
        assert address == subnet[2] and "is taken" not in clat.log
    else:
        assert address in subnet and address > subnet[2] and not state(client)["shared_ports"]


def test_a_host_with_an_address_for_it_loads_no_table_and_tracks_no_connection(lab, client):
    """As on a LAN that has both SLAAC and DHCPv6."""
    client.ip("addr add 2001:db8:1::11/128 dev eth0")
    assert "src 2001:db8:1::11 " in client.run(f"ip route get {SYNTHESISED}").stdout
    start(client, "--auto")
    tracking = "nft list ruleset; cat /proc/sys/net/netfilter/nf_conntrack_count"
    assert client.shell(tracking).stdout == "0\n"


@pytest.mark.parametrize("lifetime", ["", "valid_lft 600 preferred_lft 600"])
@pytest.mark.parametrize("flags", ["", "--auto"])
def test_a_host_with_one_address_shares_it_at_once_and_says_so(lab, client, flags, lifetime):
    have_one_address(lab, client, lifetime)
    assert start(client, flags).log.count("translating") == 1
    assert state(client)["shared_ports"] == {"first": 61000, "last": 65535}
    assert own_address(client) == CLIENT and lab.site.peers[-1][1] in SHARED_PORTS
    assert "shares the host's IPv6 address, and uses its ports 61000-65535" in (
        client.run("nat64srv status", user=NOBODY).stdout
    )
    found = finding(client, "CLAT address")
    assert found["result"] == "ok" and f"{CLIENT}, and uses its ports 61000-" in found["message"]
    assert "All is well" in client.run("nat64srv check").stdout


@pytest.mark.parametrize("config", ["", f"prefixes: {PREFIX}"])
@pytest.mark.parametrize("flags", ["", "--auto"])
def test_it_shares_on_a_network_that_answers_only_the_hosts_address(lab, config, flags):
    """tests/unit/lease.c shows how soon."""
    client = lab.up(config)
    drop_unassigned_addresses(lab)
    clat = launch(client, flags)
    wait_for_ipv4(client)
    assert own_address(client) == CLIENT and "the CLAT is off" not in clat.log


def test_a_flow_from_before_it_shared_goes_on(lab, client):
    """As a tunnel's does. Docker's rules have the kernel track it."""
    add_container(lab, client)
    drop_unassigned_addresses(lab)
    launch(client)
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as tunnel:
        assert own_address(client) != CLIENT
        wait_until(lambda: tunnel.sendto(b"ask", (WEB, 7)) and lab.site.peers)
        tunnel.settimeout(3)
        assert tunnel.recv(9) == b"ask"


def test_it_stops_sharing_on_a_network_that_has_room(lab, client):
    have_one_address(lab, client)
    start(client, "--auto")
    lab.router.run("nft delete table inet t")
    client.ip("addr add 2001:db8:1::11/64 dev eth0")
    wait_until(lambda: own_address(client).startswith("2001:db8:1:0:"))
    assert works(client)
    assert client.shell("nft list tables; cat /proc/sys/net/ipv4/*reserved_ports").stdout == "\n"


@pytest.mark.parametrize("flags", ["", "--auto"])
@pytest.mark.parametrize("has_nat", [True, False])
def test_check_names_a_network_that_drops_its_address_and_why_it_cannot_share(lab, flags, has_nat):
    client = lab.up("clat: {share_address: false}" * has_nat)
    if not has_nat:
        client.run("rm /usr/sbin/clatd")
        go_without_nat(client)
    have_one_address(lab, client)
    launch(client, flags).wait_for("the NAT64 answers the host's address, but not")
    found = finding(client)
    assert found["result"] == "warning" and "`clat.address`" in found["advice"]
    assert ("`clat.share_address: true`" in found["advice"]) == has_nat
    assert ("no nftables NAT" in found["message"]) != has_nat
    assert not works(client) and not client.run("nft list ruleset").stdout
