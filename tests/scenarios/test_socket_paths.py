"""A socket under `nat64srv run` keeps its path to a peer, and obeys `force`."""
import pytest

from lab import fakes
from lab.zones import WEB

PRELUDE = f"""
import errno, os, socket
from socket import AF_INET, AF_INET6, SOCK_DGRAM

def halves(verb):
    for half in "0.0.0.0/1", "128.0.0.0/1":
        assert os.system(f"ip route {{verb}} {{half}} dev vpn") == 0

def udp():
    made = socket.socket(family, SOCK_DGRAM)
    made.settimeout(2)
    return made

def echo(one):
    one.sendto(b"a", peer)
    one.sendmsg([b"b"], [], 0, peer)
    assert [one.recvfrom(9)[1][:2] for _ in "ab"] == [peer] * 2

def goes_into_the_tunnel(one):
    return one.connect_ex(peer) == 0 and one.getsockname()[0].endswith("10.8.0.2")

peer = ("::ffff:" * (family == AF_INET6) + "{WEB}", 7)
"""

both_families = pytest.mark.parametrize("family", ["AF_INET", "AF_INET6"])


def with_tunnel(lab, config=""):
    client = lab.up(config, "plain")
    client.add_tunnel("vpn")
    client.ip("addr add 10.8.0.2/24 dev vpn")
    return client


def run(client, family, script):
    program = f"from socket import {family} as family\n{PRELUDE}\nif True:{script}"
    client.run(["nat64srv", "run", "/usr/bin/python3", "-c", program], timeout=20)


@both_families
@pytest.mark.parametrize("connected", [False, True])
def test_a_translated_peer_stays_translated_when_a_tunnel_comes(lab, family, connected):
    script = f"""
        one = udp()
        early_copy = one.dup()
        if {connected}:
            one.connect(peer)
        echo(one)
        halves("add")
        for each in one, early_copy, one.dup():
            echo(each)
        assert goes_into_the_tunnel(udp()) and not goes_into_the_tunnel(one)
        number = one.fileno()
        one.close()
        one = udp()
        assert one.fileno() == number and goes_into_the_tunnel(one)"""
    run(with_tunnel(lab), family, script)


@both_families
def test_a_peer_in_a_tunnel_does_not_leak_to_the_translator_when_the_tunnel_goes(lab, family):
    script = """
        halves("add")
        one, connected = udp(), udp()
        one.sendto(b"a", peer)
        connected.connect(peer)
        halves("del")
        for _ in "before", "after another peer has had the socket replaced":
            assert one.connect_ex(peer) == connected.connect_ex(peer) == errno.ENETUNREACH
            one.sendto(b"a", (peer[0][:-1] + "8", 9))
        echo(udp())"""
    run(with_tunnel(lab), family, script)


@both_families
def test_force_applies_to_sockets(lab, family):
    script = """
        halves("add")
        echo(udp())
        stream = socket.socket(family)
        stream.settimeout(2)
        stream.connect((peer[0], 80))
        assert stream.getpeername()[0] == peer[0]
        with socket.create_server(("0.0.0.0", 5000)):
            socket.create_connection((stream.getsockname()[0], 5000), 2)
        peer = (peer[0][:-1] + "8", 7)
        assert goes_into_the_tunnel(udp())"""
    client = with_tunnel(lab, f"force: {{ipv4: {WEB}/32}}")
    run(client, family, script)
    client.run("nat64srv run -- sockets batches", timeout=20)


@pytest.mark.parametrize(
    "config", ["synthesize: always", f"force: {{ipv4: {WEB}/32}}\nexclude: {{ipv4: {WEB}/32}}"]
)
def test_a_route_wins_over_always_and_over_an_excluded_force(lab, config):
    client = with_tunnel(lab, config)
    client.discover()
    run(client, "AF_INET", " halves('add'); assert goes_into_the_tunnel(udp())")


def test_openvpn_with_a_literal_remote_survives_its_own_routes(lab):
    client = lab.up(front="plain")
    client.start_daemon()
    common = lab.start_openvpn()
    # The site has the server's address, and OpenVPN would refuse to carry packets to that.
    client.start(
        f"nat64srv run -- {common} --client --nobind --proto udp4 --remote {WEB} "
        "--allow-recursive-routing --route 0.0.0.0 128.0.0.0 --route 128.0.0.0 128.0.0.0"
    ).wait_for("Initialization Sequence Completed")
    assert client.curl(f"http://{WEB}/").stdout == fakes.GREETING
    assert lab.site.peers[-1][0].startswith("10.8.0.")
