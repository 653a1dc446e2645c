"""Routers that announce NAT64 prefixes. No packaged server does, so tshark vouches for these."""
import ipaddress
import socket
import struct
import time

import dns.name

from .fakes import Service

ETH_P_IPV6 = 0x86DD


def packed(*addresses):
    return b"".join(ipaddress.ip_address(address).packed for address in addresses)


def prefix_bytes(prefix):
    network = ipaddress.ip_network(prefix)
    return network.network_address.packed[: network.prefixlen // 8]


def wire_names(*names):
    return b"".join(dns.name.from_text(name).to_wire() for name in names)


def pref64(prefix, lifetime=1800):
    code = [96, 64, 56, 48, 40, 32].index(len(prefix_bytes(prefix)) * 8)
    return struct.pack("!BBH12s", 38, 2, lifetime // 8 << 3 | code, prefix_bytes(prefix))


def ra_option(kind, body, lifetime=1800):
    """The layout of RDNSS (25) and DNSSL (31)."""
    body += bytes(-len(body) % 8)
    return struct.pack("!BBHI", kind, 1 + len(body) // 8, 0, lifetime) + body


def rdnss(address, lifetime=1800):
    return ra_option(25, packed(address), lifetime)


def advertisement(options, code=0, lifetime=0):
    return struct.pack("!BBHBBHII", 134, code, 0, 64, 0, lifetime, 0, 0) + b"".join(options)


class Advertiser(Service):
    """Answers solicitations with `options`, but for the first `lose`. Keeps their times."""

    def __init__(self, router, link, options):
        super().__init__()
        self.options, self.ifindex, self.solicitations = options, router.ifindex(link), []
        self.lose = 0
        self.lifetime = 0  # as a default router
        self.raw = router.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
        self.raw.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, link.encode())
        self.sockets.append(self.raw)
        self.thread.start()

    def send(self, options, source="fe80::1", hops=255, code=0, lifetime=None):
        self.raw.sendmsg(
            [advertisement(options, code, self.lifetime if lifetime is None else lifetime)],
            [
                (socket.IPPROTO_IPV6, socket.IPV6_HOPLIMIT, struct.pack("i", hops)),
                (
                    socket.IPPROTO_IPV6,
                    socket.IPV6_PKTINFO,
                    packed(source) + struct.pack("i", self.ifindex),
                ),
            ],
            0,
            ("ff02::1", 0, 0, self.ifindex),
        )

    def announce(self, *options):
        self.options = options
        self.send(options)

    def solicited(self):
        if self.options:
            self.send(self.options)

    def readable(self, ready):
        if ready.recv(65535)[0] == 133:
            self.solicitations.append(time.monotonic())
            if len(self.solicitations) > self.lose:
                self.solicited()


class AddressRival(Service):
    """Claims the first `count` addresses that a host tests for duplicates."""

    def __init__(self, router, link, count):
        super().__init__()
        self.count, self.claimed, self.ifindex = count, [], router.ifindex(link)
        self.raw = router.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
        self.raw.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
        self.sockets.append(router.socket(socket.AF_PACKET, socket.SOCK_DGRAM))
        with router.network():
            self.sockets[0].bind((link, ETH_P_IPV6))
        self.thread.start()

    def readable(self, ready):
        packet = ready.recv(65535)
        is_test = packet[6] == 58 and packet[8:24] == bytes(16) and packet[40] == 135
        if is_test and len(self.claimed) < self.count:
            target = packet[48:64]
            self.claimed.append(socket.inet_ntop(socket.AF_INET6, target))
            overriding = struct.pack("!BBHI", 136, 0, 0, 1 << 29)
            self.raw.sendto(overriding + target, ("ff02::1", 0, 0, self.ifindex))

    def close(self):
        super().close()
        self.raw.close()


def prefix64(prefix, suffix=b"", destinations=()):
    start = prefix_bytes(prefix)
    data = struct.pack("!H", len(start)) + start + suffix.rjust(12 - len(start), b"\0")
    if destinations:
        data += struct.pack("!H", len(destinations)) + b"".join(
            struct.pack("!H", network.prefixlen) + network.network_address.packed
            for network in map(ipaddress.ip_network, destinations)
        )
    return struct.pack("!BBH", 129, 0, len(data)) + data + bytes(-len(data) % 4)


def pcp_response(options, result=0):
    return struct.pack("!BBBBII12x", 2, 0x80, 0, result, 0, 1) + b"".join(options)


class PcpServer(Service):
    """Answers with `options`, or keeps silent if there are none and for the first `lose`."""

    def __init__(self, router, link, options):
        super().__init__()
        self.options, self.requests, self.lose, self.result = options, [], 0, 0
        self.bind(router, socket.SOCK_DGRAM, f"fe80::1%{link}", 5351)
        self.thread.start()

    def readable(self, ready):
        request, peer = ready.recvfrom(2048)
        self.requests.append(request)
        if len(self.requests) <= self.lose:
            return
        if self.options and request[8:24] == packed(peer[0].partition("%")[0]):
            ready.sendto(pcp_response(self.options, self.result), peer)


class Dhcpv6Listener(Service):
    """Keeps the time, the transaction and the Elapsed Time in seconds of each request."""

    def __init__(self, router):
        super().__init__()
        self.requests = []
        self.sockets.append(router.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_UDP))
        self.thread.start()

    def readable(self, ready):
        packet = ready.recv(65535)
        if packet[2:4] == (547).to_bytes(2, "big") and packet[12:16] == b"\0\x08\0\x02":
            elapsed = int.from_bytes(packet[16:18], "big") / 100
            self.requests.append((time.monotonic(), packet[9:12], elapsed))


def dhcpv6_bytes(code, data):
    """An option as dnsmasq takes it."""
    return f"{code},{data.hex(':')}"


def dhcpv6_prefix64(prefix, multicast=b"\0\0"):
    unicast = prefix_bytes(prefix)
    return dhcpv6_bytes(113, multicast + bytes([len(unicast) * 8]) + unicast)


def decoded_by_tshark(host, protocol, payload, *fields):
    """The values of the fields in one IPv6 packet from fe80::1."""
    packet = (
        struct.pack("!IHBB", 6 << 28, len(payload), protocol, 255)
        + packed("fe80::1", "ff02::1")
        + payload
    )
    host.write(
        "/tmp/packet.pcap",
        struct.pack(
            "=IHHIIIIIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101, 0, 0, len(packet), len(packet)
        )
        + packet,
    )
    result = host.run(
        [
            "tshark",
            "-n",
            "-r",
            "/tmp/packet.pcap",
            "-T",
            "fields",
            *(f"-e{field}" for field in (*fields, "_ws.malformed")),
        ]
    )
    *values, malformed = result.stdout.rstrip("\n").split("\t")
    assert not malformed
    return values


def udp(source_port, destination_port, payload):
    return struct.pack("!HHHH", source_port, destination_port, 8 + len(payload), 0) + payload
