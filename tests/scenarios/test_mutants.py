"""No mutant of a genuine reply earns trust `dnssec` for anything else, and BIND's delv agrees.

A run takes a seeded share of each rule's mutants. MUTANTS=all takes them all, MUTANTS=RULE all
of one rule's, and MUTANT_SEED another share."""
import collections
import os
import random
import re
from pathlib import Path

import dns.dnssec
import dns.rdata
import pytest

from lab import fakes, mutants
from lab.forgery import (
    FORGED_ADDRESS,
    FORGED_SRV,
    OWN_DOMAIN,
    OWN_RECORDS,
    Forger,
    of_type,
    record,
    renamed,
    signature,
    signed,
)
from lab.host import REPO
from lab.network import CLIENT
from lab.zones import BACKUP_PREFIX, POOL, REVERSE, Zone, reverse_name

DOMAIN = "dept.example.net."
SHARE = {"empty and change": 24, "swell": 6}  # of each rule's mutants, for a shape of zone
LEAST_SHARE = 4
ALWAYS_SECURE = {"LD_PRELOAD": f"{REPO}/build/always_secure.so"}
GENUINE = {
    "PTR": (reverse_name(CLIENT), f"host.{DOMAIN}"),
    "SRV": (f"_nat64._ipv6.{DOMAIN}", f"10 10 9632 pool.at.{DOMAIN}"),
    "AAAA": (f"pool.at.{DOMAIN}", "2001:db8:65::c000:aa"),
}
FORGED = {
    "PTR": f"{OWN_DOMAIN}.",
    "SRV": FORGED_SRV,
    "AAAA": FORGED_ADDRESS,
    "CNAME": f"any.x.{OWN_DOMAIN}.",
    "DNAME": f"x.{OWN_DOMAIN}.",
}
QUIET_DELV = "+root=. +nomultiline +norrcomments +nodnssec +nosplit"


def add_zones(lab, shape, signing):
    """The genuine pool is BACKUP_PREFIX. Whoever hides it gets the parent's."""
    lab.zones[REVERSE] = Zone("", signing)
    lab.zones["example.net"] = Zone(POOL, signing)
    lab.zones[DOMAIN[:-1]] = Zone("", signing)
    lab.zones[OWN_DOMAIN] = Zone(OWN_RECORDS, signing)
    for kind, (name, data) in GENUINE.items():
        label, _, parent = name.partition(".")
        elsewhere = f"{kind.lower()}.example.net."
        lab.zones[REVERSE if kind == "PTR" else DOMAIN[:-1]].records += {
            "direct": f"{name} {kind} {data}\n",
            "cname": f"{name} CNAME {label}.{elsewhere}\n",
            "dname": f"{parent} DNAME {elsewhere}\n",
            "wildcard": f"*.{parent} {kind} {data}\n",
        }[shape]
        lab.zones["example.net"].records += f"{label}.{elsewhere} {kind} {data}\n"
        lab.zones[OWN_DOMAIN].records += f"*.x {kind} {FORGED[kind]}\n"


class Trial:
    """A client and delv behind a resolver that serves one mutant at a time."""

    def __init__(self, lab):
        self.lab = lab
        self.client = lab.up(
            "require_dnssec: true\nmethods: {dhcpv6: off, pcp: off, ra: off, ipv4only: off}"
        )
        self.forger = Forger(lab)
        self.forger.proxy.fault, self.forger.proxy.udp_size = self.answer, 1232
        self.client.use_resolver(self.forger.proxy.address)
        self.served = {}
        key = lab.signer.record(".", "key").split()[6]
        self.client.write("/etc/delv.key", f'trust-anchors {{ . static-key 257 3 8 "{key}"; }};')

    def answer(self, query, relay):
        question = fakes.question_of(query)
        reply = self.forger.genuine(*question)
        reply.id = query.id
        if question not in self.served:
            return reply
        return mutants.assemble(reply, self.served[question])

    def pools(self, env=None):
        script = "rm -rf /run/nat64srv; exec nat64srv discover --json"
        return self.client.report_of(["sh", "-c", script], env=env)["prefixes"]

    def validated_by_delv(self, name, kind):
        """The data, or an empty set for a proven denial, or None."""
        server = self.forger.proxy.address
        command = f"delv @{server} -a /etc/delv.key {QUIET_DELV} {name} {kind}"
        lines = self.client.run(command).stdout.splitlines()
        verdicts = [line for line in lines if re.match("; .*(response|answer|validated)", line)]
        data = {line.split(None, 4)[4] for line in lines if line.split()[2:4] == ["IN", kind]}
        is_denial = any("negative response" in line for line in verdicts)
        is_valid = all("fully validated" in line for line in verdicts)
        return data if is_valid and (data or is_denial) else None

    def strangers(self, name, kind):
        """Aliases and answers, unsigned and signed with the forger's own key."""
        parent = name.partition(".")[2]
        for rrset in (
            record(name, "CNAME", FORGED["CNAME"]),
            record(parent, "DNAME", FORGED["DNAME"]),
            record(name, kind, FORGED[kind]),
        ):
            yield mutants.records_of([rrset])
            yield mutants.records_of(signed(self.lab, rrset))
        yield mutants.records_of(self.forger.genuine(FORGED["CNAME"], kind).answer)

    def key_forgeries(self):
        """The forger signs in the zone's name, and tries to get the key accepted."""
        key = self.lab.signer.record(OWN_DOMAIN, "key").split("DNSKEY")[1].split(";")[0]
        ds = dns.dnssec.make_ds(DOMAIN, dns.rdata.from_text("IN", "DNSKEY", key), "SHA256")
        name = GENUINE["SRV"][0]
        srv, keys = record(name, "SRV", FORGED_SRV), record(DOMAIN, "DNSKEY", key)
        forged_srv, forged_keys = (
            mutants.records_of([rrset, signature(self.lab, rrset, signer=DOMAIN)])
            for rrset in (srv, keys)
        )
        yield (DOMAIN, "DNSKEY"), {"DNSKEY": key}, [forged_keys], {(name, "SRV"): forged_srv}
        beside = {(name, "SRV"): forged_srv, (DOMAIN, "DNSKEY"): forged_keys}
        yield (DOMAIN, "DS"), {"DS": ds.to_text()}, [], beside

    def cases(self):
        """Yields each mutant's rule and description, the question for delv, and what to serve."""
        self.pools()
        victims = [
            (question, FORGED, list(self.strangers(*question)), {})
            for question in sorted(self.forger.seen)
            if question[1] in GENUINE and not question[0].startswith("_dns64")
            if question[0] not in ("_nat64._ipv6.example.net.", "ipv4only.arpa.")
        ]
        for question, forged, strangers, beside in [*victims, *self.key_forgeries()]:
            records = mutants.dissect(self.forger.genuine(*question))
            for rule, label, mutant in mutants.mutants_of(records, forged, strangers):
                served = {**beside, question: mutant}
                yield rule, f"{question}: {label}", next(iter(served)), served


def share_of(cases, seed):
    if wanted := os.environ.get("MUTANTS"):
        return [case for case in cases if wanted in ("all", case[0])]
    chooser = random.Random(f"{seed} {os.environ.get('MUTANT_SEED', '')}")
    by_rule = collections.defaultdict(list)
    for case in cases:
        by_rule[case[0]].append(case)
    return [
        case
        for rule, some in sorted(by_rule.items())
        for case in chooser.sample(some, SHARE.get(rule, LEAST_SHARE))
    ]


def proven(pools):
    return [pool["prefix"] for pool in pools if pool["trust"] == "dnssec"]


@pytest.mark.parametrize("signing", ["nsec", "nsec3"])
@pytest.mark.parametrize("shape", ["direct", "cname", "dname", "wildcard"])
def test_both_validators_and_the_second_alone_prove_nothing_but_the_genuine_pool(
    lab, shape, signing
):
    add_zones(lab, shape, signing)
    trial = Trial(lab)
    assert proven(trial.pools()) == proven(trial.pools(ALWAYS_SECURE)) == [BACKUP_PREFIX]
    for kind, (name, data) in GENUINE.items():
        assert trial.validated_by_delv(name, kind) == {data}

    tally, forgeries = collections.Counter(), []
    for _, label, question, served in share_of(trial.cases(), f"{shape} {signing}"):
        genuine = of_type(trial.forger.genuine(*question).answer, question[1])
        expected = {str(data) for rrset in genuine if not rrset.covers for data in rrset}
        trial.served = served
        control, both = trial.validated_by_delv(*question), trial.pools()
        alone = trial.pools(ALWAYS_SECURE)
        assert control in (None, expected), f"delv takes {label}"
        for who, pools in ("both take", both), ("the second check takes", alone):
            if proven(pools) not in ([], [BACKUP_PREFIX]):
                forgeries.append(f"{who} {label}")
        tally["mutants"] += 1
        tally["refused by delv"] += control is None
        tally["refused by both"] += not proven(both)
        tally["refused by the second check"] += "two validators differ" in str(alone)
    print(dict(tally))
    assert not forgeries, "\n".join(forgeries)
    assert min(tally.values()) >= 10, tally


def test_a_reply_beyond_the_limits_is_neither_an_answer_nor_a_denial(lab):
    add_zones(lab, "direct", "nsec")
    trial = Trial(lab)
    question = GENUINE["SRV"][0], "SRV"
    srv, genuine = mutants.dissect(trial.forger.genuine(*question))[:2]
    # Newer libunbounds keep only the first few signatures, the genuine one among them.
    [library, *_] = Path("/usr/lib").glob("*/libunbound.so")
    trims = b"iter-scrub-rrsig" in library.read_bytes()
    for count, objection in (15, None), (16, "more than 16 signatures"), (300, "is truncated"):
        objection = None if trims else objection
        trial.served = {question: [srv, genuine, *mutants.junk_signatures(genuine, count)]}
        for pools in trial.pools(), trial.pools(ALWAYS_SECURE):
            assert proven(pools) == ([] if objection else [BACKUP_PREFIX])
            assert not objection or objection in pools[0]["reason"]


def assert_the_second_check_alone_refuses(trial, question, answer=(), authority=()):
    assert proven(trial.pools(ALWAYS_SECURE)) == [BACKUP_PREFIX]
    records = mutants.records_of(answer) + mutants.records_of(authority, mutants.AUTHORITY)
    trial.served = {question: records}
    pools = trial.pools(ALWAYS_SECURE)
    assert proven(pools) == [] and "two validators differ" in pools[0]["reason"]


SRV_NAME = GENUINE["SRV"][0]
APEX = dns.dnssec.nsec3_hash(DOMAIN, None, 0, 1)
# The signer, and a record that would deny the SRV record but for one field.
NO_PROOFS = {
    "it lists the type": (DOMAIN, SRV_NAME, "NSEC", f"{DOMAIN} SRV"),
    "it lists an alias": (DOMAIN, SRV_NAME, "NSEC", f"{DOMAIN} CNAME"),
    "it is the parent's at a cut": ("example.net.", DOMAIN, "NSEC", "z.example.net. NS DS"),
    "it is at a DNAME": (DOMAIN, DOMAIN, "NSEC", f"z.{DOMAIN} SOA NS DNAME"),
    "it leaves room for a wildcard": (DOMAIN, f"*.{DOMAIN}", "NSEC", f"z.{DOMAIN} SRV"),
    "it is another zone's": (OWN_DOMAIN, f"{OWN_DOMAIN}.", "NSEC", f"{OWN_DOMAIN}. SOA NS"),
    "it opts out": (DOMAIN, f"{APEX}.{DOMAIN}", "NSEC3", f"1 1 0 - {APEX} SOA"),
}


@pytest.mark.parametrize("flaw", NO_PROOFS)
def test_a_signed_record_that_does_not_bear_on_the_name_denies_nothing(lab, flaw):
    zone, *fields = NO_PROOFS[flaw]
    add_zones(lab, "direct", "nsec")
    proof = record(*fields)
    authority = [proof, signature(lab, proof, zone.rstrip("."))]
    assert_the_second_check_alone_refuses(Trial(lab), (SRV_NAME, "SRV"), authority=authority)


@pytest.mark.parametrize("signing", ["nsec", "nsec3"])
def test_a_wildcard_does_not_apply_to_a_name_that_exists(lab, signing):
    add_zones(lab, "direct", signing)
    lab.zones[DOMAIN[:-1]].records += f"*.at AAAA {FORGED_ADDRESS}\n"
    trial, name = Trial(lab), GENUINE["AAAA"][0]
    other = trial.forger.genuine(f"other.at.{DOMAIN}", "AAAA")
    answer = [renamed(rrset, name) for rrset in other.answer]
    assert_the_second_check_alone_refuses(trial, (name, "AAAA"), answer, other.authority)
