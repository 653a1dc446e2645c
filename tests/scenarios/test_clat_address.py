"""The CLAT's own IPv6 address."""
import socket

import pytest

from lab import link_fakes
from lab.clat import (
    OWN_IPV4,
    own_address,
    drop_unassigned_addresses,
    finding,
    hears_from_another_port,
    launch,
    start,
    state,
    stop,
    use_slaac,
    wait_for_ipv4,
    wait_until_off,
    works,
)
from lab.host import wait_until
from lab.link_fakes import packed
from lab.network import CLIENT
from lab.zones import SYNTHESISED, WEB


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


@pytest.mark.parametrize("taken", [1, 3])
def test_an_address_that_is_taken_is_given_up(lab, client, taken):
    client.run("rm /usr/sbin/clatd")
    rival = lab.keep(link_fakes.AddressRival(lab.router, "lan", taken))
    clat = launch(client)
    wait_until(lambda: clat.log.count(" is taken\n") >= taken)
    if taken < 3:
        wait_for_ipv4(client)
        assert own_address(client) not in rival.claimed
    else:
        wait_until_off(client)
        assert "is taken" in client.status()["clat_obstacle"]
    assert len(set(rival.claimed)) == taken


def test_clat_address_names_one_that_nobody_else_has(lab, client):
    start(client)
    lab.router.ip(f"route add 2001:db8:c1a7::/64 via {CLIENT}")
    for address in "2001:db8:1::464", "2001:db8:c1a7::1":
        client.configure(f"clat: {{address: '{address}'}}")
        wait_until(lambda: own_address(client) == address)
        assert works(client)
    for address, cause in (CLIENT, "host's own"), ("2001:db8:1::1", "another node"):
        client.configure(f"clat: {{address: '{address}'}}")
        wait_until(lambda: cause in (client.status()["clat_obstacle"] or ""))
        assert cause in finding(client)["message"] and not state(client)


@pytest.mark.parametrize("flags", ["", "--auto"])
def test_check_names_a_network_that_drops_its_address(lab, client, flags):
    client.run("rm /usr/sbin/clatd")
    drop_unassigned_addresses(lab)
    launch(client, flags)
    found = finding(client)
    assert found["result"] == "warning" and "`clat.address`" in found["advice"]
