"""VPN servers that have only IPv4, their clients' profiles, and a capture that looks for leaks."""
import socket
import struct

from . import fakes
from .host import wait_until

SERVER, SERVER_NAME = "198.51.100.9", "vpn.sites.example"
WIREGUARD_PORT, OPENVPN_PORT = 51820, 1194
VPN_RESOLVER = "10.7.0.53"
BOTH_FAMILIES = "0.0.0.0/0, ::/0"
ETH_P_ALL, ETH_P_ARP, ETH_P_IPV6 = 3, 0x806, 0x86DD

# The strictest kind, as wg-quick's manual has it: it stops neighbour discovery too.
KILL_SWITCH = f"""nft 'table inet kill_switch {{ chain out {{ type filter hook output priority 0;
    policy drop; oifname {{ lo, wg0, tun0 }} accept;
    ip daddr {SERVER} udp dport {{ {WIREGUARD_PORT}, {OPENVPN_PORT} }} accept; }}; }}'"""


def while_up(*commands):
    return "".join(f"PostUp=ip {c}\nPreDown=ip {c.replace(' add ', ' del ')}\n" for c in commands)


AS_TAILSCALE = "Table=off\nFwMark=0x80000\n" + while_up(
    *(
        f"{family} {command}"
        for family in ("-4", "-6")
        for command in (
            "rule add priority 5210 fwmark 0x80000/0xff0000 lookup main",
            "rule add priority 5230 fwmark 0x80000/0xff0000 lookup default",
            "rule add priority 5250 fwmark 0x80000/0xff0000 unreachable",
            "rule add priority 5270 lookup 52",
            "route add default dev %i table 52",
        )
    ),
    "route add throw 172.17.0.0/16 table 52",  # as it does for local networks when told to
)
# The allowed addresses, and more lines for wg-quick.
WG_QUICK = {
    "wg-quick": (BOTH_FAMILIES, ""),
    "an exit node's rules": (BOTH_FAMILIES, AS_TAILSCALE),
    "IPv6 barred by a route": ("0.0.0.0/0", while_up("-6 route add unreachable default metric 1")),
    "IPv6 barred by a rule": ("0.0.0.0/0", while_up("-6 rule add prohibit priority 9")),
    "IPv4 alone": ("0.0.0.0/0", ""),
}


class Servers:
    """On the lab's router, with a resolver of their own and no way to a NAT64."""

    def __init__(self, lab):
        self.lab, router = lab, lab.router
        router.ip(f"addr add {SERVER} dev lo", f"addr add {VPN_RESOLVER} dev lo")
        self.resolver = lab.start_unbound(VPN_RESOLVER)
        self.keys = [
            router.shell("k=$(wg genkey); echo $k; echo $k | wg pubkey").stdout.split()
            for _ in range(2)
        ]
        router.start("wireguard-go -f wg0")
        wait_until(router.path("/run/wireguard/wg0.sock").exists)
        router.run(
            f"wg set wg0 listen-port {WIREGUARD_PORT} private-key {lab.write(self.keys[0][0])} "
            f"peer {self.keys[1][1]} allowed-ips 10.9.0.2/32,fd00:9::2/128"
        )
        router.ip("addr add 10.9.0.1/24 dev wg0", "addr add fd00:9::1/64 dev wg0")
        router.ip("link set wg0 up")
        # It cannot be bound to one address, and a client follows whichever it hears from.
        lab.filter(f"udp sport {WIREGUARD_PORT} ip saddr set {SERVER}", hook="output")
        key, own = self.files = lab.make_certificate("vpn")
        router.start(
            f"openvpn --dev tun0 --disable-dco --ca {own} --cert {own} --key {key} --dh none "
            f"--local {SERVER} --proto udp4 --topology subnet --server 10.8.0.0 255.255.255.0 "
            f"--server-ipv6 fd00:8::/64 --keepalive 10 600 --push 'dhcp-option DNS {VPN_RESOLVER}' "
            "--push 'redirect-gateway def1 ipv6'"
        ).wait_for("Initialization Sequence Completed")
        lab.filter('iifname { wg0, tun0 } oifname "nat*" reject', hook="forward")

    def wireguard_profile(self, server, allowed=BOTH_FAMILIES, more=""):
        addresses = "10.9.0.2/24" + ", fd00:9::2/64" * ("::" in allowed)
        return (
            f"[Interface]\nPrivateKey={self.keys[1][0]}\nAddress={addresses}\n{more}\n"
            f"[Peer]\nPublicKey={self.keys[0][1]}\nEndpoint={server}:{WIREGUARD_PORT}\n"
            f"AllowedIPs={allowed}\n"
        )

    def openvpn_profile(self, server, more=""):
        key, own = (path.read_text() for path in self.files)
        return (
            f"client\ndev tun0\nnobind\nremote {server}\npersist-tun\nconnect-retry 1\n{more}\n"
            f"<ca>\n{own}</ca>\n<cert>\n{own}</cert>\n<key>\n{key}</key>\n"
        )

    def carried_last_request(self):
        return self.lab.site.peers[-1][0].startswith(("10.9.0.", "10.8.0."))


def is_discovery(protocol, to, port, payload):
    """Or what the link itself needs. A trace has no data, and programs ask for sites' names."""
    if protocol == socket.IPPROTO_ICMPV6:
        return payload[0] > 129 or to.endswith(socket.inet_aton("192.168.255.1"))  # the NAT64
    if protocol == socket.IPPROTO_ICMP:
        return payload[28:32] == struct.pack("!HH", 67, 68)  # DHCP's client has no UDP socket.
    return (
        protocol == socket.IPPROTO_HOPOPTS
        or port in (67, 547, 5351, 5353, 5355)
        or (port == 53 and b"\5sites\7example" not in payload.replace(b"\3vpn\5sites", b""))
        or (protocol == socket.IPPROTO_UDP and port in range(33434, 33460) and len(payload) == 8)
    )


class Capture(fakes.Service):
    """Sorts what comes from a host into one of the router's ports."""

    def __init__(self, lab, port):
        super().__init__()
        self.tunnelled, self.leaks = 0, []
        self.sockets.append(lab.router.socket(socket.AF_PACKET, socket.SOCK_RAW))
        self.sockets[0].bind((port, ETH_P_ALL))
        self.thread.start()

    def readable(self, ready):
        frame, (_, kind, direction, *_) = ready.recvfrom(65535)
        if direction == socket.PACKET_OUTGOING or kind == ETH_P_ARP:
            return
        packet = frame[14:]
        if kind == ETH_P_IPV6:
            protocol, to, payload = packet[6], packet[24:40], packet[40:]
        else:
            protocol, to, payload = packet[9], packet[16:20], packet[(packet[0] & 15) * 4 :]
        [port] = struct.unpack_from("!H", payload, 2)
        if to.endswith(socket.inet_aton(SERVER)):
            self.tunnelled += 1
        elif protocol != socket.IPPROTO_IGMP and not is_discovery(protocol, to, port, payload):
            self.leaks.append((protocol, to.hex(), port, payload[:80]))
