"""IP packets as bytes, for the translations that no real program asks for."""
import socket
import struct

TCP, UDP, ICMP, ICMPV6, FRAGMENT = 6, 17, 1, 58, 44
DONT_FRAGMENT, MORE_FRAGMENTS = 0x4000, 0x2000
CHECKSUM_AT = {TCP: 16, UDP: 6, ICMP: 2, ICMPV6: 2}


def raw(address):
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def checksum(data):
    return struct.pack("!H", -int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF)


def sealed(source, destination, protocol, message):
    """The message with its checksum filled in."""
    at = CHECKSUM_AT[protocol]
    pseudo = raw(source) + raw(destination) + struct.pack("!HH", protocol, len(message))
    field = checksum(pseudo * (protocol != ICMP) + message)
    if protocol == UDP and field == bytes(2):
        field = b"\xff\xff"
    return message[:at] + field + message[at:][2:]


def ipv4(source, destination, protocol, payload, ttl=9, tos=0, ident=0, flags=0, options=b""):
    size = 20 + len(options)
    start = struct.pack(
        "!BBHHHBB", 0x40 | size // 4, tos, size + len(payload), ident, flags, ttl, protocol
    )
    end = raw(source) + raw(destination) + options
    return start + checksum(start + end) + end + payload


def ipv6(source, destination, protocol, payload, ttl=9, tos=0):
    header = struct.pack("!IHBB", 6 << 28 | tos << 20, len(payload), protocol, ttl)
    return header + raw(source) + raw(destination) + payload


def packet(source, destination, protocol, message, **fields):
    build = ipv6 if ":" in source else ipv4
    return build(
        source, destination, protocol, sealed(source, destination, protocol, message), **fields
    )


def udp(data):
    return struct.pack("!HHHH", 61000, 61001, 8 + len(data), 0) + data


def tcp(data, flags=0x10, options=b""):
    size = 20 + len(options)
    header = struct.pack("!HHIIBBHHH", 61000, 61001, 1, 2, size << 2, flags, 999, 0, 0)
    return header + options + data


def icmp(kind, code, rest, data=b""):
    return struct.pack("!BBHI", kind, code, 0, rest) + data


def fragment_header(protocol, offset, more, ident):
    return struct.pack("!BBHI", protocol, 0, offset | more, ident)


def capture_file(packets):
    header = struct.pack("=IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    return header + b"".join(struct.pack("=IIII", 0, 0, len(p), len(p)) + p for p in packets)
