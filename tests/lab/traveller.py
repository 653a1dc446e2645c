"""A laptop that connects to the VPN servers of lab/vpn.py, and moves between networks."""
import time

from .clat import add_container, host_for, works
from .host import wait_until
from .laptop import NATIVE
from .link_fakes import rdnss
from .network import CLIENT, LEASE, RESOLVER
from .unit import Unit
from .vpn import SERVER, VPN_RESOLVER, WG_QUICK, Servers
from .zones import BACKUP_PREFIX, PREFIX, WEB

NAME = "web.sites.example"
CONNECTED = "Initialization Sequence Completed"


class Traveller:
    """A host with both units and a container, on the CLAT or on native IPv4."""

    def __init__(self, lab, uplink="bpf", config=""):
        self.lab, self.is_native = lab, uplink == NATIVE
        self.host = host = host_for(lab, uplink, config)
        self.servers = Servers(lab)
        self.advertiser = lab.add_advertiser(rdnss(RESOLVER))
        lab.router.ip("addr add 192.168.1.1/24 dev lan")
        host.ip(*LEASE * self.is_native)
        self.units = [lab.keep(Unit(host, name)) for name in ("nat64srv", "nat64srv-auto-clat")]
        wait_until(lambda: works(host))
        self.container = add_container(lab, host)
        self.container.write("/etc/resolv.conf", f"nameserver {VPN_RESOLVER}\n")

    def wg_quick(self, profile):
        self.host.write("/etc/wireguard/wg0.conf", profile, 0o600)
        self.host.start("wg-quick up wg0").wait(20)

    def openvpn(self, profile):
        self.client = self.host.start(f"openvpn --disable-dco --config {self.lab.write(profile)}")
        self.client.wait_for(CONNECTED)

    def connect(self, client="wg-quick", server=SERVER):
        if client == "OpenVPN":
            self.openvpn(self.servers.openvpn_profile(server))
        else:
            self.wg_quick(self.servers.wireguard_profile(server, *WG_QUICK[client]))
        self.host.use_resolver(VPN_RESOLVER)
        self.assert_tunnelled()

    def assert_tunnelled(self):
        wait_until(lambda: works(self.host), 20, f"the tunnel:\n{self.units[1].process.log}")
        for host in self.host, self.container:
            for site in NAME, WEB:
                wait_until(lambda: works(host, site))
                assert self.servers.carried_last_request()

    def roam(self):
        self.lab.router.ip(f"link set {self.host.port} down")
        self.host.ip("link show eth0")
        time.sleep(0.3)
        self.lab.router.ip(f"link set {self.host.port} up", "link show lan")
        self.host.ip("link show eth0")

    def move(self, *advertised):
        """To a network whose NAT64 has another prefix."""
        lab = self.lab
        lab.add_translator(BACKUP_PREFIX, 254)
        lab.add_link("away", "2001:db8:2")
        lab.router.ip(f"route del {PREFIX}", f"link set {self.host.port} master away")
        self.host.ip(f"addr del {CLIENT}/64 dev eth0", "addr add 2001:db8:2::10/64 dev eth0")
        lab.add_advertiser(*advertised, link="away").send(advertised)

    def restart_units(self):
        for unit in reversed(self.units):
            unit.end_process()
        for unit in self.units:
            unit.start()

    def forget_neighbours(self):
        self.host.ip("neighbour flush dev eth0")
        self.lab.router.ip("neighbour flush dev lan")

    def findings(self, **options):
        report = self.host.report("check", **options)
        return {f["check"]: f for f in report["checks"] if f["result"] != "ok"}, report
