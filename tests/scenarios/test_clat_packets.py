"""Single packets through the CLAT, against what RFC 7915 makes of them."""
import functools
import random
import socket
import struct

import pytest

from lab import packets as p
from lab.clat import ENGINES, OWN_IPV4, embedded, launch, state, stop
from lab.host import wait_until
from lab.link_fakes import ETH_P_IPV6
from lab.network import ROUTER
from lab.packets import DONT_FRAGMENT, ICMP, ICMPV6, MORE_FRAGMENTS, TCP, UDP
from lab.zones import GLOBAL, PREFIX, WEB

ETH_P_IP = 0x0800
SYN, SYN_ACK = 0x02, 0x12
DUMMY = "192.0.0.8"
PREFIXES = [
    PREFIX,
    "64:ff9b::/96",
    "2001:db8:122:344::/64",
    "2001:db8:122:300::/56",
    "2001:db8:122::/48",
    "2001:db8:100::/40",
    "2001:db9::/32",
]


class Taps:
    """Packet sockets on both sides of a CLAT, with the two kernels kept from answering."""

    def __init__(self, lab, client, prefix=PREFIX, engine="bpf", config=""):
        client.configure(f"prefixes: {prefix}\n{ENGINES[engine]}{config}")
        lab.router.ip(f"route replace blackhole {prefix} metric 1")
        lab.filter(f"ip daddr {OWN_IPV4} drop", client)
        client.run("ping -c1 fe80::1%eth0")
        self.client, self.clat = client, launch(client)
        assert state(client)["engine"] == engine
        self.own, self.peer = state(client)["ipv6_address"], embedded(GLOBAL, prefix)
        hardware = client.run("ip -br link show eth0").stdout.split()[2]
        self.to_lan = "lan", ETH_P_IPV6, 0, 0, bytes.fromhex(hardware.replace(":", ""))
        self.inside = self.open(lab, client, "clat", ETH_P_IP)
        self.outside = self.open(lab, lab.router, "lan", ETH_P_IPV6)
        self.ipv4_out = functools.partial(p.packet, OWN_IPV4, GLOBAL)
        self.ipv6_out = functools.partial(p.packet, self.own, self.peer)
        self.ipv6_in = functools.partial(p.packet, self.peer, self.own)
        self.ipv4_in = functools.partial(p.packet, GLOBAL, OWN_IPV4)
        self.seen = []

    @staticmethod
    def open(lab, host, link, protocol):
        tap = lab.keep(host.socket(socket.AF_PACKET, socket.SOCK_DGRAM))
        with host.network():
            tap.bind((link, protocol))
        tap.settimeout(5)
        return tap

    def send(self, packet):
        if packet[0] >> 4 == 4:
            self.inside.sendto(packet, ("clat", ETH_P_IP))
        else:
            self.outside.sendto(packet, self.to_lan)

    def receive(self, version):
        """Skips what the host, neighbour discovery and the CLAT's probe send."""
        while True:
            packet = (self.inside if version == 4 else self.outside).recv(65535)
            if version == 4 or (
                packet[8:24] == p.raw(self.own)
                and packet[7] != 255
                and packet[40:42] != struct.pack("!H", 33434)
            ):
                self.seen.append(packet)
                return packet

    def translate(self, packet):
        self.send(packet)
        return self.receive(6 if packet[0] >> 4 == 4 else 4)

    def bounce(self, packet):
        self.send(packet)
        return self.receive(packet[0] >> 4)

    def count(self, name):
        return state(self.client)["counters"][name]

    def drops(self, packet, cause):
        before = self.count(cause)
        self.send(packet)
        return wait_until(lambda: self.count(cause) == before + 1, what=f"a {cause} packet")

    def have_tshark_vouch(self):
        self.client.write("/tmp/seen.pcap", p.capture_file(self.seen))
        protocols = "ip", "tcp", "udp", "icmp", "icmpv6"
        rows = self.client.run(
            "tshark -n -r /tmp/seen.pcap -T fields -E occurrence=f -e _ws.malformed "
            + " ".join(f"-o {name}.check_checksum:TRUE" for name in protocols[:3])
            + "".join(f" -e {name}.checksum.status" for name in protocols)
        ).stdout
        assert len(rows.splitlines()) == len(self.seen) and set(rows.split()) == {"1"}, rows


def without_id(packet):
    """An IPv4 packet whose id the translator chose, with id 0."""
    header = packet[:4] + bytes(2) + packet[6:10]
    assert p.checksum(packet[:20]) == bytes(2)
    return header + p.checksum(header + packet[12:20]) + packet[12:]


@pytest.fixture
def taps(lab, client):
    return Taps(lab, client)


@pytest.mark.parametrize("prefix", PREFIXES)
def test_both_engines_give_the_rfcs_bytes_for_plain_packets(lab, client, prefix):
    results = {}
    for engine in ENGINES:
        taps, draw = Taps(lab, client, prefix, engine), random.Random(1)
        while engine == "bpf" and not taps.count("accelerated"):  # It passes on the first few.
            taps.translate(taps.ipv4_out(UDP, p.udp(b"")))
        taps.seen, before = [], taps.count("accelerated")
        for tos in range(0, 256, 5):
            protocol, build = draw.choice([(TCP, p.tcp), (UDP, p.udp)])
            message = build(draw.randbytes(draw.choice([0, 1, 77, 1220, 1233, 1432])))
            flags = draw.choice([0, DONT_FRAGMENT])
            sent = taps.ipv4_out(protocol, message, tos=tos, flags=flags, ident=tos)
            assert taps.translate(sent) == taps.ipv6_out(protocol, message, tos=tos, ttl=8)
            flags = DONT_FRAGMENT * (40 + len(message) > 1280)
            got = taps.translate(taps.ipv6_in(protocol, message, tos=tos))
            assert without_id(got) == taps.ipv4_in(protocol, message, tos=tos, ttl=8, flags=flags)
        for offered, clamped in (1460, 1432), (1432, 1432), (536, 536), (65535, 1432):
            syns = [p.tcp(b"", SYN_ACK, struct.pack("!BBH", 2, 4, n)) for n in (offered, clamped)]
            assert taps.translate(taps.ipv4_out(TCP, syns[0])) == taps.ipv6_out(TCP, syns[1], ttl=8)
            got = taps.translate(taps.ipv6_in(TCP, syns[0]))
            assert without_id(got) == taps.ipv4_in(TCP, syns[1], ttl=8)
        # A checksum that comes to zero is sent as all ones.
        for family, other in (taps.ipv4_out, taps.ipv6_out), (taps.ipv6_in, taps.ipv4_in):
            message = p.udp(other(UDP, p.udp(bytes(2)))[-4:-2])
            assert taps.translate(family(UDP, message))[-4:-2] == b"\xff\xff"
        assert taps.count("accelerated") - before == (len(taps.seen) if engine == "bpf" else 0)
        results[engine] = taps.seen
        stop(taps.clat)
    assert results["bpf"] == results["tun"]
    taps.have_tshark_vouch()


def test_options_and_extension_headers_are_skipped_and_udp_gets_a_checksum(taps):
    message = p.udp(b"data")
    expected = taps.ipv6_out(UDP, message, ttl=8)
    assert taps.translate(taps.ipv4_out(UDP, message, options=b"\1\7\7\4" + bytes(4))) == expected
    assert taps.translate(p.ipv4(OWN_IPV4, GLOBAL, UDP, message)) == expected
    chain = b"".join(bytes([kind, 0, 1, 4]) + bytes(4) for kind in (60, 43))
    chain += bytes([UDP, 0, 253, 0]) + bytes(4)
    sent = p.ipv6(taps.peer, taps.own, 0, chain + p.sealed(taps.peer, taps.own, UDP, message))
    assert without_id(taps.translate(sent)) == taps.ipv4_in(UDP, message, ttl=8)
    taps.have_tshark_vouch()
    gre = taps.translate(p.ipv4(OWN_IPV4, GLOBAL, 47, b"any payload"))
    assert gre == p.ipv6(taps.own, taps.peer, 47, b"any payload", ttl=8)


def test_an_mss_is_clamped_wherever_it_stands_among_the_options(taps):
    for before in b"\1", b"\1\1", b"\3\3\7":
        options = ((before + struct.pack("!BBH", 2, 4, n)).ljust(8, b"\0") for n in (1460, 1432))
        syns = [p.tcp(b"", SYN, each) for each in options]
        assert taps.translate(taps.ipv4_out(TCP, syns[0])) == taps.ipv6_out(TCP, syns[1], ttl=8)


def test_a_syn_is_refused_behind_any_header(taps):
    syn = p.sealed(taps.peer, taps.own, TCP, p.tcp(bytes(4), SYN))
    for kind, header in [
        (TCP, b""),
        (60, bytes([TCP, 0, 1, 4]) + bytes(4)),
        (p.FRAGMENT, p.fragment_header(TCP, 0, False, 7)),
        (p.FRAGMENT, p.fragment_header(TCP, 0, True, 7)),
    ]:
        sent = p.ipv6(taps.peer, taps.own, kind, header + syn)
        assert taps.bounce(sent) == taps.ipv6_out(ICMPV6, p.icmp(1, 1, 0, sent), ttl=64)


def test_datagrams_with_no_checksum_get_ids_that_differ(taps):
    sent = (p.ipv6(taps.peer, taps.own, UDP, p.udp(bytes(99) + bytes([n]))) for n in range(20))
    assert len({taps.translate(packet)[4:6] for packet in sent}) == 20


def test_fragments_stay_fragments_and_a_packet_above_the_threshold_is_split(lab, client):
    taps = Taps(lab, client, config="clat: {fragment_above: 1300}")
    message = p.udp(bytes(range(256)) * 5)
    four = functools.partial(p.sealed, protocol=UDP, message=message)
    for at, end in (0, 800), (800, None):
        flags, header = at // 8 | MORE_FRAGMENTS * bool(end), p.fragment_header(UDP, at, at == 0, 7)
        sent = p.ipv4(OWN_IPV4, GLOBAL, UDP, four(OWN_IPV4, GLOBAL)[at:end], ident=7, flags=flags)
        piece = header + four(taps.own, taps.peer)[at:end]
        assert taps.translate(sent) == p.ipv6(taps.own, taps.peer, p.FRAGMENT, piece, ttl=8)
        sent = p.ipv6(taps.peer, taps.own, p.FRAGMENT, header + four(taps.peer, taps.own)[at:end])
        piece = four(GLOBAL, OWN_IPV4)[at:end]
        assert taps.translate(sent) == p.ipv4(GLOBAL, OWN_IPV4, UDP, piece, 8, 0, 7, flags)
    pieces = taps.translate(taps.ipv4_out(UDP, message, ident=8)), taps.receive(6)
    assert [len(piece) for piece in pieces] == [1280, 48 + len(message) - 1232]
    assert pieces[0][48:] + pieces[1][48:] == four(taps.own, taps.peer)
    taps.have_tshark_vouch()


# Type, code and the rest of the header, in the version that comes and the one that goes.
ERRORS_FROM_IPV6 = [
    ((1, 0, 0), (3, 1, 0)),
    ((1, 1, 0), (3, 10, 0)),
    ((1, 3, 0), (3, 1, 0)),
    ((1, 4, 0), (3, 3, 0)),
    ((2, 0, 1400), (3, 4, 1380)),
    ((2, 0, 600), (3, 4, 1260)),
    ((3, 1, 0), (11, 1, 0)),
    ((4, 0, 7), (12, 0, 8 << 24)),
    ((4, 0, 39), (12, 0, 16 << 24)),
    ((4, 1, 6), (3, 2, 0)),
]
ERRORS_FROM_IPV4 = [
    ((3, 0, 0), (1, 0, 0)),
    ((3, 2, 0), (4, 1, 6)),
    ((3, 3, 0), (1, 4, 0)),
    ((3, 4, 1400), (2, 0, 1420)),
    ((3, 4, 0), (2, 0, 1280)),
    ((3, 13, 0), (1, 1, 0)),
    ((11, 0, 0), (3, 0, 0)),
    ((12, 0, 13 << 24), (4, 0, 8)),
]


@pytest.mark.parametrize("prefix", [PREFIX, "2001:db8:122::/48"])
def test_icmp_errors_and_the_packets_inside_them(lab, client, prefix):
    taps, message = Taps(lab, client, prefix), p.udp(b"quoted")
    for ipv6, ipv4 in ERRORS_FROM_IPV6:
        for sender, seen_as in (taps.peer, GLOBAL), (ROUTER, DUMMY):
            sent = p.packet(sender, taps.own, ICMPV6, p.icmp(*ipv6, taps.ipv6_out(UDP, message)))
            error = p.icmp(*ipv4, taps.ipv4_out(UDP, message))
            assert without_id(taps.translate(sent)) == p.packet(
                seen_as, OWN_IPV4, ICMP, error, ttl=8
            )
    for ipv4, ipv6 in ERRORS_FROM_IPV4:
        sent = taps.ipv4_out(ICMP, p.icmp(*ipv4, taps.ipv4_in(UDP, message)))
        error = p.icmp(*ipv6, taps.ipv6_in(UDP, message))
        assert taps.translate(sent) == taps.ipv6_out(ICMPV6, error, ttl=8)
    taps.have_tshark_vouch()
    pings = taps.ipv6_out(ICMPV6, p.icmp(128, 0, 5, b"x")), taps.ipv4_out(
        ICMP, p.icmp(8, 0, 5, b"x")
    )
    assert taps.translate(taps.ipv6_in(ICMPV6, p.icmp(3, 0, 0, pings[0])))[28:] == pings[1]


def test_what_cannot_be_delivered_earns_an_error_but_few_in_a_flood(lab, client):
    taps, message = Taps(lab, client, "64:ff9b::/96"), p.udp(b"data")
    source_route = b"\x83\7\4" + p.raw(WEB) + b"\0"
    for sent, error in [
        (taps.ipv4_out(UDP, message, ttl=1), (11, 0, 0)),
        (taps.ipv4_out(UDP, message, options=source_route), (3, 5, 0)),
        (p.packet(OWN_IPV4, WEB, UDP, message), (3, 9, 0)),
        (p.ipv4(OWN_IPV4, GLOBAL, 2, message), (3, 2, 0)),
        (p.ipv4(OWN_IPV4, GLOBAL, UDP, p.udp(bytes(8)), flags=MORE_FRAGMENTS), (3, 13, 0)),
    ]:
        assert taps.bounce(sent) == p.packet(DUMMY, OWN_IPV4, ICMP, p.icmp(*error, sent), ttl=64)
    routed = bytes([UDP, 0, 253, 1]) + bytes(4) + message
    for sent, error in [
        (taps.ipv6_in(UDP, message, ttl=1), (3, 0, 0)),
        (p.ipv6(taps.peer, taps.own, 43, routed), (4, 0, 43)),
    ]:
        assert taps.bounce(sent) == taps.ipv6_out(ICMPV6, p.icmp(*error, sent), ttl=64)

    errors = "icmp type time-exceeded counter"
    client.run("nft -f -", stdin=f"insert rule inet t input {errors}")
    for _ in range(400):
        taps.send(taps.ipv4_out(UDP, message, ttl=1))
    wait_until(lambda: taps.count("undeliverable") == 407)
    counted = int(client.run("nft list table inet t").stdout.split("packets ")[1].split()[0])
    assert 40 < counted < 200


def test_malformed_and_spoofed_packets_are_dropped_and_counted(taps):
    message = p.udp(b"data")
    good = taps.ipv4_out(UDP, message)
    others = p.packet("2001:db8:1::99", taps.peer, UDP, message)
    for cause, bad in {
        "malformed": [
            good[:10] + b"\1\1" + good[12:],
            good[:-1],
            p.ipv4(OWN_IPV4, GLOBAL, TCP, bytes(19)),
            taps.ipv4_out(UDP, message, options=b"\7\0\0\0"),
            taps.ipv6_in(UDP, message)[:-1],
            p.ipv6(taps.peer, taps.own, 60, bytes([UDP, 9]) + bytes(14)),
            p.ipv6(taps.peer, taps.own, ICMPV6, p.icmp(128, 0, 0)),
        ],
        "spoofed": [
            p.packet("172.17.0.2", GLOBAL, UDP, message),
            p.packet(ROUTER, taps.own, UDP, message),
            p.packet(ROUTER, taps.own, ICMPV6, p.icmp(128, 0, 0)),
            *(p.packet(embedded(a), taps.own, UDP, message) for a in ("127.0.0.1", OWN_IPV4)),
        ],
        "untranslatable": [
            p.packet(OWN_IPV4, "224.0.0.251", UDP, message),
            taps.ipv4_out(ICMP, p.icmp(13, 0, 0, bytes(12))),
            p.packet(ROUTER, taps.own, ICMPV6, p.icmp(1, 0, 0, others)),
        ],
    }.items():
        assert all(taps.drops(packet, cause) for packet in bad)
    assert taps.translate(good) == taps.ipv6_out(UDP, message, ttl=8)
    assert without_id(taps.translate(taps.ipv6_in(UDP, message))) == taps.ipv4_in(
        UDP, message, ttl=8
    )
