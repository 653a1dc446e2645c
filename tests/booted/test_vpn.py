"""VPN clients whose server has only IPv4, on two laptops: one with native IPv4, as the control, and
one with the CLAT. The last test prints the table."""
import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from booted.admin import NAME, UNITS, type_in
from booted.guest import PORT
from booted.set_up import new_guest, set_up_lab
from lab.host import wait_until
from lab.installing import documented
from lab.network import RESOLVER, ROUTER, Lab
from lab.vpn import (
    AS_TAILSCALE,
    BOTH_FAMILIES,
    KILL_SWITCH,
    SERVER,
    SERVER_NAME,
    VPN_RESOLVER,
    Capture,
    Servers,
)
from lab.zones import WEB

CHECK = documented("docs/vpn.md", "nat64srv check")
DNS = f"DNS={VPN_RESOLVER}\n"
DUMMY_BAR = """PostUp=ip link add bar up type dummy; ip addr add fd00:ba::1/64 dev bar
PostUp=ip -6 route add default via fd00:ba::2 metric 1
PostUp=ip addr add 100.85.0.1/24 dev bar; ip route add default via 100.85.0.2 metric 30000
PreDown=ip link del bar
"""
OPENVPN_DNS = f"""script-security 2
up '/bin/sh -c "resolvectl dns tun0 {VPN_RESOLVER}; resolvectl domain tun0 ~."'"""
CONTAINER = """
ip netns add box; ip link add docker0 up type veth peer name eth0 netns box
ip addr add 172.17.0.1/16 dev docker0; sysctl -qw net.ipv4.ip_forward=1
ip -n box -batch - <<END
addr add 172.17.0.2/16 dev eth0
link set eth0 up
route add default via 172.17.0.1
END
nft 'table ip docker { chain n { type nat hook postrouting priority 100;
    ip saddr 172.17.0.0/16 masquerade; }; }'
"""
FETCH_FOUR = f"""for inside in "" "ip netns exec box"; do
    $inside curl -sS -m4 --fail-early http://{NAME}/ http://{WEB}/; done"""
DHCP = (
    "dnsmasq --no-daemon --conf-file=/dev/null --port=0 --leasefile-ro --no-ping "
    "--dhcp-range=192.168.1.50,192.168.1.99 --dhcp-range=192.168.2.50,192.168.2.99 "
    "--dhcp-option=option:dns-server,192.168.2.1 --interface=ipv4"
)


class WgQuick:
    def __init__(self, allowed=BOTH_FAMILIES, more=""):
        self.settings, self.moves = (allowed, DNS + more), not more

    def connect(self, laptop, server):
        profile = laptop.servers.wireguard_profile(server, *self.settings)
        laptop.guest.write("/etc/wireguard/wg0.conf", profile)
        type_in(laptop.guest, documented("docs/vpn.md", "wg-quick@"))

    reconnect = "systemctl restart wg-quick@wg0"
    remove = "systemctl disable --now wg-quick@wg0"


class ManagedWireGuard:
    def connect(self, laptop, server):
        laptop.guest.write("/root/wg0.conf", laptop.servers.wireguard_profile(server, more=DNS))
        laptop.guest.run(
            """nmcli connection import type wireguard file /root/wg0.conf
            nmcli connection modify wg0 ipv4.dns-priority 50; nmcli connection up wg0"""
        )

    reconnect = "nmcli connection up wg0"
    remove = "nmcli connection delete wg0"
    moves = True


class OpenVpn:
    def connect(self, laptop, server):
        profile = laptop.servers.openvpn_profile(server, OPENVPN_DNS)
        laptop.guest.write("/etc/openvpn/client/lab.conf", profile)
        laptop.guest.run("systemctl enable --now openvpn-client@lab")

    reconnect = """systemctl kill -s USR1 openvpn-client@lab
        until test $(journalctl -b -u openvpn-client@lab | grep -c 'Sequence Completed') -gt 1
        do sleep 1; done"""
    remove = "systemctl disable --now openvpn-client@lab"
    moves = False  # It routes its server by the first network's router.


class ManagedOpenVpn:
    def connect(self, laptop, server):
        laptop.guest.write("/root/lab.ovpn", laptop.servers.openvpn_profile(server))
        laptop.guest.run(
            """HOME=/root nmcli connection import type openvpn file /root/lab.ovpn
            nmcli connection modify lab ipv4.dns-search '~.'; nmcli connection up lab
            nmcli connection modify uplink connection.secondaries lab"""
        )

    reconnect = "nmcli connection down lab; nmcli connection up lab"
    remove = """nmcli connection modify uplink connection.secondaries ''
        nmcli connection delete lab"""
    moves = False  # It ends with its uplink, as at a boot.


CLIENTS = {
    "wg-quick": WgQuick(),
    "NetworkManager's WireGuard": ManagedWireGuard(),
    "OpenVPN": OpenVpn(),
    "NetworkManager's OpenVPN": ManagedOpenVpn(),
    "an exit node's rules": WgQuick(more=AS_TAILSCALE),
    "a bar against IPv6": WgQuick("0.0.0.0/0", DUMMY_BAR),
}


class Laptop:
    def __init__(self, lab, packages, is_native):
        self.lab, self.servers = lab, Servers(lab)
        lab.router.ip("link add ipv4 up type bridge", "addr add 192.168.2.1/24 dev ipv4")
        lab.start_unbound("192.168.2.1")
        lab.router.ip(*["addr add 192.168.1.1/24 dev lan"] * is_native)
        lab.router.start(DHCP + " --interface=lan" * is_native).wait_for("DHCP, IP range")
        self.guest = guest = new_guest(lab, packages, processors=1)
        # On any uplink, a client cannot ask its own tunnel's resolver where the server is. It asks
        # the router, as IPv6 to a resolver further away would be routed into the tunnel.
        lab.start_unbound(ROUTER)
        guest.run(
            f"""nmcli connection add type ethernet ifname ens2 con-name uplink ipv6.dns {ROUTER} \\
                ipv4.dns-search '~{SERVER_NAME}' ipv6.dns-search '~{SERVER_NAME}'
            nmcli connection up uplink"""
        )
        type_in(guest, documented("README.md", "apt install"))
        guest.wait_for(f"curl -m5 http://{WEB}/")
        guest.run(CONTAINER)
        assert guest.succeeds("ip link show clat") != is_native
        assert RESOLVER in guest.run("resolvectl dns").stdout

    def is_tunnelled(self):
        def fetches_all():
            del peers[:]
            self.guest.run(FETCH_FOUR, status=None)
            return sum(address.startswith(("10.8.", "10.9.")) for address, _ in peers) == 4

        peers = self.lab.site.peers
        with contextlib.suppress(AssertionError):
            return wait_until(fetches_all, 90)
        print(self.guest.run(f"journalctl -b -n 90; ip route; {CHECK}", status=None).stdout)
        return False

    def roam(self):
        self.guest.plug(False)
        self.guest.wait_for("ip link show ens2 | grep -q NO-CARRIER")
        self.guest.plug(True)

    def move(self, link):
        self.guest.run("nmcli device disconnect ens2")
        self.lab.router.ip(f"link set {PORT} master {link}")
        self.guest.run("nmcli connection up uplink")

    def boot(self):
        self.guest.reboot(processors=1)
        self.guest.run(CONTAINER)

    def try_client(self, client, server):
        """Whether the tunnel carries all after each step, and nothing leaks meanwhile."""
        guest = self.guest
        steps = {
            "connect": lambda: client.connect(self, server),
            "boot": self.boot,
            "reconnect": lambda: guest.run(client.reconnect, seconds=90),
            "IPv4 only": lambda: self.move("ipv4"),
            "back": lambda: self.move("lan"),
            "roam": self.roam,
            "restart": lambda: guest.run(f"systemctl try-restart {UNITS}"),
            "kill switch": lambda: guest.run(f"{KILL_SWITCH}; ip neighbour flush dev ens2"),
        }
        if not client.moves:
            del steps["IPv4 only"], steps["back"]
        outcomes, capture = {}, None
        try:
            for name, step in steps.items():
                if name == "roam":
                    print(said := guest.run(CHECK, status=None).stdout)
                    outcomes["check"] = "All is well" in said
                    capture = Capture(self.lab, PORT)
                step()
                outcomes[name] = self.is_tunnelled()
            print("leaks:", capture.leaks)
            return {**outcomes, "no leak": capture.tunnelled > 20 and not capture.leaks}
        finally:
            if capture:
                capture.close()
            guest.run(f"nft destroy table inet kill_switch; {client.remove}", status=None)
            self.move("lan")
            guest.wait_for(f"curl -m5 http://{WEB}/")


table = {}


@pytest.fixture(scope="module")
def on_both(lab, packages):
    """Calls a function with each laptop, at the same time."""
    with Lab() as other, ThreadPoolExecutor(2) as pool:
        labs = set_up_lab(other), lab
        laptops = list(pool.map(Laptop, labs, [packages] * 2, [True, False]))
        yield lambda function: list(pool.map(function, laptops))


@pytest.mark.parametrize("server", [SERVER, SERVER_NAME], ids=["literal", "name"])
@pytest.mark.parametrize("client", CLIENTS)
def test_the_clat_does_as_native_ipv4(on_both, client, server):
    native, clat = on_both(lambda laptop: laptop.try_client(CLIENTS[client], server))
    table[f"{client}, by {'name' if server == SERVER_NAME else 'literal'}"] = native, clat
    assert clat == native and all(native.values())


def test_the_table(capsys):
    def cell(outcomes):
        failed = [step for step, has_held in outcomes.items() if not has_held]
        return f"fails: {', '.join(failed)}" if failed else f"all {len(outcomes)} hold"

    with capsys.disabled():
        print(f"\n\n{'Client':<42}{'Native IPv4':<26}CLAT")
        for row, (native, clat) in table.items():
            print(f"{row:<42}{cell(native):<26}{cell(clat)}")
    assert len(table) == 2 * len(CLIENTS)
