"""Both validators take every rightly signed zone, whichever resolver relays it."""
import dns.dnssec
import pytest

from lab.discovering import ONLY_SRV, VALIDATED, pools
from lab.host import wait_until
from lab.network import CLIENT, RESOLVER
from lab.serving import ask
from lab.zones import POOL, PREFIX, REVERSE, Key, Zone, reverse_name

HOST = "host.clients.example.net."
KNOT = """
server:
    listen: {address}
    rundir: {directory}
database:
    storage: {directory}
log:
  - target: stderr
    any: info
zone:
  - domain: clients.example.net
    file: {zone}
    module: mod-onlinesign
"""


def assert_proven_through_every_resolver(lab, client):
    for name, resolver in {
        "Unbound": lambda: RESOLVER,
        "validating Unbound": lab.add_validator,
        "BIND": lambda: lab.add_bind_forwarder(""),
        "dnsmasq": lambda: lab.add_dnsmasq(RESOLVER),
        "resolved": lambda: client.start_resolved(f"DNS={RESOLVER}") and "127.0.0.53",
    }.items():
        client.use_resolver(resolver())
        client.run("rm -rf /run/nat64srv")
        assert (name, pools(client)) == (name, VALIDATED)


def pair(algorithm, **options):
    return Key(algorithm, **options), Key(algorithm, "zsk")


KEYS = {
    "RSA with SHA-256": pair("RSASHA256"),
    "RSA with SHA-512": pair("RSASHA512"),
    "ECDSA P-384": pair("ECDSAP384SHA384", digest="-4"),
    "Ed25519": pair("ED25519"),
    "a SHA-1 digest": (Key(digest="-1"),),
    "a new ZSK is published": (*pair("ED25519"), Key("ED25519", "zsk", signs=False)),
    "two KSKs sign, and the parent has one": (Key(digest=""), Key()),
    "the parent has the next KSK already": (Key(signs=False, is_published=False), Key()),
    "a new algorithm signs": (*pair("RSASHA256"), *pair("ED25519", digest="")),
    "the parent has both algorithms": (*pair("RSASHA256"), *pair("ECDSAP256SHA256")),
    "the old algorithm lingers": (*pair("RSASHA256", digest=""), *pair("ECDSAP256SHA256")),
    "one algorithm of two is Ed448": (*pair("ED448"), *pair("ECDSAP256SHA256")),
}


@pytest.mark.parametrize("keys", KEYS)
def test_each_algorithm_and_each_stage_of_a_rollover_is_proven(lab, keys):
    lab.zones["example.net"] = Zone(POOL, keys=KEYS[keys])
    lab.zones[REVERSE].keys, lab.zones[REVERSE].signing = KEYS[keys], "nsec3"
    assert_proven_through_every_resolver(lab, lab.up(ONLY_SRV))


def iterated(lab):
    for name in "example.net", REVERSE:
        lab.zones[name].signing, lab.zones[name].iterations = "nsec3", 50


def opted_out_above(lab):
    lab.zones["net"].signing = "opt-out"


def classless(lab):
    """As RFC 2317 delegates part of an IPv4 network."""
    child = f"0-31.{reverse_name('2001:db8:1::/120')}"
    lab.zones[REVERSE] = Zone(f"{reverse_name(CLIENT)} CNAME 16.{child}")
    lab.zones[child[:-1]] = Zone(f"16 PTR {HOST}")


def deep(lab):
    for length, signing in (48, "nsec3"), (56, "nsec"), (64, "nsec3"), (112, "nsec"):
        lab.zones[reverse_name(f"2001:db8:1::/{length}")[:-1]] = Zone("", signing)
    lab.zones[REVERSE].records = ""
    lab.zones[reverse_name("2001:db8:1::/112")[:-1]].records = f"0.1.0.0 PTR {HOST}"


def mixed_case(lab):
    lab.zones[REVERSE].records = f"{reverse_name(CLIENT).upper()} PTR {HOST.title()}"
    lab.zones["example.net"].records = POOL.replace("pool", "Pool") + "Clients TXT x\nZ TXT x"


def wildcard_of_another_type(lab):
    lab.zones["example.net"].records += "*.clients AAAA 2001:db8::80\n"


def empty_non_terminal(lab):
    lab.zones["example.net"].records += "below._nat64._ipv6.clients TXT x\n"


@pytest.mark.parametrize(
    "shape",
    [
        iterated,
        opted_out_above,
        classless,
        deep,
        mixed_case,
        wildcard_of_another_type,
        empty_non_terminal,
    ],
)
def test_each_shape_of_zone_is_proven(lab, shape):
    shape(lab)
    assert_proven_through_every_resolver(lab, lab.up(ONLY_SRV))


def test_the_compact_denials_of_an_online_signer_are_proven(lab):
    address = lab.new_address()
    zone = lab.write("@ 300 SOA ns. hostmaster. 1 3600 600 86400 300\n@ 300 NS knot.example.net.\n")
    config = lab.write(KNOT.format(address=address, directory=lab.directory, zone=zone))
    lab.router.start(["knotd", "-c", config]).wait_for("server started")
    [[key]] = wait_until(lambda: ask(lab.router, "clients.example.net", "DNSKEY", address).answer)
    ds = dns.dnssec.make_ds("clients.example.net.", key, "SHA256")
    lab.zones["example.net"].records += f"clients NS knot\nclients DS {ds}\nknot AAAA {address}\n"
    client = lab.up(ONLY_SRV)
    denial = ask(lab.router, f"_nat64._ipv6.{HOST}", "SRV", RESOLVER, want_dnssec=True)
    assert denial.rcode() == 0 and f"NSEC \\000._nat64._ipv6.{HOST}" in str(denial)
    assert_proven_through_every_resolver(lab, client)


@pytest.mark.parametrize("kind", ["key", "ds"])
def test_a_closer_anchor_proves_a_zone_whose_parent_is_unsigned(lab, kind):
    lab.zones["net"].signing = "unsigned"
    client = lab.up(ONLY_SRV)
    anchors = lab.signer.record(".", kind) + lab.signer.record("example.net", kind)
    client.write("/etc/root.key", anchors)
    assert_proven_through_every_resolver(lab, client)


def assert_unprovable(client, cause):
    [(prefix, trust, reason)] = pools(client, "prefix", "trust", "reason")
    assert (prefix, trust) == (PREFIX, "unvalidated") and reason.endswith(f"is unprovable: {cause}")
    checks = client.report("check example.net")["checks"]
    failures = [check for check in checks if check["result"] == "failed"]
    assert failures and all(cause in failure["message"] for failure in failures)
    assert all("ECDSAP256SHA256" in failure["advice"] for failure in failures)


@pytest.mark.parametrize(
    "ds, lacked",
    [
        ("1 1 2", "algorithm 1 (RSAMD5)"),
        ("1 200 2", "algorithm 200 (unknown)"),
        ("1 13 200", "algorithm 13 (ECDSAP256SHA256) or digest type 200"),
    ],
)
@pytest.mark.parametrize("link", ["parent", "anchor"])
def test_an_algorithm_that_the_library_lacks_is_named(lab, ds, lacked, link):
    ds = f"example.net. DS {ds} {'00' * 32}\n"
    if link == "parent":
        lab.zones["example.net"].keys = (Key(digest=""),)
        lab.zones["net"].records += ds
    else:
        lab.zones["net"].signing = "unsigned"
    client = lab.up(ONLY_SRV)
    client.write("/etc/root.key", lab.signer.record(".", "key") + ds * (link == "anchor"))
    assert_unprovable(client, f"libunbound lacks {lacked}, which example.net uses")


def test_too_many_nsec3_iterations_are_named(lab):
    lab.zones["example.net"] = Zone(POOL, "nsec3", iterations=151)
    assert_unprovable(lab.up(ONLY_SRV), "its zone uses 151 NSEC3 iterations, and the limit is 150")
