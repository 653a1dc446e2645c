"""Real traffic through both engines of the CLAT, on various links and behind firewalls."""
import re
import socket

import pytest

from lab.cable import Cable
from lab.clat import (
    BULK,
    ENGINES,
    SHARING,
    UDP_SEGMENT,
    add_container,
    behind_a_hop,
    echoes_bulk,
    echoes_datagram,
    embedded,
    engine_of,
    finding,
    go_without_tcx,
    host_for,
    launch,
    settings,
    start,
    state,
    stop,
    works,
)
from lab.host import REPO, Host
from lab.network import ROUTER
from lab.zones import GLOBAL, PREFIX, WEB

FAR = "203.0.113.130"
ARPHRD_PPP, ARPHRD_NONE = 512, 0xFFFE
with_either_address = pytest.mark.parametrize("engine", [*ENGINES, *SHARING])


@with_either_address
def test_streams_datagrams_and_pings_of_any_size_pass(lab, engine):
    client = host_for(lab, engine)
    start(client)
    assert echoes_bulk(lab.router, client, WEB)
    assert all(echoes_datagram(client, size) for size in (0, 1, 1232, 1233, 1444, 1445, 20000))
    assert "up to 1472 bytes" in finding(client)["message"]
    assert state(client)["engine"] == engine_of(engine)
    assert bool(state(client)["shared_ports"]) == (engine in SHARING)


@with_either_address
@pytest.mark.parametrize("prefix", [PREFIX, "2001:db8:100::/40"])
def test_offloaded_segments_and_split_pings_suit_a_real_ipv6_stack(lab, engine, prefix):
    """The peer has its address in the prefix, and checksums are finished before the wire."""
    client = host_for(lab, engine, f"prefixes: {prefix}")
    peer = embedded(GLOBAL, prefix)
    lab.router.ip(f"addr add {peer} dev lo")
    launch(client)
    for offloads in "on", "off":
        for host, link in (client, "eth0"), (lab.router, client.port):
            host.run(f"ethtool -K {link} tx {offloads} rx {offloads} gro on")
        assert echoes_bulk(lab.router, client, GLOBAL, peer)
        client.run(f"ping -c1 -W3 -s 5000 {GLOBAL}")
        with lab.router.socket(socket.AF_INET6, socket.SOCK_DGRAM) as far:
            with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as near:
                far.bind((peer, 9))
                near.connect((GLOBAL, 9))
                for end in near, far:
                    end.settimeout(3)
                    end.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
                near.send(BULK[:2000])
                (first, sender), second = far.recvfrom(2000), far.recv(2000)
                far.sendto(first + second, sender)
                assert near.recv(2000) + near.recv(2000) == BULK[:2000]
    assert state(client)["counters"]["malformed"] == 0


def test_a_udp_tunnel_keeps_both_of_its_checksums(lab, engine):
    prefix = "2001:db8:100::/40"
    client = lab.up(f"prefixes: {prefix}\n{ENGINES[engine]}")
    peer = embedded(GLOBAL, prefix)
    lab.router.ip(f"addr add {peer} dev lo")
    launch(client)
    ends = (client, f"{GLOBAL} udpcsum"), (
        lab.router,
        f"{state(client)['ipv6_address']} local {peer}",
    )
    for number, (host, remote) in enumerate(ends, 1):
        host.ip(f"link add vx mtu 1300 up type vxlan id 1 dstport 4789 remote {remote}")
        host.ip(f"addr add 10.9.0.{number}/24 dev vx")
    client.run("ethtool -K eth0 tx off")
    lab.router.run(f"ethtool -K {client.port} tx off")
    assert echoes_bulk(lab.router, client, "10.9.0.2")


@with_either_address
def test_path_mtu_discovery_and_traceroute_cross_both_kinds_of_hop(lab, engine):
    client, _ = behind_a_hop(lab, engine, 1400)
    far = lab.add_host(Host)
    lab.router.sysctl("net.ipv4.icmp_ratelimit", 0)
    lab.router.ip(f"link add far mtu 1300 up type veth peer name eth0 netns {far.pid}")
    lab.router.ip("addr add 203.0.113.129/25 dev far")
    far.ip(f"addr add {FAR}/25 dev eth0", "link set eth0 up", "route add default via 203.0.113.129")
    start(client)
    assert echoes_bulk(lab.router, client, WEB)
    assert "mtu 1380" in client.run(f"ip route get {WEB}").stdout
    assert echoes_bulk(far, client, FAR)
    assert "mtu 1300" in client.run(f"ip route get {FAR}").stdout
    hops = re.findall(r"^ ?\d+ +(\S+)", client.run(f"traceroute.db -n -q1 -N1 {FAR}").stdout, re.M)
    assert hops[:3] == ["192.0.0.8"] * 3 and hops[-1] == FAR and "*" not in hops
    assert "up to 1380 bytes" in finding(client)["message"]


def test_check_names_a_hop_that_swallows_large_packets(lab):
    client, hop = behind_a_hop(lab, "bpf", 1400)
    lab.filter("icmpv6 type packet-too-big drop", hop, "output")
    start(client)
    found = finding(client)
    assert found["result"] == "warning" and "one of 1472 bytes vanishes" in found["message"]
    client.run(re.search(r"`sudo (.*?)`", found["advice"])[1].replace("UPLINK", "eth0"))
    assert finding(client)["result"] == "ok"


@pytest.mark.parametrize("kind", [ARPHRD_NONE, ARPHRD_PPP])
def test_it_works_on_a_link_with_no_link_layer(lab, engine, kind):
    client = lab.up(f"prefixes: {PREFIX}\n{ENGINES[engine]}")
    client.ip("link del eth0")
    lab.keep(Cable(link_type=kind)).connect((lab.router, "line"), (client, "eth0"))
    lab.router.ip("link set line up", "route add 2001:db8:7::/64 dev line")
    client.ip("link set eth0 up", "addr add 2001:db8:7::2/64 dev eth0", "route add ::/0 dev eth0")
    start(client)
    assert echoes_bulk(lab.router, client, WEB) and echoes_datagram(client, 5000)
    assert state(client)["engine"] == (engine if kind == ARPHRD_NONE else "tun")


@with_either_address
def test_it_works_behind_a_firewall_that_drops_by_default_and_carries_containers(lab, engine):
    client = host_for(lab, engine)
    client.start_daemon()
    container = add_container(lab, client)
    replies = "ct state established,related accept"
    client.run(
        "nft -f -",
        stdin=f"""table inet wall {{
            chain i {{ type filter hook input priority 0; policy drop; iif lo accept; {replies}
                icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept; }}
            chain f {{ type filter hook forward priority 0; policy drop; {replies}
                iifname docker0 accept; }}
        }}""",
    )
    start(client, "--auto")
    for host in client, container:
        assert echoes_bulk(lab.router, host, WEB) and echoes_datagram(host, 5000)
        host.run(f"ping -c1 -W3 {WEB}")
    assert finding(client)["result"] == "ok"


@pytest.mark.parametrize(
    "hook, cause", [("output", "clat-probes-stopped"), ("input", "clat-replies-dropped")]
)
def test_check_names_the_hosts_own_firewall(lab, client, hook, cause):
    start(client)
    lab.filter("meta nfproto ipv4 ip daddr != 127.0.0.1 drop", client, hook)
    found = finding(client)
    assert found["result"] == "warning" and found["cause"] == cause


def test_under_an_allow_list_check_says_only_that_its_probes_are_stopped(lab, client):
    start(client)
    lab.filter("oifname clat tcp dport 80 accept; oifname clat drop", client, "output")
    client.start(["sh", "-c", f"while curl -s http://{WEB}/; do sleep 0.1; done"])
    assert works(client) and finding(client)["cause"] == "clat-probes-stopped"


def test_a_router_does_not_forward_the_clats_packets_back(lab, client):
    client.sysctl("net.ipv6.conf.all.forwarding", 1)
    start(client)
    lab.filter("counter", client, "forward")
    client.run(f"ping -c1 {WEB}")
    assert "packets 0 " in client.run("nft list table inet t").stdout


@pytest.mark.parametrize("when", ["before", "meanwhile"])
def test_it_leaves_other_filters_alone(client, when):
    def add_filter():
        client.run("tc qdisc add dev eth0 clsact", status=None)
        client.run(["tc", *"filter add dev eth0 ingress bpf bytecode".split(), "1,6 0 0 0"])

    go_without_tcx(client)
    if when == "before":
        add_filter()
    clat = start(client)
    if when == "meanwhile":
        add_filter()
    assert works(client) and state(client)["counters"]["accelerated"] > 0
    client.run(f"ping -c1 {ROUTER}")
    stop(clat)
    filters = "\n".join(settings(client))
    assert "bytecode" in filters and "clat_receive" not in filters


def test_a_traffic_shaper_can_add_its_ingress_qdisc(client):
    start(client)
    assert state(client)["engine"] == "bpf"
    client.run("tc qdisc add dev eth0 handle ffff: ingress")
    assert works(client)


def test_a_host_that_refuses_bpf_gets_the_tun_and_is_told(client):
    clat = client.start_daemon("setpriv --bounding-set=-bpf,-sys_admin nat64srv clat")
    assert works(client) and state(client)["engine"] == "tun"
    for text in clat.log, client.run("nat64srv status").stdout:
        assert "no BPF accelerator, as the kernel refuses BPF" in text


def test_a_build_without_clang_gets_the_tun_and_says_so(client):
    clat = client.start_daemon(f"{REPO}/build/asan/nat64srv clat")
    assert works(client) and "built without clang" in clat.log
    stop(clat)
