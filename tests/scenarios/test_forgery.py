"""Someone on the path to the resolver cannot earn the trust `dnssec`."""
import random

import dns.dnssec
import dns.rcode
import pytest

from lab.client import columns
from lab.forgery import (
    FORGED_ADDRESS,
    FORGED_PREFIX,
    FORGED_SRV,
    OWN_DOMAIN,
    OWN_RECORDS,
    Forger,
    Tamperer,
    of_type,
    record,
    renamed,
    signature,
    signed,
)
from lab.network import CLIENT, RESOLVER
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, Zone, reverse_name

NO_LINK_METHODS = "require_dnssec: true\nmethods: {dhcpv6: off, pcp: off, ra: off}\n"
PINNED = "domains: example.net\ndomain_sources: []"
PARENTS_SRV = "_nat64._ipv6.example.net."
CHILDS_SRV = "_nat64._ipv6.dept.example.net."
OWN_PTR = reverse_name(CLIENT)
DNS64 = "_dns64._udp SRV 1 1 53 d\nd AAAA 2001:db8::{}\n"


def behind_forger(lab, config="", upstream=lambda: RESOLVER, signing="nsec3", has_pool=True):
    """The host's own PTR leads to dept.example.net, whose pool is BACKUP_PREFIX. The wildcard PTR
    leads to the parent's."""
    lab.zones["example.net"] = Zone(POOL + DNS64.format(53) if has_pool else "", signing)
    lab.zones.setdefault(
        "dept.example.net", Zone(POOL.replace("64::", "65::") + DNS64.format(54), signing)
    )
    lab.zones[REVERSE].records += f"{OWN_PTR} PTR host.dept.example.net.\n"
    lab.zones[OWN_DOMAIN] = Zone(f"{OWN_RECORDS}*.x SRV {FORGED_SRV}\n*.x AAAA {FORGED_ADDRESS}")
    client = lab.up(NO_LINK_METHODS + config)
    forger = Forger(lab, upstream())
    client.use_resolver(forger.proxy.address)
    return client, forger


def discover_afresh(client):
    client.run("rm -rf /run/nat64srv")
    return client.discover()


def proven(offers, key="prefix"):
    return [offer[key] for offer in offers if offer["trust"] == "dnssec"]


def assert_refused(client, prefix, reason):
    [pool] = discover_afresh(client)["prefixes"]
    assert (pool["prefix"], pool["trust"], pool["state"]) == (prefix, "unvalidated", "inactive")
    assert pool["reason"].startswith(f"the {reason} is bogus: ")
    assert client.addresses("web.sites.example") == []


def assert_check_refuses(client, domain, finding):
    checks = client.report(f"check {domain}")["checks"]
    failures = [check["message"] for check in checks if check["result"] == "failed"]
    assert f"{finding} is bogus: " in failures[0]


def test_the_holder_of_another_domain_cannot_sign_a_dname_at_the_root(lab):
    client, forger = behind_forger(lab, PINNED)
    target = f"{PARENTS_SRV}x.{OWN_DOMAIN}."
    forger.replace(
        PARENTS_SRV,
        "SRV",
        [
            *signed(lab, record(target, "SRV", FORGED_SRV)),
            *signed(lab, record(".", "DNAME", f"x.{OWN_DOMAIN}.")),
            record(PARENTS_SRV, "CNAME", target),
        ],
    )
    assert_refused(client, FORGED_PREFIX, f"SRV record {PARENTS_SRV[:-1]}")
    assert_check_refuses(client, "example.net", f"{PARENTS_SRV[:-1]} SRV")


def test_an_unsigned_dname_above_the_anchor_does_not_lead_out_of_it(lab):
    client, forger = behind_forger(lab, PINNED)
    client.write("/etc/root.key", lab.signer.record("example.net", "key"))
    soa = of_type(forger.genuine("example.net.", "SOA").answer, "SOA")
    for name, kind, data in [
        (PARENTS_SRV, "SRV", "1 1 9632 pool.example.net."),
        ("pool.example.net.", "AAAA", FORGED_ADDRESS),
    ]:
        target = name.replace(".net.", ".forged.")
        answer = record(target, kind, data)
        aliases = [record("net.", "DNAME", "forged."), record(name, "CNAME", target)]
        forger.replace(name, kind, [*aliases, answer], soa)
        forger.replace(target, kind, [answer])
    assert_refused(client, FORGED_PREFIX, f"SRV record {PARENTS_SRV[:-1]}")
    assert_check_refuses(client, "example.net", f"{PARENTS_SRV[:-1]} SRV")


def test_an_answer_that_is_moved_to_the_authority_section_is_no_denial(lab):
    client, forger = behind_forger(lab)
    soa = of_type(forger.genuine("dept.example.net.", "SOA").answer, "SOA")
    forger.replace(CHILDS_SRV, "SRV", authority=forger.genuine(CHILDS_SRV, "SRV").answer + soa)
    assert_refused(client, PREFIX, f"denial of {CHILDS_SRV[:-1]}")
    assert_check_refuses(client, "dept.example.net", f"denial of {CHILDS_SRV[:-1]}")


def test_a_parents_nsec3_chain_denies_nothing_in_its_signed_child(lab):
    client, forger = behind_forger(lab)
    chain = {}
    for number in range(200):
        authority = forger.genuine(f"missing{number}.example.net.", "SRV").authority
        for rrset in of_type(authority, "NSEC3"):
            chain.setdefault(rrset.name.labels[0].decode().upper(), {})[rrset.rdtype] = rrset

    def match_or_cover(name):
        hashed = dns.dnssec.nsec3_hash(name, None, 0, 1)
        return max((owner for owner in chain if owner <= hashed), default=max(chain))

    owners = {match_or_cover(f"{label}dept.example.net") for label in ("", "_ipv6.", "*.")}
    proof = [rrset for owner in sorted(owners) for rrset in chain[owner].values()]
    soa = of_type(authority, "SOA")
    forger.replace(CHILDS_SRV, "SRV", authority=soa + proof, rcode=dns.rcode.NXDOMAIN)
    assert_refused(client, PREFIX, f"denial of {CHILDS_SRV[:-1]}")


def wildcard_ptr(forger):
    return forger.genuine(reverse_name("2001:db8:1:0:1000::"), "PTR")


def test_a_wildcard_cannot_be_replayed_over_the_hosts_own_ptr(lab):
    """The proof is the NSEC record that spans the empty names above the host's."""
    client, forger = behind_forger(lab)
    answer = [renamed(rrset, OWN_PTR) for rrset in wildcard_ptr(forger).answer]
    empty = forger.genuine(reverse_name("2001:db8:1::/68"), "PTR")
    forger.replace(OWN_PTR, "PTR", answer, of_type(empty.authority, "NSEC"))
    assert_refused(client, PREFIX, f"PTR record of {CLIENT}")


def test_only_the_records_that_were_validated_are_used(lab):
    """libunbound puts its own CNAME in place of one that the DNAME does not imply."""
    lab.zones["dept.example.net"] = Zone("_nat64._ipv6 SRV 1 1 0 pool.up\nup DNAME example.net.")
    client, forger = behind_forger(lab)
    target = "pool.up.dept.example.net."
    dname = of_type(forger.genuine(target, "AAAA").answer, "DNAME")
    own = forger.genuine(f"pool.{OWN_DOMAIN}.", "AAAA").answer
    forger.replace(target, "AAAA", [*dname, record(target, "CNAME", f"pool.{OWN_DOMAIN}."), *own])
    assert proven(discover_afresh(client)["prefixes"]) == [PREFIX]


def test_an_answer_must_lead_to_the_closest_anchor(lab):
    client, forger = behind_forger(lab)
    anchors = lab.signer.record(".", "key") + lab.signer.record("dept.example.net", "key")
    client.write("/etc/root.key", anchors)
    assert proven(discover_afresh(client)["prefixes"]) == [BACKUP_PREFIX]
    srv = record(CHILDS_SRV, "SRV", FORGED_SRV)
    forger.replace(CHILDS_SRV, "SRV", [srv, signature(lab, srv, "example.net")])
    assert_refused(client, FORGED_PREFIX, f"SRV record {CHILDS_SRV[:-1]}")


def test_the_root_denies_nothing_in_a_private_zone_that_has_an_anchor(lab):
    client, forger = behind_forger(lab, "domains: dept.lab.private\ndomain_sources: []")
    outside = forger.genuine("_nat64._ipv6.dept.lab.private.", "SRV")
    lab.zones["lab.private"] = Zone(POOL)
    lab.publish()
    anchors = lab.signer.record(".", "key") + lab.signer.record("lab.private", "key")
    client.write("/etc/root.key", anchors)
    assert outside.rcode() == dns.rcode.NXDOMAIN
    assert_refused(client, PREFIX, "denial of _nat64._ipv6.dept.lab.private")


def test_signers_that_cannot_have_signed_an_answer_cost_no_query(lab):
    client, forger = behind_forger(lab, PINNED)
    srv, signatures = forger.genuine(PARENTS_SRV, "SRV").answer
    signatures.add(signatures[0].replace(signer=dns.name.from_text("a." * 100 + "net")))
    forger.replace(PARENTS_SRV, "SRV", [srv, signatures])
    assert proven(discover_afresh(client)["prefixes"]) == [PREFIX]
    assert not [name for name, _ in forger.proxy.questions() if name.endswith("a.net.")]


@pytest.mark.parametrize("zone", ["example.net", "net"])
def test_a_forged_ttl_or_signature_does_not_make_a_pool_outlive_its_signatures(lab, zone):
    def prolong(question, reply):
        for rrset in list(reply.answer):
            rrset.ttl = 86400
            if rrset.covers:
                rrset.add(rrset[0].replace(expiration=rrset[0].expiration + 86400, key_tag=1))

    lab.zones["net"].signing = "expiring" if zone == "net" else "nsec"
    client, forger = behind_forger(lab, PINNED, signing="nsec" if zone == "net" else "expiring")
    forger.forge = prolong
    [pool] = discover_afresh(client)["prefixes"]
    assert pool["trust"] == "dnssec" and 60 < pool["expires_in"] <= 100


@pytest.mark.parametrize("valid", [(-7200, -3600), (3600, 7200)])
def test_a_signature_that_is_out_of_date_beside_a_valid_one_changes_nothing(lab, valid):
    def add_signature(question, reply):
        if question[0].endswith("example.net.") and question[1] != "DS" and reply.answer:
            reply.answer.insert(1, signature(lab, reply.answer[0], "example.net", valid))

    client, forger = behind_forger(lab, PINNED)
    forger.forge = add_signature
    [pool] = discover_afresh(client)["prefixes"]
    assert pool["trust"] == "dnssec" and pool["expires_in"] > 280
    checks = client.report("check example.net")["checks"]
    assert {check["result"] for check in checks if check["check"] == "signature"} == {"ok"}


def add_translators_name(lab, address, domain="dept.example.net"):
    """Returns a function that starts a DNS64 whose prefix has a PTR record of nat64.DOMAIN."""
    lab.zones["dept.example.net"] = Zone(f"nat64 AAAA {address}")

    def start(prefix=PREFIX):
        resolver = lab.new_address()
        options = f'dns64-prefix: {prefix}\nlocal-data-ptr: "2001:db8:64:: nat64.{domain}"'
        lab.start_unbound(resolver, options, "dns64 iterator")
        return resolver

    return start


def only_ipv4only(client):
    client.configure(NO_LINK_METHODS.replace("{", "{srv: off, "))


@pytest.mark.parametrize(
    "address, length, is_proven",
    [
        ("2001:db8:64::", 96, True),
        ("2001:db8:64::", 64, False),
        ("2001:db8:64::", 48, False),
        ("2001:db8:64:0:c0:0:aa00:0", 64, True),
    ],
)
def test_a_signed_address_confirms_no_length_but_its_own(lab, address, length, is_proven):
    start = add_translators_name(lab, address)
    client, _ = behind_forger(
        lab, upstream=lambda: start(f"2001:db8:64::/{length}"), has_pool=False
    )
    only_ipv4only(client)
    assert columns(client.discover()["prefixes"], "prefix", "trust") == [
        (f"2001:db8:64::/{length}", "dnssec" if is_proven else "unvalidated")
    ]


def test_a_dot_inside_a_label_does_not_put_a_name_in_the_local_domain(lab):
    lab.zones["net"].records += "nat64.x\\.example AAAA 2001:db8:64::\n"
    start = add_translators_name(lab, "::", "x\\.example.net")
    client, _ = behind_forger(lab, upstream=start, has_pool=False)
    only_ipv4only(client)
    assert columns(client.discover()["prefixes"], "trust") == ["unvalidated"]


def reports_under_tampering(lab, client, forger, seed, count, first=lambda question, reply: None):
    """Each report comes from a discovery in which one to three replies were edited at random."""
    discover_afresh(client)
    asked = sorted(forger.seen)
    records = [question for question in asked if question[1] in ("PTR", "SRV", "AAAA")]
    wildcard_ptr(forger)
    for domain in "example.net", OWN_DOMAIN, "missing.example.net":
        for label, kind in ("_nat64._ipv6", "SRV"), ("_dns64._udp", "SRV"), ("pool", "AAAA"):
            forger.genuine(f"{label}.{domain}.", kind)
    stock = sorted(forger.seen)
    for case in range(count):
        chooser = random.Random(f"{seed} {case}")
        victims = chooser.choices(records * 3 + asked, k=chooser.choice([1, 1, 2, 3]))
        edits = {}

        def forge(question, reply):
            first(question, reply)
            if question in victims:
                others = [forger.genuine(*other) for other in stock]
                dice = random.Random(f"{seed} {case} {question}")
                edits[question] = Tamperer(lab, dice, others, reply).tamper()

        forger.forge = forge
        yield discover_afresh(client), f"case {case}: {edits}"


@pytest.mark.parametrize("seed, signing", [(1, "nsec"), (2, "nsec3")])
def test_whatever_is_done_to_the_replies_a_proven_pool_is_the_genuine_one(lab, seed, signing):
    lab.zones[REVERSE].signing = signing
    client, forger = behind_forger(lab, signing=signing)
    outcomes = []
    for report, case in reports_under_tampering(lab, client, forger, seed, 150):
        outcomes.append(proven(report["prefixes"]))
        assert outcomes[-1] in ([], [BACKUP_PREFIX]), case
        assert proven(report["dns64"], "address") in ([], ["2001:db8::54"]), case
    assert outcomes.count([]) > 30 and outcomes.count([BACKUP_PREFIX]) > 30


def test_whatever_is_done_to_the_replies_a_forged_ipv4only_prefix_is_not_confirmed(lab):
    def offer_both(question, reply):
        if question == ("ipv4only.arpa.", "AAAA"):
            reply.answer[0].add(record("ipv4only.arpa.", "AAAA", FORGED_ADDRESS)[0])
        elif question == (reverse_name(FORGED_ADDRESS), "PTR"):
            reply.answer = [record(question[0], "PTR", "nat64.dept.example.net.")]
            reply.set_rcode(0)

    start = add_translators_name(lab, "2001:db8:64::")
    client, forger = behind_forger(lab, upstream=start, has_pool=False)
    only_ipv4only(client)
    outcomes = []
    for report, case in reports_under_tampering(lab, client, forger, 3, 100, offer_both):
        outcomes.append(proven(report["prefixes"]))
        assert outcomes[-1] in ([], [PREFIX]), case
    assert outcomes.count([]) > 10 and outcomes.count([PREFIX]) > 10
