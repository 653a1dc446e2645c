"""Someone on the path to the resolver, who sees all genuine replies and owns a signed domain."""
import base64
import re
import threading
import time

import dns.dnssec
import dns.message
import dns.rdata
import dns.renderer
import dns.rrset
from cryptography.hazmat.primitives.asymmetric import ec
from dns.rdatatype import RRSIG

from . import fakes
from .network import RESOLVER
from .serving import ask

OWN_DOMAIN = "example.org"
FORGED_PREFIX = "2001:db8:666::/96"
FORGED_ADDRESS = "2001:db8:666::c000:aa"
FORGED_SRV = f"1 1 9632 pool.{OWN_DOMAIN}."
OWN_RECORDS = f"_nat64._ipv6 SRV {FORGED_SRV}\npool AAAA {FORGED_ADDRESS}\n"


def record(name, kind, *data):
    return dns.rrset.from_text(name, 300, "IN", kind, *data)


def renamed(rrset, name):
    return dns.rrset.from_rdata_list(name, rrset.ttl, list(rrset))


def signature(lab, rrset, zone=OWN_DOMAIN, valid=(-3600, 86400), signer=None):
    """By the zone's key, whether or not the zone holds the record. `valid` counts from now.
    `signer` is another zone for the signature to name."""
    path = lab.signer.key(zone)
    secret = re.search(r"PrivateKey: (\S+)", path.with_name(f"{path.name}.private").read_text())[1]
    key = ec.derive_private_key(int.from_bytes(base64.b64decode(secret), "big"), ec.SECP256R1())
    public = dns.rdata.from_text("IN", "DNSKEY", lab.signer.record(zone, "key").split("DNSKEY")[1])
    start, end = (int(time.time()) + seconds for seconds in valid)
    made = dns.dnssec.sign(rrset, key, dns.name.from_text(signer or zone), public, start, end)
    return dns.rrset.from_rdata(rrset.name, rrset.ttl, made)


def signed(lab, rrset):
    return [rrset, signature(lab, rrset)]


def of_type(section, *kinds):
    """Those records with their signatures."""
    wanted = [dns.rdatatype.from_text(kind) for kind in kinds]
    return [rrset for rrset in section if (rrset.covers or rrset.rdtype) in wanted]


def uncompressed(message):
    """Also keeps the order of the records, which dnspython would shuffle."""
    wire = dns.renderer.Renderer(message.id, message.flags)
    wire.compress = None
    [question] = message.question
    wire.add_question(question.name, question.rdtype)
    for number, section in enumerate(message.sections[1:], 1):
        for rrset in section:
            wire.add_rrset(number, rrset, want_shuffle=False)
    wire.add_edns(0, message.ednsflags, 1232)
    wire.write_header()
    return wire.get_wire()


class Forger:
    """A resolver that is honest but for `forge(question, reply)`, which may edit each reply."""

    def __init__(self, lab, upstream=RESOLVER):
        self.lab, self.upstream = lab, upstream
        self.forge = lambda question, reply: None
        self.seen = {}
        self.lock = threading.Lock()
        self.proxy = lab.add_proxy(self.answer, upstream)

    def genuine(self, name, kind, flags="RD CD"):
        with self.lock:
            if (name, kind) not in self.seen:
                self.seen[name, kind] = ask(
                    self.lab.router, name, kind, self.upstream, True, flags=flags, want_dnssec=True
                ).to_wire()
        return dns.message.from_wire(self.seen[name, kind])

    def answer(self, query, relay):
        question = fakes.question_of(query)
        reply = self.genuine(*question, dns.flags.to_text(query.flags))
        reply.id = query.id
        self.forge(question, reply)
        return uncompressed(reply)

    def replace(self, name, kind, answer=(), authority=(), rcode=0):
        def forge(question, reply):
            if question == (name, kind):
                reply.answer, reply.authority = list(answer), list(authority)
                reply.set_rcode(rcode)
            earlier(question, reply)

        earlier, self.forge = self.forge, forge


class Tamperer:
    """Random edits of one reply. `stock` holds other replies to take records from."""

    def __init__(self, lab, random, stock, reply):
        self.lab, self.random, self.stock, self.reply = lab, random, stock, reply
        self.question = reply.question[0]

    def section(self):
        return self.random.choice([self.reply.answer, self.reply.authority])

    def take(self):
        """Removes a set of records, mostly with its signatures, and returns it."""
        section = self.section() or self.reply.answer or self.reply.authority
        if not section:
            return []
        one = self.random.choice(section)
        taken = [one]
        if self.random.random() < 0.8:
            kind = dns.rdatatype.to_text(one.covers or one.rdtype)
            taken = [rrset for rrset in of_type(section, kind) if rrset.name == one.name]
        section[:] = [rrset for rrset in section if not any(rrset is gone for gone in taken)]
        return taken

    def own_answer(self, name):
        kind = dns.rdatatype.to_text(self.question.rdtype)
        data = {"SRV": FORGED_SRV, "AAAA": FORGED_ADDRESS, "PTR": f"{OWN_DOMAIN}."}.get(kind)
        return [record(name, kind, data)] if data else []

    def maybe_signed(self, rrsets):
        if self.random.random() < 0.3:
            return rrsets
        return [part for rrset in rrsets for part in signed(self.lab, rrset)]

    def reorder(self):
        self.random.shuffle(self.section())

    def drop(self):
        self.take()

    def move(self):
        self.random.choice(self.reply.sections[1:]).extend(self.take())

    def bury(self):
        """Makes an answer look like a denial."""
        other = self.random.choice(self.stock)
        self.reply.authority += self.reply.answer + of_type(other.authority, "SOA")
        self.reply.answer = []

    def rename(self):
        self.section().extend(renamed(rrset, self.question.name) for rrset in self.take())

    def sign_again(self):
        self.section().extend(self.maybe_signed([r for r in self.take() if r.rdtype != RRSIG]))

    def substitute(self):
        self.reply.answer = self.maybe_signed(self.own_answer(self.question.name))
        self.reply.set_rcode(0)

    def splice(self):
        other = self.random.choice(self.stock)
        self.section().extend(other.answer or other.authority)

    def replay(self):
        alike = [other for other in self.stock if other.question[0].rdtype == self.question.rdtype]
        other = self.random.choice(alike or self.stock)
        self.reply.answer = [renamed(rrset, self.question.name) for rrset in other.answer]
        self.reply.authority = list(other.authority)
        self.reply.set_rcode(other.rcode())

    def redirect(self):
        """An alias into the forger's own domain, by a DNAME at some ancestor."""
        below, above = self.question.name.split(self.random.randrange(len(self.question.name)) or 1)
        target = str(below.concatenate(dns.name.from_text(f"x.{OWN_DOMAIN}")))
        self.reply.answer = [
            *self.maybe_signed(self.own_answer(target)),
            *self.maybe_signed([record(above, "DNAME", f"x.{OWN_DOMAIN}.")]),
            record(self.question.name, "CNAME", target),
        ]
        self.reply.authority = []
        self.reply.set_rcode(0)

    def change_rcode(self):
        self.reply.set_rcode(self.reply.rcode() ^ dns.rcode.NXDOMAIN)

    EDITS = [reorder, drop, move, bury, rename, sign_again, substitute, splice, replay, redirect]
    EDITS += [change_rcode]

    def tamper(self):
        """Returns the names of the edits."""
        edits = self.random.choices(self.EDITS, k=self.random.choice([1, 1, 2, 3]))
        for edit in edits:
            edit(self)
        return [edit.__name__ for edit in edits]
