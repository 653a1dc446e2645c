"""What a proof rests on: the config, the aliases that lead to it, and the denials beside it."""
import dns.rcode
import pytest

from lab import fakes
from lab.client import columns
from lab.discovering import ONLY_SRV, VALIDATED, behind_proxy, pools
from lab.host import wait_until
from lab.network import CLIENT, RESOLVER
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, Zone, reverse_name

PINNED = f"{ONLY_SRV}\ndomains: example.net\ndomain_sources: []"
BACKUP = "_nat64._ipv6 SRV 20 10 9632 backup\nbackup AAAA 2001:db8:65::c000:aa\n"


def servfail(query, relay):
    return fakes.respond(query, rcode=dns.rcode.SERVFAIL)


def hiding(name, rcode=dns.rcode.NXDOMAIN):
    return lambda query, relay: (
        fakes.respond(query, rcode=rcode) if fakes.question_of(query)[0] == name else relay()
    )


def other_anchors(lab, client):
    client.write("/etc/other.key", lab.signer.record(REVERSE, "key"))
    client.configure(f"{PINNED}\ntrust_anchors: /etc/other.key")


CHANGES = {
    "domains": (PINNED, lambda lab, client: client.configure(PINNED.replace(".net", ".org"))),
    "sources": (ONLY_SRV, lambda lab, client: client.configure(f"{ONLY_SRV}\ndomain_sources: []")),
    "anchors' path": (PINNED, other_anchors),
    "anchors' file": (
        PINNED,
        lambda lab, client: client.write("/etc/root.key", lab.signer.record(REVERSE, "key")),
    ),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("daemon_is", ["running", "stopped", "absent"])
def test_a_proof_ends_with_its_ground_though_the_resolver_fails(lab, change, daemon_is):
    config, apply = CHANGES[change]
    lab.zones["example.net"].records += "_dns64._udp SRV 1 1 53 d\nd AAAA 2001:db8::53\n"
    client, proxy = behind_proxy(lab, config=config)
    daemon = daemon_is != "absent" and client.start_daemon()
    report = client.settled() if daemon else client.discover()
    assert columns(report["prefixes"] + report["dns64"], "trust") == ["dnssec"] * 2

    proxy.fault = servfail
    if daemon_is == "stopped":
        daemon.terminate()
        daemon.wait()
    apply(lab, client)
    if daemon_is == "running":
        client.becomes_active(None, seconds=3)
        daemon.stop()
    if daemon:
        client.start_daemon()
    report = client.status() if daemon else client.discover()
    assert report["prefixes"] + report["dns64"] == []


def test_a_proof_outlasts_a_change_that_leaves_its_ground_alone(lab):
    client, proxy = behind_proxy(lab, config=PINNED)
    keys = [lab.signer.record(zone, "key") for zone in (".", REVERSE)]
    client.write("/etc/root.key", "".join(keys))
    daemon = client.start_daemon()
    client.becomes_active(PREFIX)
    proxy.fault = servfail
    client.write("/etc/root.key", "; checked again today\n" + "".join(reversed(keys)))
    client.configure(f"{PINNED}\nmode: forward")
    daemon.wait_for("the resolver reported a failure")
    assert columns(client.status()["prefixes"], "prefix", "trust", "state") == VALIDATED


def test_anchors_are_watched_where_a_new_config_puts_them(lab):
    client, proxy = behind_proxy(lab, config=PINNED)
    daemon = client.start_daemon()
    client.write("/etc/keys/root.key", lab.signer.record(".", "ds"))
    client.configure(f"{PINNED}\ntrust_anchors: /etc/keys/root.key")
    daemon.wait_for("read /etc/nat64srv.yaml again")
    client.becomes_active(PREFIX)
    client.settled()
    proxy.fault = servfail
    client.write("/etc/keys/root.key", "")
    client.becomes_active(None, seconds=3)


def test_the_helper_ends_a_proof_whose_anchors_are_gone(lab):
    client = lab.up(PINNED)
    assert pools(client) == VALIDATED
    client.write("/etc/root.key", "")
    client.use_resolver(RESOLVER)  # The state is stale now, so a lookup starts the helper.
    wait_until(lambda: not client.addresses("web.sites.example"))


def trust_of_ipv4only(lab, records, fault=fakes.relayed, config=""):
    """The DNS64's prefix has a PTR record of nat64.example.net, a zone with these records."""
    lab.zones["example.net"] = Zone(records)
    client = lab.up("methods: {srv: off, dhcpv6: off, pcp: off, ra: off}\n" + config)
    resolver = lab.new_address()
    options = f'dns64-prefix: {PREFIX}\nlocal-data-ptr: "2001:db8:64:: nat64.example.net"'
    lab.start_unbound(resolver, options, "dns64 iterator")
    client.use_resolver(lab.add_proxy(fault, resolver).address)
    [trust] = pools(client, "trust")
    return trust


@pytest.mark.parametrize(
    "alias, trust",
    [
        ("nat64 CNAME real", "dnssec"),
        ("nat64 CNAME real.example.org.", "unvalidated"),
        ("nat64 CNAME back.example.org.", "unvalidated"),
        ("nat64 CNAME real.away\naway DNAME example.org.", "unvalidated"),
        ("nat64 CNAME real\\.example.net.", "unvalidated"),
    ],
)
def test_no_alias_that_leaves_the_local_domain_confirms_a_prefix(lab, alias, trust):
    address = "AAAA 2001:db8:64::\n"
    lab.zones["example.org"] = Zone(f"real {address}back CNAME real.example.net.")
    lab.zones["net"].records += f"real\\.example {address}"
    assert trust_of_ipv4only(lab, f"real {address}{alias}") == trust


@pytest.mark.parametrize(
    "srv, fault, trust",
    [
        ("", fakes.relayed, "dnssec"),
        ("_nat64._ipv6 SRV 10 10 9632 pool", fakes.relayed, "unvalidated"),
        ("_nat64._ipv6.clients SRV 255 0 0 .", fakes.relayed, "unvalidated"),
        ("", hiding("_nat64._ipv6.example.net."), "unvalidated"),
        ("", hiding("_nat64._ipv6.clients.example.net.", dns.rcode.SERVFAIL), "unvalidated"),
    ],
)
def test_a_prefix_is_confirmed_only_where_the_srv_record_is_securely_denied(lab, srv, fault, trust):
    assert trust_of_ipv4only(lab, f"nat64 AAAA 2001:db8:64::\n{srv}", fault) == trust


def test_one_local_domains_srv_record_stops_another_from_confirming(lab):
    lab.zones[REVERSE].records += "".join(
        f"{reverse_name(CLIENT)} PTR host.{name}.example.net.\n" for name in "ab"
    )
    records = "nat64 AAAA 2001:db8:64::\n_nat64._ipv6.b SRV 10 10 9632 pool"
    assert trust_of_ipv4only(lab, records) == "unvalidated"


def test_a_domain_with_an_anchor_of_its_own_confirms_under_an_unsigned_parent(lab):
    lab.zones["example.net"] = Zone("", "unsigned")
    lab.zones["lab.example.net"] = Zone("nat64 AAAA 2001:db8:64::")
    client = lab.up("domains: lab.example.net\ndomain_sources: []")
    client.write("/etc/root.key", lab.signer.record("lab.example.net", "key"))
    resolver = lab.new_address()
    options = f'dns64-prefix: {PREFIX}\nlocal-data-ptr: "2001:db8:64:: nat64.lab.example.net"'
    lab.start_unbound(resolver, options, "dns64 iterator")
    client.use_resolver(resolver)
    assert pools(client) == VALIDATED


@pytest.mark.parametrize("rcode", [dns.rcode.NXDOMAIN, dns.rcode.NOERROR])
def test_a_target_that_is_hidden_without_proof_is_asked_again_while_the_backup_serves(lab, rcode):
    lab.zones["example.net"].records += BACKUP
    client, proxy = behind_proxy(lab, hiding("pool.example.net.", rcode), ONLY_SRV)
    daemon = client.start_daemon()
    client.becomes_active(BACKUP_PREFIX)
    daemon.wait_for("the AAAA record of pool.example.net is bogus")
    proxy.fault = fakes.relayed
    client.becomes_active(PREFIX)


@pytest.mark.parametrize(
    "name",
    [
        "pool.dept.example.net.",
        "_nat64._ipv6.dept.example.net.",
        "_dns64._udp.dept.example.net.",
        "d.dept.example.net.",
        reverse_name(CLIENT),
    ],
)
@pytest.mark.parametrize("parent", [POOL.replace("64::", "65::"), ""], ids=["pool", "none"])
def test_a_denial_without_proof_withdraws_nothing_that_was_proven(lab, name, parent):
    lab.zones["example.net"] = Zone(parent)
    lab.zones["dept.example.net"] = Zone(POOL + "_dns64._udp SRV 1 1 53 d\nd AAAA 2001:db8::53\n")
    lab.zones[REVERSE] = Zone(f"{reverse_name(CLIENT)} PTR host.dept.example.net.")
    client, proxy = behind_proxy(lab, config=ONLY_SRV)
    assert pools(client) == VALIDATED
    proxy.fault = hiding(name)
    report = client.discover()
    assert columns(report["prefixes"], "prefix", "trust", "state")[:1] == VALIDATED
    assert columns(report["dns64"], "address", "trust") == [("2001:db8::53", "dnssec")]
    assert report["refresh_in"] <= 1 and "is bogus" in str(report["notes"])


@pytest.mark.parametrize("signing", ["nsec", "unsigned"])
def test_a_denial_that_is_proven_or_rightly_unsigned_withdraws_the_pool(lab, signing):
    client = lab.up(ONLY_SRV)
    assert pools(client) == VALIDATED
    lab.zones["example.net"] = Zone("", signing)
    lab.publish()
    report = client.discover()
    assert report["prefixes"] == [] and report["refresh_in"] > 50
