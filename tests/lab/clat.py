"""What the scenarios of `nat64srv clat` share."""
import ipaddress
import random
import re
import select
import socket
import threading
from pathlib import Path

from . import fakes
from .host import REPO, Host, wait_until
from .network import CLIENT
from .unit import command_of
from .zones import PREFIX, WEB

OWN_IPV4 = "192.0.0.1"
TRANSLATOR = "nat64srv-siit"
ENGINES = {"bpf": "", "tun": "clat: {accelerator: false}"}
IP_MTU_DISCOVER, IP_PMTUDISC_DONT, IP_PMTUDISC_DO = 10, 0, 2
UDP_SEGMENT, UDP_GRO = 103, 104
BULK = random.Random(1).randbytes(3_000_000)
SETTINGS = """
ip -br link; ip -br addr; ip route show table all; ip -6 route show table all; ip rule
ip -d -6 rule; ip -6 neighbour show proxy; nft list ruleset
tc qdisc; tc filter show dev eth0 ingress; tc filter show dev eth0 egress
cd /proc/sys/net/ipv6/conf; grep . */forwarding */accept_ra */proxy_ndp
cd /proc/sys/net/ipv4/conf; grep . */forwarding */arp_ignore
"""


def settings(client):
    """All that a CLAT touches."""
    text = client.run(["sh", "-ec", SETTINGS]).stdout
    return sorted(re.sub(r"expires \d+sec", "", text).splitlines())


def go_without_tcx(client):
    """So that the CLAT uses classic tc filters, as before Linux 6.6."""
    client.write("/etc/ld.so.preload", f"{REPO}/build/no_tcx.so\n")


def name_of(pid):
    try:
        return Path(f"/proc/{pid}/comm").read_text().strip()
    except OSError:
        return None


def pids_of(client, program):
    return [pid for pid in client.pids() if name_of(pid) == program]


def works(host, address=WEB):
    return host.run(f"curl -sS -m1 http://{address}/", status=None).stdout == fakes.GREETING


def wait_for_ipv4(client):
    wait_until(lambda: works(client), 20, "IPv4 through the CLAT")


def wait_until_off(client):
    wait_until(lambda: not pids_of(client, "clatd") and not client.status()["clat"], 20)


def launch(client, flags=""):
    """With the capabilities of its unit. Returns when it reports that it is ready."""
    return client.start_daemon(command_of(client, f"nat64srv-{'auto-' * ('--auto' in flags)}clat"))


def start(client, flags="", address=WEB):
    clat = launch(client, flags)
    client.run(f"curl -sS -m3 http://{address}/")  # Once it is ready, at the first try.
    return clat


def stop(clat):
    clat.terminate()
    assert clat.wait(20) == 0


def state(client):
    """What `status` says of the running CLAT."""
    return client.status()["clat"] or {}


def own_address(client):
    return state(client).get("ipv6_address")


def finding(client, **options):
    [found] = (c for c in client.report("check", **options)["checks"] if c["check"] == "CLAT")
    return found


def use_slaac(lab, client):
    client.ip(f"addr del {CLIENT}/64 dev eth0", "route del ::/0", "link set eth0 addrgenmode eui64")
    client.sysctl("net.ipv6.conf.eth0.accept_ra", 1)
    lab.add_slaac()
    wait_until(lambda: "global" in client.run("ip -6 addr show eth0 -tentative").stdout)


def drop_unassigned_addresses(lab):
    """As a cloud does."""
    lab.filter(f"ip6 saddr 2001:db8:1::/64 ip6 saddr != {CLIENT} drop", hook="forward")


def hears_from_another_port(lab, client):
    """As a TFTP client must."""
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
        asking.settimeout(2)
        asking.sendto(b"ask", (WEB, 7))
        asking.recv(9)
        with lab.router.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
            other.bind((WEB, 0))
            other.sendto(b"reply", lab.site.peers[-1])
        return select.select([asking], [], [], 1)[0] != []


def add_container(lab, client):
    container = lab.add_host(Host)
    client.ip(f"link add docker0 up type veth peer name eth0 netns {container.pid}")
    client.ip("addr add 172.17.0.1/16 dev docker0")
    container.ip("addr add 172.17.0.2/16 dev eth0", "link set eth0 up")
    container.ip("route add default via 172.17.0.1")
    client.sysctl("net.ipv4.ip_forward", 1)
    rule = "type nat hook postrouting priority 100; ip saddr 172.17.0.0/16 masquerade;"
    client.run("nft -f -", stdin=f"table ip docker {{ chain n {{ {rule} }}; }}")
    return container


def embedded(address, prefix=PREFIX):
    """RFC 6052, section 2.2."""
    network = ipaddress.ip_network(prefix)
    raw = network.network_address.packed[: network.prefixlen // 8] + socket.inet_aton(address)
    if network.prefixlen < 96:
        raw = raw[:8] + b"\0" + raw[8:]
    return str(ipaddress.IPv6Address(raw.ljust(16, b"\0")))


def echoes_bulk(server, client, address, listen_on=None):
    """Whether megabytes come back over TCP as they were sent."""
    family = socket.AF_INET6 if listen_on else socket.AF_INET

    def read_all(stream):
        stream.settimeout(15)
        with stream.makefile("rb") as file:
            return file.read(len(BULK))

    def echo():
        with listener.accept()[0] as stream:
            stream.sendall(read_all(stream))

    with server.socket(family) as listener, client.socket() as near:
        listener.bind((listen_on or address, 0))
        listener.listen()
        threading.Thread(target=echo, daemon=True).start()
        near.settimeout(15)
        near.connect((address, listener.getsockname()[1]))
        near.sendall(BULK)
        return read_all(near) == BULK


def behind_a_hop(lab, engine, mtu):
    """client ── hop ── router, with that MTU between the last two."""
    hop = lab.up(ENGINES[engine])
    hop.sysctl("net.ipv6.conf.all.forwarding", 1)
    client = lab.add_client(ENGINES[engine], address="2001:db8:1::11")
    client.ip("link del eth0")
    hop.ip(
        f"link add lan type veth peer name eth0 netns {client.pid}",
        "addr add 2001:db8:1:1::1/64 dev lan",
        "addr add fe80::1/64 dev lan",
        "link set lan up",
        f"link set eth0 mtu {mtu}",
    )
    client.ip("link set eth0 up", "addr add 2001:db8:1:1::10/64 dev eth0", "link show eth0")
    client.ip("route add ::/0 via fe80::1 dev eth0")
    hop.ip("link show lan")
    lab.router.ip(f"link set {hop.port} mtu {mtu}", f"route add 2001:db8:1:1::/64 via {CLIENT}")
    client.configure(f"prefixes: {PREFIX}\n{ENGINES[engine]}")
    return client, hop
