"""Every change to a genuine reply that a few rules allow, down to bytes that no library writes."""
import itertools
import struct
from dataclasses import dataclass, replace

import dns.name
import dns.rdata
import dns.rdatatype

ANSWER, AUTHORITY, ADDITIONAL = range(3)
NAME, COUNTED, REST = "name", "counted", "rest"
LAYOUTS = {
    "AAAA": [16],
    "CNAME": [NAME],
    "DNAME": [NAME],
    "DNSKEY": [2, 1, 1, REST],
    "DS": [2, 1, 1, REST],
    "NS": [NAME],
    "NSEC": [NAME, REST],
    "NSEC3": [1, 1, 2, COUNTED, COUNTED, REST],
    "PTR": [NAME],
    "RRSIG": [2, 1, 1, 4, 4, 4, 2, NAME, REST],
    "SOA": [NAME, NAME, 4, 4, 4, 4, 4],
    "SRV": [2, 2, 2, NAME],
}
KEY_TAG, SIGNER = 6, 7  # among a signature's fields


class Compressed(bytes):
    """A name that is written once, and as a pointer after that."""


@dataclass(frozen=True)
class Record:
    section: int
    owner: dns.name.Name
    kind: str
    fields: tuple

    def __str__(self):
        return f"{self.owner} {self.kind}"

    def with_field(self, index, value):
        return replace(self, fields=(*self.fields[:index], value, *self.fields[index + 1 :]))


def split(kind, data):
    for size in LAYOUTS[kind]:
        if size == NAME:
            size = dns.name.from_wire(data, 0)[1]
        elif size == COUNTED:
            size = 1 + data[0]
        elif size == REST:
            size = len(data)
        yield data[:size]
        data = data[size:]


def records_of(rrsets, section=ANSWER):
    return [
        Record(section, rrset.name, kind, tuple(split(kind, rdata.to_wire())))
        for rrset in rrsets
        for kind in [dns.rdatatype.to_text(rrset.rdtype)]
        for rdata in rrset
    ]


def dissect(reply):
    return records_of(reply.answer) + records_of(reply.authority, AUTHORITY)


def assemble(reply, records):
    """The reply's header and question, with these records."""
    counts = [sum(record.section == section for record in records) for section in range(3)]
    [question] = reply.question
    wire = bytearray(struct.pack("!6H", reply.id, reply.flags, 1, *counts[:2], counts[2] + 1))
    places = {}

    def write(field):
        if isinstance(field, Compressed) and field in places:
            field = struct.pack("!H", 0xC000 | places[field])
        elif isinstance(field, Compressed) and len(wire) < 0x4000:
            places[field] = len(wire)
        wire.extend(field)

    write(Compressed(question.name.to_wire()))
    write(struct.pack("!HH", question.rdtype, 1))
    for record in sorted(records, key=lambda record: record.section):
        write(Compressed(record.owner.to_wire()))
        write(struct.pack("!HHIH", dns.rdatatype.from_text(record.kind), 1, 300, 0))
        start = len(wire)
        for field in record.fields:
            write(field)
        struct.pack_into("!H", wire, start - 2, len(wire) - start)
    return bytes(wire) + struct.pack("!BHHIH", 0, dns.rdatatype.OPT, 1232, 0x8000, 0)


def put(records, index, *others):
    return [*records[:index], *others, *records[index + 1 :]]


def shortened(records, at_any_byte):
    """Each field of each record in turn, with the fields after it and without them."""
    for index, record in enumerate(records):
        for number, field in enumerate(record.fields):
            for size in range(1, len(field)) if at_any_byte else [0]:
                short = record.with_field(number, field[:size])
                label = f"field {number} of {record} has {size} bytes"
                yield label, put(records, index, short)
                if number + 1 < len(record.fields):
                    last = replace(short, fields=short.fields[: number + 1])
                    yield f"{label} and ends it", put(records, index, last)


def rearranged(records, strangers):
    """`strangers` are lists of records that the reply does not hold."""
    for index, record in enumerate(records):
        yield f"{record} is dropped", put(records, index)
        yield f"{record} is repeated", put(records, index, record, record)
        for section in {ANSWER, AUTHORITY, ADDITIONAL} - {record.section}:
            moved = replace(record, section=section)
            yield f"{record} moves to section {section}", put(records, index, moved)
            yield f"{record} is also in section {section}", put(records, index, record, moved)
    for first, second in itertools.combinations(range(len(records)), 2):
        swapped = put(put(records, first, records[second]), second, records[first])
        yield f"records {first} and {second} change places", swapped
    for added in strangers:
        for index in range(len(records) + 1):
            yield f"{added[0]} is added at {index}", [*records[:index], *added, *records[index:]]


def junk_signatures(signature, count):
    """Small on the wire, and large once their names are written out."""
    long_name = Compressed(dns.name.from_text(".".join(["x" * 62] * 4)).to_wire())
    junk = signature.with_field(SIGNER, long_name).with_field(SIGNER + 1, b"junk")
    return [junk.with_field(KEY_TAG, struct.pack("!H", tag)) for tag in range(count)]


def swollen(records):
    for index, record in enumerate(records):
        for count in (20, 300, 900) if record.kind == "RRSIG" else ():
            junk = junk_signatures(record, count)
            yield f"{count} signatures follow {record}", put(records, index, record, *junk)
            yield f"{count} signatures precede {record}", put(records, index, *junk, record)


def changed(records, forged):
    """`forged` has other data for some types of record."""
    for index, record in enumerate(records):
        if record.kind in forged:
            data = dns.rdata.from_text("IN", record.kind, forged[record.kind]).to_wire()
            other = replace(record, fields=tuple(split(record.kind, data)))
            yield f"{record} has other data", put(records, index, other)
            yield f"{record} has more data", put(records, index, other, record)


def mutants_of(records, forged, strangers):
    """Yields the rule, a description and the records of each mutant."""
    for first, start in [("", records), *changed(records, forged)]:
        for rule, mutants in {
            "empty": shortened(start, False),
            "shorten": shortened(start, True),
            "rearrange": rearranged(start, strangers),
            "swell": swollen(start),
        }.items():
            for second, mutant in mutants:
                yield rule + " and change" * bool(first), f"{first}; {second}".lstrip("; "), mutant
