"""Seeds for second_check.c, which has the anchor, the time and the genuine answers."""
import struct

import dns.dnssec
import dns.message
import dns.name
import dns.rrset
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

SECRETS = {
    zone: Ed25519PrivateKey.from_private_bytes(bytes([number]) * 32)
    for number, zone in enumerate([".", "a.", "b."])
}
KEYS = {
    zone: dns.dnssec.make_dnskey(secret.public_key(), "ED25519", 257)
    for zone, secret in SECRETS.items()
}
GENUINE = "2001:db8::1"


def signed(zone, name, kind, data, served_as=None):
    rrset = dns.rrset.from_text(name, 60, "IN", kind, str(data))
    signature = dns.dnssec.sign(rrset, SECRETS[zone], dns.name.from_text(zone), KEYS[zone], 1, 3)
    # dnspython 2.3 counts a wildcard's label, so its signature would not match the expansion.
    if served_as:
        signature = signature.replace(labels=len(rrset.name) - 2, signature=b"")
        data = dns.dnssec._make_rrsig_signature_data(rrset, signature)
        signature = signature.replace(signature=SECRETS[zone].sign(data))
    return [dns.rrset.from_rdata(served_as or name, 60, each) for each in (rrset[0], signature)]


def reply(name, kind, answer, authority=()):
    message = dns.message.make_response(dns.message.make_query(name, kind, id=0))
    message.answer, message.authority = answer, list(authority)
    wire = message.to_wire()
    return struct.pack("!H", len(wire)) + wire


def key_replies(zone):
    ds = signed(".", zone, "DS", dns.dnssec.make_ds(zone, KEYS[zone], "SHA256"))
    return reply(zone, "DS", ds) + b"".join(
        reply(name, "DNSKEY", signed(name, name, "DNSKEY", KEYS[name])) for name in (zone, ".")
    )


def seeds():
    address = signed("a.", "h.a.", "AAAA", GENUINE)
    made = dns.rrset.from_text("h.d.a.", 60, "IN", "CNAME", "h.a.")
    apex = dns.dnssec.nsec3_hash("b.", None, 0, 1)
    cases = [
        ("h.a.", address, []),
        ("c.a.", signed("a.", "c.a.", "CNAME", "h.a.") + address, []),
        ("h.d.a.", [*signed("a.", "d.a.", "DNAME", "a."), made, *address], []),
        (
            "h.w.a.",
            signed("a.", "*.w.a.", "AAAA", GENUINE, "h.w.a."),
            signed("a.", "*.w.a.", "NSEC", "a. AAAA", "*.w.a."),
        ),
        ("b.a.", [], signed("a.", "a.", "NSEC", "c.a. SOA NS")),
        ("h.b.", [], signed("b.", f"{apex}.b.", "NSEC3", f"1 0 0 - {apex} SOA NS")),
    ]
    return [
        bytes([number]) + reply(name, "AAAA", answer, authority) + key_replies(name[-2:])
        for number, (name, answer, authority) in enumerate(cases)
    ]
