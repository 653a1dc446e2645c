"""The lab.

    client ── 2001:db8:1::/64 ── router: BIND, Unbound, TAYGA and the IPv4-only site

A scenario edits `lab.zones`, calls `lab.up()`, and works with the client that it returns.
"""
import os
import re
import shutil
import tempfile
from pathlib import Path

from . import fakes, link_fakes
from .client import Client
from .host import Host, wait_until
from .zones import AUTHORITY, GLOBAL, PREFIX, REVERSE, WEB, Signer, default_zones

RESOLVER = "2001:db8:53::53"
CLIENT = "2001:db8:1::10"
ROUTER = "2001:db8:1::1"
# What DHCP gives a client on a network with IPv4, for `ip`.
LEASE = ["addr add 192.168.1.10/24 dev eth0", "route add 0.0.0.0/0 via 192.168.1.1"]

NAMED = """
options {{
    directory "{directory}"; pid-file none; session-keyfile none;
    listen-on {{ {ipv4}; }}; listen-on-v6 {{ {address}; }};
    dnssec-validation no; notify no; check-names primary ignore; max-cache-size 8m;
    max-records-per-type 0;
    {options}
}};
controls {{ }};
{zones}
"""

UNBOUND = """
server:
    interface: {address}
    username: ""
    chroot: ""
    directory: "/"
    pidfile: ""
    use-syslog: no
    log-queries: yes
    access-control: ::/0 allow
    access-control: 0.0.0.0/0 allow
    qname-minimisation: no
    # Shuffling all ports at each start would take a fifth of the tests' CPU time.
    outgoing-port-avoid: 0-65535
    outgoing-port-permit: 21000-25095
    local-zone: "invalid." nodefault
    local-zone: "100.51.198.in-addr.arpa." nodefault
    local-zone: "{reverse}." nodefault
    module-config: "{modules}"
    {options}
stub-zone:
    name: "."
    stub-addr: {authority}
# One server has all zones, so no referral leads here, and Unbound would give up on a deep DS.
stub-zone:
    name: "{reverse}."
    stub-addr: {authority}
"""


CONNECT_STEPS = {
    "address": lambda client: client.ip(f"addr add {CLIENT}/64 dev eth0"),
    "route": lambda client: client.ip("route add ::/0 via fe80::1 dev eth0"),
    "resolver": lambda client: client.use_resolver(RESOLVER),
}


def disconnect(client):
    """Undoes CONNECT_STEPS, and waits for the daemon to notice."""
    client.ip("route del ::/0", f"addr del {CLIENT}/64 dev eth0")
    client.write("/etc/resolv.conf", "")
    wait_until(lambda: not client.active())
    client.settled()


class Lab:
    def __init__(self):
        assert os.environ.get("NAT64SRV_LAB"), "run this through tests/lab/enter"
        self.directory = Path(tempfile.mkdtemp())
        self.directory.chmod(0o755)
        self.zones = default_zones()
        self.closables = []
        self.addresses = 0x100
        self.named = self.unbound = None
        self.router = self.add_host(Host)
        self.signer = Signer(self.router, self.directory)
        self.router.sysctl("net.ipv6.conf.all.forwarding", 1)
        self.router.sysctl("net.ipv4.ip_forward", 1)
        self.router.ip(*(f"addr add {address} dev lo" for address in (AUTHORITY, RESOLVER, WEB)))
        self.add_link("lan", "2001:db8:1")

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        for thing in reversed(self.closables):
            thing.close()
        shutil.rmtree(self.directory)

    def keep(self, thing):
        self.closables.append(thing)
        return thing

    def add_host(self, kind, **options):
        return self.keep(kind(self.directory / f"host{len(self.closables)}", **options))

    def add_link(self, name, subnet):
        # Without an address of its own, a bridge changes it as hosts are plugged in.
        self.router.ip(
            f"link add {name} address 02:00:00:00:00:01 type bridge mcast_snooping 0",
            f"link set {name} addrgenmode none",
            f"addr add {subnet}::1/64 dev {name}",
            f"addr add fe80::1/64 dev {name}",
            f"link set {name} up",
        )

    def plug(self, host, device, link, address, cable=None):
        """Returns the name of the router's end of the cable, by default a perfect one."""
        port = f"port{self.new_number():x}"
        if cable:
            self.keep(cable).connect((self.router, port), (host, device))
        else:
            self.router.ip(f"link add {port} type veth peer name {device} netns {host.pid}")
        self.router.ip(f"link set {port} addrgenmode none", f"link set {port} master {link} up")
        host.ip(
            f"link set {device} addrgenmode none",
            f"link set {device} up",
            f"addr add fe80::{address.rpartition(':')[2]}/64 dev {device}",
            f"addr add {address}/64 dev {device}",
        )
        # Reading a link's state makes the kernel act on its carrier now, not within a second.
        self.router.ip(f"link show {port}", f"link show {link}")
        host.ip(f"link show {device}")
        return port

    def add_client(self, config="", front="nss", address=CLIENT, cable=None, **options):
        client = self.add_host(Client, **options)
        client.port = self.plug(client, "eth0", "lan", address, cable)
        client.ip("route add ::/0 via fe80::1 dev eth0")
        client.write("/etc/root.key", self.signer.record(".", "key"))
        client.use_resolver(RESOLVER)
        client.use(front)
        if config is not None:
            client.configure(config)
        return client

    def up(self, config="", front="nss", **options):
        self.publish()
        self.site = self.keep(fakes.Site(self.router, WEB))
        self.add_translator(PREFIX, 255)
        return self.add_client(config, front, **options)

    def publish(self):
        """Signs and serves `zones`, with an empty cache in the resolver."""
        zones = "".join(
            f'zone "{name}" {{ type primary; file "{self.signer.write(name, self.zones)}"; }};\n'
            for name in self.zones
        )
        for server in filter(None, (self.named, self.unbound)):
            server.stop()
        self.named = self.start_bind(AUTHORITY, "recursion no;", zones, ipv4=WEB)
        self.unbound = self.start_unbound(RESOLVER)

    def new_number(self):
        self.addresses += 1
        return self.addresses

    def new_address(self):
        address = f"2001:db8:53::{self.new_number():x}"
        self.router.ip(f"addr add {address} dev lo")
        return address

    def write(self, text):
        path = self.directory / f"{self.new_number()}.conf"
        path.write_text(text)
        return path

    def start_bind(self, address, options, zones="", ipv4="none"):
        config = self.write(
            NAMED.format(
                directory=self.directory, address=address, ipv4=ipv4, options=options, zones=zones
            )
        )
        named = self.router.start(["named", "-g", "-n", "1", "-c", config]).wait_for(" running\n")
        assert "not loaded" not in named.log, named.log
        return named

    def start_unbound(self, address, options="", modules="iterator"):
        config = self.write(
            UNBOUND.format(
                address=address,
                authority=AUTHORITY,
                reverse=REVERSE,
                modules=modules,
                options=options,
            )
        )
        return self.router.start(["unbound", "-d", "-c", config]).wait_for("start of service")

    def add_dns64(self, prefix=PREFIX, address=None, port=53):
        """Unbound as a DNS64 server; its address is in `.address`."""
        address = address or self.new_address()
        server = self.start_unbound(
            f"{address}@{port}", f"dns64-prefix: {prefix}", "dns64 iterator"
        )
        server.address = address
        return server

    def add_bind_forwarder(self, options):
        address = self.new_address()
        self.start_bind(
            address,
            "allow-query { any; }; empty-zones-enable no; forward only;"
            f"forwarders {{ {RESOLVER}; }};\n{options}",
        )
        return address

    def add_bind_dns64(self, *prefixes, options="{ }"):
        return self.add_bind_forwarder("".join(f"dns64 {prefix} {options};" for prefix in prefixes))

    def add_validator(self):
        address = self.new_address()
        self.start_unbound(
            address, f'trust-anchor-file: "{self.signer.key(".")}.key"', "validator iterator"
        )
        return address

    def make_certificate(self, name, days=1):
        key, certificate = self.write(""), self.write("")
        self.router.run(
            f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
            f"-subj /CN={name} -keyout {key} -out {certificate}"
        )
        self.router.run(
            f"openssl x509 -in {certificate} -key {key} -days {days} -out {certificate}"
        )
        return key, certificate

    def start_openvpn(self):
        """A server at the site's IPv4 address. Returns the start of a client's command."""
        key, own = self.make_certificate("vpn")
        common = f"openvpn --dev tun --disable-dco --ca {own} --cert {own} --key {key}"
        self.router.start(
            f"{common} --local {WEB} --proto udp4 --dh none --topology subnet "
            "--server 10.8.0.0 255.255.255.0"
        ).wait_for("Initialization Sequence Completed")
        return common

    def add_tls_resolver(self, client, name="dns.example", days=1):
        """Unbound on port 853 with a certificate for the name, which the client trusts."""
        (key, certificate), address = self.make_certificate(name, days), self.new_address()
        self.start_unbound(
            f"{address}@853", f'tls-service-key: "{key}"\ntls-service-pem: "{certificate}"'
        )
        client.env["SSL_CERT_FILE"] = certificate
        return address

    def add_dhcpv6(self, *options):
        """dnsmasq on the LAN, with options such as "24,example.net"."""
        return self.router.start(
            [
                "dnsmasq",
                "--no-daemon",
                "--conf-file=/dev/null",
                "--port=0",
                "--interface=lan",
                "--dhcp-range=2001:db8:1::,static",
                "--leasefile-ro",
                *(f"--dhcp-option=option6:{option}" for option in options),
            ]
        ).wait_for("DHCPv6, static")

    def add_slaac(self, link="lan", subnet="2001:db8:1", options=""):
        """dnsmasq advertises the link's prefix, its router and the resolver."""
        return self.router.start(
            f"dnsmasq --no-daemon --conf-file=/dev/null --port=0 --interface={link} --leasefile-ro "
            f"--dhcp-range={subnet}::,ra-stateless --ra-param={link},10,1800 "
            f"--dhcp-option=option6:dns-server,[{RESOLVER}] {options}"
        ).wait_for("router advertisement on")

    def add_dhcpv6_listener(self):
        return self.keep(link_fakes.Dhcpv6Listener(self.router))

    def add_dnsmasq(self, upstream, options=""):
        """dnsmasq as a home router's forwarder. Returns its address."""
        address = self.new_address()
        self.router.start(
            f"dnsmasq --no-daemon --conf-file=/dev/null --no-resolv --no-hosts --bind-interfaces "
            f"--listen-address={address} --server={upstream} {options}"
        ).wait_for("using nameserver")
        return address

    def filter(self, rule, host=None, hook="input"):
        """Adds an nftables rule, by default to the router."""
        chain = f"chain {hook} {{ type filter hook {hook} priority 0; {rule}; }}"
        (host or self.router).run("nft -f -", stdin=f"table inet t {{ {chain}; }}")

    def count(self, match, host, hook="output"):
        """Returns a function that tells how many such packets the host has sent since."""
        table = f"count{self.new_number()}"
        chain = f"chain c {{ type filter hook {hook} priority 0; {match} counter; }}"
        host.run("nft -f -", stdin=f"table inet {table} {{ {chain}; }}")
        return lambda: int(
            re.search(r"packets (\d+)", host.run(f"nft list table inet {table}").stdout)[1]
        )

    def start_sshd(self, host, address, options=""):
        """Returns the start of an ssh command that may log in as root."""
        key = self.directory / "ssh_key"
        host.run(f"ssh-keygen -q -t ed25519 -N '' -f {key}")
        users = "root:*:0:0::/:/bin/sh\nsshd:*:990:990::/:\nnobody:*:65534:65534::/:\n"
        host.write("/etc/passwd", users)
        host.path("/run/sshd").mkdir()
        config = self.write(
            f"ListenAddress {address}\nHostKey {key}\nAuthorizedKeysFile {key}.pub\n"
            f"StrictModes no\nPidFile none\n{options}\n"
        )
        self.sshd = host.start(f"/usr/sbin/sshd -D -e -f {config}").wait_for("Server listening")
        return f"ssh -F none -i {key} -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null"

    def add_advertiser(self, *options, link="lan"):
        return self.keep(link_fakes.Advertiser(self.router, link, options))

    def add_pcp(self, *options):
        return self.keep(link_fakes.PcpServer(self.router, "lan", options))

    def add_serve(self, config="", resolver=RESOLVER, address="2001:db8:1::53"):
        """Another host on the LAN that runs `nat64srv serve` for it."""
        host = self.add_client(f"resolvers: ['{resolver}']\n{config}", "plain", address)
        host.start_daemon(f"nat64srv serve --listen {address} --allow 2001:db8::/32")
        host.address = address
        return host

    def add_proxy(self, fault=None, upstream=RESOLVER, delay=0):
        return self.keep(fakes.DnsProxy(self.router, self.new_address(), upstream, fault, delay))

    def add_translator(self, prefix, pool, network="192.168"):
        """TAYGA, with the IPv4 pool 192.168.POOL.0/24. It answers pings at 192.168.POOL.1."""
        device = f"nat{pool}"
        own = f"ipv6-addr 2001:db8:ff::{pool}\n" * (prefix == "64:ff9b::/96")
        config = self.write(
            f"tun-device {device}\nipv4-addr {network}.{pool}.1\nprefix {prefix}\n{own}"
            f"dynamic-pool {network}.{pool}.0/24\n"
        )
        self.router.ip(
            f"tuntap add {device} mode tun",
            f"link set {device} up",
            f"route add {prefix} dev {device}",
            f"route add {network}.{pool}.0/24 dev {device}",
        )
        tayga = self.router.start(["stdbuf", "-oL", "tayga", "-d", "-c", config])
        tayga.wait_for("Using tun device")
        self.router.ip(f"link show {device}")
        return tayga

    def add_well_known_translator(self):
        """With a site at GLOBAL, since that prefix carries only global addresses."""
        self.router.ip(f"addr add {GLOBAL} dev lo")
        self.keep(fakes.Site(self.router, GLOBAL))
        self.add_translator("64:ff9b::/96", 64, "11.22")
        self.router.ip(f"route replace 11.22.64.0/24 dev nat64 src {GLOBAL}")

    def queries(self, server=None):
        """The (name, type) of each query that Unbound got since the last call."""
        server = server or self.unbound
        found = re.findall(r"info: [0-9a-f:.]+ (\S+)\. (\S+) IN$", server.log, re.MULTILINE)
        start, server.queries_seen = getattr(server, "queries_seen", 0), len(found)
        return found[start:]
