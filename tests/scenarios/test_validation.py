"""Trust anchors, broken chains of trust, and what the validator may touch."""
import re
import socket

import dns.message
import pytest

from lab import fakes
from lab.client import columns
from lab.discovering import ONLY_SRV, VALIDATED, behind_proxy, pools
from lab.host import wait_until
from lab.network import CLIENT, RESOLVER
from lab.serving import ask
from lab.zones import AUTHORITY, POOL, PREFIX, REVERSE, Zone, reverse_name


def without_signatures(kind):
    def fault(query, relay):
        reply = dns.message.from_wire(relay())
        if kind in fakes.question_of(query):
            for section in reply.answer, reply.authority:
                section[:] = [rrset for rrset in section if rrset.rdtype != dns.rdatatype.RRSIG]
        return reply

    return fault


def denied(kind):
    return lambda query, relay: (
        fakes.respond(query) if kind in fakes.question_of(query) else relay()
    )


def answered_as(asked, other):
    """Replays the signed answer to another question."""

    def fault(query, relay):
        if asked not in fakes.question_of(query):
            return relay()
        reply = ask(fault.host, other, "SRV", RESOLVER, want_dnssec=True)
        reply.id, reply.question = query.id, query.question
        return reply

    return fault


@pytest.mark.parametrize(
    "fault",
    [
        *(without_signatures(kind) for kind in ("PTR", "SRV", "AAAA", "DS", "DNSKEY")),
        without_signatures("_nat64._ipv6.clients.example.net."),
        *(denied(kind) for kind in ("DS", "DNSKEY", "_nat64._ipv6.clients.example.net.")),
        answered_as("_nat64._ipv6.clients.example.net.", "_nat64._ipv6.zzz.example.net."),
    ],
)
def test_a_tampered_link_leaves_the_pool_unused_unless_another_resolver_is_honest(lab, fault):
    fault.host = lab.router
    client, proxy = behind_proxy(lab, fault, ONLY_SRV)
    assert pools(client) == [(PREFIX, "unvalidated", "inactive")]
    client.use_resolver(proxy.address, f"nameserver {RESOLVER}")
    assert pools(client) == VALIDATED


def test_a_zone_signed_with_a_key_that_its_parent_does_not_name_is_refused(lab):
    client = lab.up(ONLY_SRV)
    genuine = lab.signer.record("example.net", "ds")
    del lab.signer.keys["example.net"]
    record = lab.signer.record
    lab.signer.record = lambda name, kind: genuine if name == "example.net" else record(name, kind)
    lab.publish()
    assert pools(client) == [(PREFIX, "unvalidated", "inactive")]


def test_a_made_up_ptr_is_asked_of_the_next_resolver(lab):
    client, proxy = behind_proxy(lab, fakes.made_up_ptr)
    client.use_resolver(proxy.address, f"nameserver {RESOLVER}")
    assert pools(client) == VALIDATED


@pytest.mark.parametrize(
    "state, trusted",
    [
        ("1 [ ADDPEND ]", False),
        ("2 [  VALID  ]", True),
        ("3 [ MISSING ]", True),
        ("4 [ REVOKED ]", False),
    ],
)
def test_only_the_keys_that_unbound_trusts_are_anchors(lab, state, trusted):
    client = lab.up(ONLY_SRV)
    standby = lab.signer.root_keys[2].with_name(lab.signer.root_keys[2].name + ".key").read_text()
    client.write(
        "/etc/root.key",
        "; autotrust trust anchor file\n;;id: . 1\n"
        f"{lab.signer.record('.', 'key').strip()} ;;state={state} ;;count=0\n"
        f"{standby.strip()} ;;state=2 [  VALID  ] ;;count=0\n",
    )
    assert (pools(client) == VALIDATED) == trusted


def test_a_file_of_revoked_keys_or_in_binds_syntax_is_refused_by_name(lab, client):
    key = lab.signer.record(".", "key")
    data = key.split()[6]
    for text, reason in [
        (key.replace("257", "385", 1), "only revoked and pending ones"),
        (f'# BIND\ntrust-anchors {{\n . initial-key 257 3 8 "{data}";\n}};\n', "BIND's"),
        (f'managed-keys{{ "." initial-key 257 3 8 "{data}"; }};', "BIND's"),
    ]:
        client.write("/etc/root.key", text)
        assert reason in client.run("nat64srv discover", status=2).stderr


def test_an_anchor_below_the_root_needs_nothing_above_it(lab):
    client, proxy = behind_proxy(lab, config="domains: example.net\ndomain_sources: []")
    client.write("/etc/root.key", lab.signer.record("example.net", "key"))
    assert pools(client) == VALIDATED
    assert [asked for asked in proxy.questions() if asked[1] in ("DS", "DNSKEY")] == [
        ("example.net.", "DNSKEY")
    ]


@pytest.mark.parametrize("signing", ["nsec", "nsec3"])
def test_a_wildcard_alias_from_a_child_zone_into_its_parent_is_a_valid_denial(lab, signing):
    lab.zones["example.net"].records += "www AAAA 2001:db8::80"
    lab.zones["clients.example.net"] = Zone("* CNAME www.example.net.", signing)
    rounds = fakes.Rounds()
    client, proxy = behind_proxy(lab, rounds.hold)
    assert pools(client) == VALIDATED
    assert len(rounds.seen) == 3 and max(proxy.questions().values()) == 1


@pytest.mark.parametrize(
    "address, reverse, domain",
    [
        (CLIENT, REVERSE, "home.arpa"),
        ("fd00:1::10", "d.f.ip6.arpa", "lab.test"),
        ("fd00:1::10", "1.0.0.0.0.0.d.f.ip6.arpa", "lab.service.arpa"),
    ],
)
def test_private_zones_validate_under_anchors_of_their_own(lab, address, reverse, domain):
    """Resolvers deny these zones by default, and so does libunbound. The lab's server has them."""
    del lab.zones[REVERSE]
    lab.zones[reverse] = Zone(f"{reverse_name(address)} PTR host.{domain}.")
    lab.zones[domain] = Zone(POOL)
    client, proxy = behind_proxy(lab, config=ONLY_SRV, upstream=AUTHORITY)
    if address != CLIENT:
        client.ip(f"addr add {address}/64 dev eth0")
    client.write(
        "/etc/root.key", lab.signer.record(reverse, "ds") + lab.signer.record(domain, "key")
    )
    assert pools(client) == VALIDATED
    keys = {asked for asked in proxy.questions() if asked[1] in ("DS", "DNSKEY")}
    assert keys == {(f"{reverse}.", "DNSKEY"), (f"{domain}.", "DNSKEY")}


def test_validation_talks_only_to_the_resolver_and_writes_only_the_state(lab):
    lab.zones["net"].signing = "expired"
    client, proxy = behind_proxy(lab, config=ONLY_SRV)
    client.run("strace -f -o /tmp/calls -e connect,sendto,openat nat64srv discover", status=1)
    calls = client.path("/tmp/calls").read_text()
    but_route_probes = re.sub(r".*connect.*htons\(9\).*", "", calls)  # They send nothing.
    peers = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(.*?)"', but_route_probes)
    assert set(peers) == {proxy.address, "127.0.0.1"}
    written = re.findall(r'openat\(\w+, "(.*?)", O_(?:WRONLY|RDWR).* = \d', calls)
    assert written and [path for path in written if path.startswith("/")] == []
    assert not [name for name, _ in proxy.questions() if name.startswith("_ta")]


def test_validation_needs_one_loopback_address_of_either_family(lab):
    client = lab.up(ONLY_SRV)
    client.ip("addr del 127.0.0.1/8 dev lo")
    assert pools(client) == VALIDATED
    client.ip("addr del ::1/128 dev lo")
    report = client.discover()
    assert columns(report["prefixes"], "prefix", "trust", "state") == VALIDATED
    assert "cannot be validated without a loopback address" in report["notes"][0]


def test_no_other_process_can_ask_through_the_validators_socket(lab):
    def ask_meanwhile(query, relay):
        if fakes.question_of(query) == ("net.", "DS") and not ports:
            listing = wait_until(lambda: client.run("ss -Huln src 127.0.0.1").stdout)
            ports.extend(re.findall(r"127.0.0.1:(\d+)", listing))
            with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
                wire = dns.message.make_query("other.example.", "A").to_wire()
                for port in ports:  # libunbound's own may be among them
                    other.sendto(wire, ("127.0.0.1", int(port)))
        return relay()

    ports = []
    client, proxy = behind_proxy(lab, ask_meanwhile, ONLY_SRV)
    assert pools(client) == VALIDATED
    assert ports and ("other.example.", "A") not in proxy.questions()
