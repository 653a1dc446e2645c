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
SHARING = [f"{engine}-shared" for engine in ENGINES]
IP_MTU_DISCOVER, IP_PMTUDISC_DONT, IP_PMTUDISC_DO = 10, 0, 2
UDP_SEGMENT, UDP_GRO = 103, 104
SHARED_PORTS = range(61000, 65536)
BULK = random.Random(1).randbytes(3_000_000)
SETTINGS = """
ip -br link; ip -br addr; ip route show table all; ip -6 route show table all; ip rule
ip -d -6 rule; ip -6 neighbour show proxy; nft list ruleset
tc qdisc; tc filter show dev eth0 ingress; tc filter show dev eth0 egress
cd /proc/sys/net/ipv6/conf; grep . */forwarding */accept_ra */proxy_ndp
cd /proc/sys/net/ipv4/conf; grep . */forwarding */arp_ignore; cat ../ip_local_reserved_ports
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


def findings(client, subject, **options):
    return [c for c in client.report("check", **options)["checks"] if c["check"] == subject]


def finding(client, subject="CLAT", **options):
    [found] = findings(client, subject, **options)
    return found


def use_slaac(lab, client):
    client.ip(f"addr del {CLIENT}/64 dev eth0", "route del ::/0", "link set eth0 addrgenmode eui64")
    client.sysctl("net.ipv6.conf.eth0.accept_ra", 1)
    lab.add_slaac()
    wait_until(lambda: "global" in client.run("ip -6 addr show eth0 -tentative").stdout)


def drop_unassigned_addresses(lab):
    """As a cloud does."""
    lab.filter(f"ip6 saddr 2001:db8:1::/64 ip6 saddr != {CLIENT} drop", hook="forward")


def have_one_address(lab, client, lifetime=""):
    """A /128, as on a cloud server."""
    client.ip(f"addr del {CLIENT}/64 dev eth0", f"addr add {CLIENT}/128 {lifetime} dev eth0")
    drop_unassigned_addresses(lab)


def engine_of(uplink):
    return uplink.removesuffix("-shared")


def host_for(lab, uplink, config=""):
    """The lab's client, set up for one of ENGINES or SHARING. Any other name leaves it as it is."""
    client = lab.up(f"{config}\n{ENGINES.get(engine_of(uplink), '')}")
    if uplink in SHARING:
        have_one_address(lab, client)
    return client


def go_without_nat(client):
    client.write("/etc/ld.so.preload", f"{REPO}/build/no_nat.so\n")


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


def echoes_datagram(client, size):
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
        asking.settimeout(3)
        asking.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
        asking.sendto(BULK[:size], (WEB, 7))
        return asking.recv(65535) == BULK[:size]


class Conversation:
    """One TCP connection to the IPv4-only site, by IPv4 or by the IPv6 address given."""

    def __init__(self, lab, client, address=WEB, own_port=0, listener=None):
        self.listener = listener or listen_at_site(lab)
        self.near = lab.keep(client.socket(socket.AF_INET6 if ":" in address else socket.AF_INET))
        self.near.settimeout(10)
        if own_port:
            self.near.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self.near.bind(("", own_port))
        self.near.connect((address, self.listener.getsockname()[1]))
        far, (_, self.port_on_wire) = self.listener.accept()
        self.far = lab.keep(far)

    def goes_on(self):
        for speaker, hearer in (self.near, self.far), (self.far, self.near):
            hearer.settimeout(10)
            speaker.sendall(bytes(5000))
            heard = 0
            while heard < 5000:
                heard += len(hearer.recv(5000))
        return True


def listen_at_site(lab):
    listener = lab.keep(lab.router.socket())
    listener.bind((WEB, 0))
    listener.listen(4096)
    return listener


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
    length, engine = 128 if engine in SHARING else 64, engine_of(engine)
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
    client.ip("link set eth0 up", f"addr add 2001:db8:1:1::10/{length} dev eth0", "link show eth0")
    client.ip("route add ::/0 via fe80::1 dev eth0")
    hop.ip("link show lan")
    lab.router.ip(f"link set {hop.port} mtu {mtu}", f"route add 2001:db8:1:1::/64 via {CLIENT}")
    client.configure(f"prefixes: {PREFIX}\n{ENGINES[engine]}")
    return client, hop
