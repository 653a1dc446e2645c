"""`python3 -m fuzz.seed DIRECTORY` writes a few valid inputs for each fuzzer to start from."""
import re
import struct
import sys
from pathlib import Path

import dns.edns
import dns.message
import dns.rrset

from fuzz import signed_replies
from lab import packets as p
from lab.link_fakes import (
    advertisement,
    packed,
    pcp_response,
    pref64,
    prefix64,
    ra_option,
    udp,
    wire_names,
)

ADDRESS = packed("2001:db8::1")


def dns_reply(number, kind, *answers):
    query = dns.message.make_query("a", kind, id=number)
    reply = dns.message.make_response(query)
    reply.use_edns(options=[dns.edns.GenericOption(65001, ADDRESS[:9])])
    reply.answer = [
        dns.rrset.from_text("a.", 60, "IN", "CNAME", "b."),
        dns.rrset.from_text("b.", 60, "IN", kind, *answers),
    ]
    reply.authority = [dns.rrset.from_text("b.", 60, "IN", "SOA", "b. b. 1 1 1 1 1")]
    return reply.to_wire()


def dhcpv6_reply(*options):
    return udp(
        547,
        546,
        b"\x07abc" + b"".join(struct.pack("!HH", code, len(data)) + data for code, data in options),
    )


def translator_inputs():
    four, six = ("192.0.0.1", "11.22.33.44"), ("2001:db9::b16:212c", "2001:db8:1::1")
    quotes = p.packet(*four[::-1], p.UDP, p.udp(bytes(200))), p.packet(
        *six[::-1], p.TCP, p.tcp(b"")
    )
    echo = p.icmp(8, 0, 1, bytes(8))
    for sequence in [
        [p.packet(*ends, kind, message) for ends in (four, six)]
        for kind, message in ((p.UDP, p.udp(bytes(1300))), (p.TCP, p.tcp(b"data")))
    ] + [
        [p.packet(*four, p.ICMP, p.icmp(3, 4, 32 << 16 | 1300, quotes[0]), options=b"\1\1\1\0")],
        [p.packet(*six, p.ICMPV6, p.icmp(2, 0, 1300, quotes[1]))],
        [p.packet(*six, p.ICMPV6, p.icmp(135, 0, 0, p.raw(six[1])), ttl=255)],
        [p.ipv4(*four, p.ICMP, echo, flags=flags) for flags in (p.MORE_FRAGMENTS, 2)],
        [p.ipv6(*six, p.FRAGMENT, p.fragment_header(p.ICMPV6, 0, 1, 7) + p.icmp(129, 0, 1))],
    ]:
        yield b"\x80" + b"".join(struct.pack("!H3x", len(packet)) + packet for packet in sequence)


SEEDS = {
    "siit": translator_inputs(),
    "ra": [
        advertisement(
            [
                pref64("64:ff9b::/96"),
                ra_option(25, ADDRESS),
                ra_option(253, ADDRESS),
                ra_option(31, wire_names("a.example", "b.example")),
            ]
        )
    ],
    "dhcpv6": [
        dhcpv6_reply(
            (2, b"id"),
            (113, b"\0\0\x20" + ADDRESS[:4]),
            (23, ADDRESS),
            (32, bytes(4)),
            (74, ADDRESS + b"\0" + wire_names("a.example")),
            (65002, ADDRESS + b"long"),
        )
    ],
    "pcp": [
        pcp_response([prefix64("2001:db8::/48", b"\1", ["10.0.0.0/8"]), prefix64("64:ff9b::/96")])
    ],
    "dns_reply": [dns_reply(0, "A", "192.0.2.1"), dns_reply(0x101, "AAAA", "::1", "::2")],
    "upstream_reply": [dns_reply(0, "A", "192.0.2.1"), dns_reply(0, "PTR", "c.")],
    "dns_query": [
        dns.message.make_query(
            "a.example", "AAAA", options=[dns.edns.GenericOption(65001, ADDRESS[:9])]
        ).to_wire()
    ],
    "second_check": signed_replies.seeds(),
    "state": [bytes(3)],
    "hosts_line": [b"files a [!UNAVAIL=return notfound = continue] dns"],
    "config": [
        re.sub(rb"(?m)^#(?=\w)|^#.*\n", b"", Path("conf/nat64srv.yaml").read_bytes()),
        b"resolvers: ['tls://[fe80::1%a]:1#b', 1.2.3.4:5]\nprefixes: &a 64:ff9b::/96\n"
        b"exclude: {ipv4: 10.0.0.0/8, ipv6: [*a], names: a.b}\nserve: {allow: 1.0.0.0/8}\n",
        "mode: forward\r\n".encode("utf-16"),
    ],
}

for target, inputs in SEEDS.items():
    directory = Path(sys.argv[1], target)
    directory.mkdir(parents=True, exist_ok=True)
    for index, data in enumerate(inputs):
        (directory / f"seed{index}").write_bytes(data)
