"""What a neighbour can send into the host through the CLAT."""
import select
import socket
import struct

import pytest

from lab import packets as p
from lab.clat import ENGINES, OWN_IPV4, add_container, embedded, own_address, start, state, works
from lab.host import wait_until
from lab.installing import documented_block
from lab.network import CLIENT
from lab.zones import PREFIX, WEB

ETH_P_ARP = 0x806
ANY = {socket.AF_INET: "0.0.0.0", socket.AF_INET6: "::"}


def clat_config(engine, more):
    return f"clat: {{accelerator: {engine == 'bpf'}, {more}}}"


def as_peer(lab, address, kind):
    """A neighbour's socket with an address in the prefix."""
    lab.router.ip(f"addr replace {embedded(address)} dev lo nodad")
    forger = lab.keep(lab.router.socket(socket.AF_INET6, kind))
    forger.bind((embedded(address), 0))
    forger.settimeout(3)
    return forger


def listen(lab, host, family, kind):
    server = lab.keep(host.socket(family, kind))
    server.bind((ANY[family], 0))
    if kind == socket.SOCK_STREAM:
        server.listen()
    return server, server.getsockname()[1]


@pytest.mark.parametrize("is_allowed", [False, True])
def test_a_connection_comes_in_only_if_the_config_allows_it(lab, engine, is_allowed):
    client = lab.up(clat_config(engine, "incoming_tcp: true" * is_allowed))
    start(client)
    _, port = listen(lab, client, socket.AF_INET6, socket.SOCK_STREAM)
    as_peer(lab, "203.0.113.5", socket.SOCK_STREAM).connect((CLIENT, port))
    _, port = listen(lab, client, socket.AF_INET, socket.SOCK_STREAM)
    error = as_peer(lab, "203.0.113.5", socket.SOCK_STREAM).connect_ex((own_address(client), port))
    assert error == (0 if is_allowed else 13) and works(client)  # EACCES, from ICMPv6


def test_no_packet_comes_in_from_one_of_the_hosts_own_subnets(lab, engine):
    def comes_in(source):
        as_peer(lab, source, socket.SOCK_DGRAM).sendto(b"hello", (own_address(client), port))
        return bool(select.select([server], [], [], 0.3)[0]) and server.recvfrom(9)[1][0] == source

    client = lab.up(ENGINES[engine])
    clat = start(client)
    server, port = listen(lab, client, socket.AF_INET, socket.SOCK_DGRAM)
    assert comes_in("172.17.0.2")
    add_container(lab, client)
    client.ip("addr add 203.0.113.1 peer 203.0.113.64/30 dev docker0")
    wait_until(lambda: not comes_in("203.0.113.65"))
    assert not comes_in("172.17.0.2") and not comes_in("172.17.255.9")
    assert comes_in("172.18.0.2") and comes_in("203.0.113.68")
    client.ip("route add 203.0.113.66 dev clat")  # as for a VPN's server
    wait_until(lambda: comes_in("203.0.113.66"))
    assert not comes_in("203.0.113.65")
    client.ip("link del docker0")
    wait_until(lambda: comes_in("172.17.0.2"))
    assert clat.log.count("translating") == 1 and state(client)["counters"]["spoofed"] >= 3


def test_more_subnets_than_it_can_list_open_none_of_them(lab, engine):
    client = lab.up(ENGINES[engine])
    client.ip(*(f"addr add 10.{n // 100}.{n % 100 * 2}.1/24 dev eth0" for n in range(600)))
    start(client)
    server, port = listen(lab, client, socket.AF_INET, socket.SOCK_DGRAM)
    for source in "10.0.0.9", "10.3.100.9", "10.5.198.9", "172.20.0.1":
        as_peer(lab, source, socket.SOCK_DGRAM).sendto(b"hello", (own_address(client), port))
    server.settimeout(3)
    assert server.recvfrom(9)[1][0] == "172.20.0.1"


def test_an_error_from_a_nat64_in_the_hosts_own_subnet_still_arrives(lab, engine):
    client = lab.up(ENGINES[engine])
    client.ip("addr add 192.168.255.77/24 dev eth0")
    start(client)
    hops = client.run(f"traceroute.db -n -q1 -N1 {WEB}").stdout
    assert "192.168.255." not in hops and "*" not in hops


@pytest.mark.parametrize("is_closed", [False, True])
def test_the_manuals_rule_closes_udp_but_for_replies(lab, engine, is_closed):
    client = lab.up(ENGINES[engine])
    container = add_container(lab, client)
    start(client)
    rule = documented_block("docs/security.md", "nft", "ct state new")
    client.run("nft -f -", stdin=rule * is_closed)
    for host in client, container:
        server, port = listen(lab, host, socket.AF_INET, socket.SOCK_DGRAM)
        if host is container:
            publish = "type nat hook prerouting priority -100;"
            publish += f"udp dport {port} dnat to 172.17.0.2;"
            client.run("nft -f -", stdin=f"table ip docker {{ chain p {{ {publish} }}; }}")
        as_peer(lab, "203.0.113.5", socket.SOCK_DGRAM).sendto(b"hello", (own_address(client), port))
        server.sendto(b"ask", (WEB, 7))
        server.settimeout(3)
        assert server.recv(9) == (b"ask" if is_closed else b"hello")


def test_the_manuals_block_holds_for_containers_too(lab, engine):
    client = lab.up(ENGINES[engine])
    container = add_container(lab, client)
    start(client)
    assert works(container)
    client.run("nft -f -", stdin=documented_block("docs/security.md", "nft", "@prefixes"))
    client.shell("nat64srv export nftables | nft -f -")
    assert PREFIX in client.run("nft list table inet nat64srv").stdout
    assert not any(works(*way) for way in [(container,), (client,), (client, "web.sites.example")])


def test_the_uplink_answers_no_arp_for_the_clats_address(lab, engine):
    def answers(address):
        ask = struct.pack("!HHBBH", 1, 0x800, 6, 4, 1) + b"\2\0\0\0\0\1" + p.raw("192.168.1.1")
        tap.sendto(ask + bytes(6) + p.raw(address), ("lan", ETH_P_ARP, 0, 0, b"\xff" * 6))
        return bool(select.select([tap], [], [], 0.5)[0]) and tap.recv(99)[14:18] == p.raw(address)

    client = lab.up(ENGINES[engine])
    client.ip("addr add 192.168.1.10/24 dev eth0")
    start(client)
    tap = lab.keep(lab.router.socket(socket.AF_PACKET, socket.SOCK_DGRAM))
    with lab.router.network():
        tap.bind(("lan", ETH_P_ARP))
    assert answers("192.168.1.10") and not answers(OWN_IPV4)
