"""Discovery by SRV records."""
import os
import signal
import time

import dns.message
import pytest

from lab import fakes
from lab.client import columns
from lab.discovering import ONLY_SRV, pools
from lab.host import wait_until
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, SYNTHESISED, Zone, reverse_name


def add_draft_example(lab):
    """Section "Example" of draft-hunek-v6ops-nat64-srv-01."""
    lab.zones["example.com"] = Zone(
        """
        _nat64._ipv6 SRV 5 10 9632 nat64-pool-1
        _nat64._ipv6 SRV 10 10 9632 nat64-pool-2
        nat64-pool-1 AAAA 2001:db8:64:ff9b:1::c000:aa
        nat64-pool-1 A 192.0.2.64
        nat64-pool-2 AAAA 2001:db8:64:ff9b:2::c000:aa
        nat64-pool-2 A 192.0.2.164"""
    )
    lab.zones["example.net"] = Zone(
        """
        _nat64._ipv6 SRV 10 10 9624 nat64-pool
        nat64-pool AAAA 2001:db8:64:ff9b:abc::c000:aa
        nat64-pool A 198.51.100.0
        _dns64._tcp SRV 5 10 53 dns64
        _dns64._udp SRV 10 10 53 dns64
        dns64 AAAA 2001:db8::53"""
    )
    lab.zones["example.invalid"] = Zone(
        """
        _nat64._ipv6 SRV 10 10 9624 nat64-pool.example.org.
        _dns64._udp SRV 10 10 53 dns64.example.org.""",
        "unsigned",
    )
    lab.zones["example.org"] = Zone(
        """
        nat64-pool AAAA 2001:db8:64:ff9b:def::c000:aa
        nat64-pool A 203.0.113.0
        dns64 AAAA 2001:db8:123::53"""
    )
    return lab.up("domains: [example.net, example.invalid, example.com, example.org]")


def test_the_drafts_example_gives_its_table_of_prefixes(lab):
    assert pools(add_draft_example(lab), "source", "trust", "priority", "state", "ipv4_pool") == [
        ("nat64-pool-1.example.com", "dnssec", 5, "active", "192.0.2.64/32"),
        ("nat64-pool.example.net", "dnssec", 10, "backup", "198.51.100.0/24"),
        ("nat64-pool-2.example.com", "dnssec", 10, "backup", "192.0.2.164/32"),
        ("nat64-pool.example.org", "unvalidated", 10, "inactive", "203.0.113.0/24"),
    ]


def test_the_drafts_example_gives_its_table_of_dns64_servers(lab):
    servers = add_draft_example(lab).discover()["dns64"]
    assert columns(servers, "source", "protocol", "trust", "priority", "state") == [
        ("dns64.example.net", "tcp", "dnssec", 5, "active"),
        ("dns64.example.net", "udp", "dnssec", 10, "backup"),
        ("dns64.example.org", "udp", "unvalidated", 10, "inactive"),
    ]


@pytest.mark.parametrize("signing", ["nsec", "nsec3"])
def test_the_ptr_record_leads_to_the_pool(lab, signing):
    lab.zones["example.net"].signing = lab.zones[REVERSE].signing = signing
    assert pools(lab.up(), "prefix", "method", "trust", "state", "domain", "interface") == [
        (PREFIX, "srv", "dnssec", "active", "example.net", "eth0")
    ]


def assert_unused(client, reason):
    client.run("nat64srv discover", status=1)
    [pool] = client.status()["prefixes"]
    assert (pool["prefix"], pool["state"]) == (PREFIX, "inactive")
    assert reason in pool["reason"]
    assert reason in client.run("nat64srv status", status=1).stdout
    assert client.addresses("web.sites.example") == []


@pytest.mark.parametrize(
    "zone, signing, reason",
    [
        ("example.net", "unsigned", "SRV record _nat64._ipv6.example.net is unsigned"),
        ("example.net", "expired", "a signature expired on"),
        ("example.net", "premature", "is not valid until"),
        ("net", "expired", "a signature expired on"),
        (REVERSE, "unsigned", "PTR record of 2001:db8:1::10 is unsigned"),
    ],
)
def test_a_broken_link_of_the_chain_leaves_the_pool_unused(lab, zone, signing, reason):
    lab.zones[zone].signing = signing
    assert_unused(lab.up(ONLY_SRV), reason)


def test_a_wrong_trust_anchor_leaves_the_pool_unused_and_fetches_no_other(lab):
    client = lab.up(ONLY_SRV)
    client.write("/etc/root.key", "." + lab.signer.record("net", "key")[len("net.") :])
    assert_unused(client, "do not lead to the trust anchor")
    assert not [name for name, _ in lab.queries() if "iana" in name]
    assert not list(client.path("/tmp").glob(".getdns"))


def test_an_unsigned_target_leaves_the_pool_unused(lab):
    lab.zones["example.net"] = Zone("_nat64._ipv6 SRV 10 10 9632 pool.example.org.")
    lab.zones["example.org"] = Zone("pool AAAA 2001:db8:64::c000:aa", "unsigned")
    assert_unused(lab.up(ONLY_SRV), "AAAA record of pool.example.org is unsigned")


def test_an_unsigned_denial_does_not_let_the_walk_go_up(lab):
    lab.zones["clients.example.net"] = Zone("", "unsigned")
    assert_unused(lab.up(ONLY_SRV), "denial of _nat64._ipv6.host.clients.example.net is unsigned")


def test_a_forged_address_is_refused_whatever_the_ad_bit_says(lab):
    def forge(query, relay):
        reply = bytearray(relay().replace(b"\x0d\xb8\x00\x99", b"\x0d\xb8\x00\x64"))
        reply[3] |= 0x20
        return bytes(reply)

    lab.zones["example.net"] = Zone(POOL.replace("64::", "99::"))
    client = lab.up(ONLY_SRV)
    client.use_resolver(lab.add_proxy(forge).address)
    assert_unused(client, "AAAA record of pool.example.net is bogus")


def test_a_compressed_srv_target_is_validated(lab):
    """dnspython compresses it, as some forwarders do, and getdns 1.6 alone would abort."""
    client = lab.up()
    client.use_resolver(lab.add_proxy(lambda query, relay: dns.message.from_wire(relay())).address)
    assert pools(client, "method", "trust") == [("srv", "dnssec")]


def test_a_crash_while_validating_leaves_the_other_methods_working(lab):
    def crash_on_srv(query, relay):
        if fakes.type_of(query) == "SRV":
            os.kill(max(client.pids()), signal.SIGSEGV)
            return None
        return relay()

    client = lab.up("domains: example.net\ndomain_sources: []")
    client.use_resolver(lab.add_proxy(crash_on_srv, lab.add_dns64().address).address)
    assert "getdns crashed" in client.run("nat64srv discover").stdout
    assert client.addresses("web.sites.example") == [SYNTHESISED]


def test_a_validated_record_confirms_an_unsigned_one(lab):
    lab.zones["example.org"] = Zone(POOL.replace("10 10", "1 10"), "unsigned")
    assert pools(lab.up("domains: example.org"), "prefix", "trust", "state") == [
        (PREFIX, "dnssec", "active")
    ]


@pytest.mark.parametrize("with_port", [False, True])
def test_all_six_lengths_by_port_and_by_position(lab, with_port):
    addresses = {
        "2001:db9::/32": "2001:db9:c000:aa::",
        "2001:db8:100::/40": "2001:db8:1c0:0:aa::",
        "2001:db8:122::/48": "2001:db8:122:c000:0:ab00::",
        "2001:db8:122:300::/56": "2001:db8:122:3c0:0:aa::",
        "2001:db8:122:344::/64": "2001:db8:122:344:c0:0:aa00:0",
        "2001:db8:122:344::/96": "2001:db8:122:344::c000:ab",
    }
    lab.zones["example.net"] = Zone(
        "".join(
            f"_nat64._ipv6 SRV {n} 0 {prefix[-2:] + '24' if with_port else 0} p{n}\n"
            f"p{n} AAAA {aaaa}\n"
            for n, (prefix, aaaa) in enumerate(addresses.items())
        )
    )
    client = lab.up()
    assert pools(client, "prefix") == list(addresses)
    assert client.addresses("web.sites.example") == ["2001:db9:c633:6407::"]


def test_multicast_and_contradictory_records_are_listed_but_not_used(lab):
    lab.zones[
        "example.net"
    ].records += """
        _nat64._ipv6 SRV 1 0 9600 group
        group AAAA ff3e:0:8000::c000:aa
        group A 192.0.2.1
        _nat64._ipv6 SRV 2 0 6432 liar
        liar AAAA 2001:db8:65::c000:aa
        _nat64._ipv6 SRV 3 0 0 plain
        plain AAAA 2001:db8::1
        _nat64._ipv6 SRV 4 0 0 missing"""
    report = lab.up().discover()
    assert columns(report["prefixes"], "prefix", "state", "reason", "ipv4_pool")[1:] == [
        ("ff3e:0:8000::/96", "inactive", "a multicast prefix, never used for unicast", None),
        (
            BACKUP_PREFIX,
            "inactive",
            "port 6432 says /64, but the address 2001:db8:65::c000:aa says /96",
            None,
        ),
    ]
    assert report["notes"] == [
        "2001:db8::1, the address of plain.example.net, holds neither 192.0.0.170 nor .171",
        "the SRV target missing.example.net has no AAAA record",
    ]


def test_the_most_specific_level_wins(lab):
    lab.zones[
        "example.net"
    ].records += """
        _nat64._ipv6.clients SRV 50 0 0 near
        near AAAA 2001:db8:65::c000:aa"""
    assert pools(lab.up(), "prefix", "domain") == [(BACKUP_PREFIX, "clients.example.net")]


def test_a_dot_target_ends_the_walk(lab):
    lab.zones["example.net"].records += "_nat64._ipv6.clients SRV 5 0 0 ."
    report = lab.up().discover()
    assert report["prefixes"] == []
    assert "clients.example.net says that it has no NAT64 (priority 5)" in report["notes"]


def test_the_walk_stops_at_the_registrable_domain(lab):
    lab.zones["co.uk"] = Zone(POOL)
    client = lab.up(f"domains: a.shop.co.uk\ndomain_sources: []\n{ONLY_SRV}")
    assert pools(client, "prefix") == []
    assert {name for name, kind in lab.queries() if kind == "SRV"} == {
        "_nat64._ipv6.a.shop.co.uk",
        "_nat64._ipv6.shop.co.uk",
    }


def test_a_temporary_address_is_not_shown_to_the_resolver_beside_a_stable_one(lab):
    client = lab.up()
    client.sysctl("net.ipv6.conf.eth0.use_tempaddr", 2)
    client.ip("addr add 2001:db8:1::11/64 dev eth0 mngtmpaddr")
    wait_until(lambda: "temporary" in client.run("ip -6 addr show -tentative").stdout)
    client.discover()
    assert {name + "." for name, kind in lab.queries() if kind == "PTR"} == {
        reverse_name("2001:db8:1::10"),
        reverse_name("2001:db8:1::11"),
    }


def test_a_refresh_keeps_the_pool_that_was_drawn(lab):
    lab.zones["example.net"] = Zone(
        "".join(
            f"_nat64._ipv6 SRV 10 10 0 p{n}\np{n} AAAA 2001:db8:6{n}::c000:aa\n" for n in range(4)
        )
    )
    client = lab.up()
    assert len({pools(client, "prefix")[0] for _ in range(10)}) == 1
    drawn = set()
    for _ in range(15):
        client.state_file().unlink()
        drawn.add(pools(client, "prefix")[0])
    assert len(drawn) > 1


@pytest.mark.parametrize(
    "zone, signing, ttl, most",
    [
        ("example.net", "nsec", 40, 40),
        (REVERSE, "nsec", 30, 30),
        ("net", "nsec", 20, 20),
        ("example.net", "expiring", 300, 100),
        ("example.net", "nsec", 1, 5),
    ],
)
def test_a_pool_expires_with_the_least_ttl_or_signature_behind_it(lab, zone, signing, ttl, most):
    lab.zones[zone].signing, lab.zones[zone].ttl = signing, ttl
    [expires_in] = pools(lab.up(), "expires_in")
    assert max(most - 10, 3) <= expires_in <= most


def test_nothing_is_used_after_it_expires(lab):
    lab.zones["example.net"].ttl = 1
    client = lab.up()
    client.discover()
    with client.resolver(env={"NAT64SRV_ON_DEMAND": 0}) as program:
        assert program.getaddrinfo("web.sites.example").addresses == [SYNTHESISED]
        time.sleep(5.1)
        assert program.getaddrinfo("web.sites.example").addresses == []
    assert client.status()["prefixes"] == []


def test_finding_nothing_is_cached(lab):
    lab.zones["example.net"] = Zone(ttl=120)
    client = lab.up()
    assert 100 < client.discover()["refresh_in"] <= 120
    lab.queries()
    assert client.addresses("web.sites.example") == []
    assert lab.queries() == [("web.sites.example", "AAAA")]


def test_errors_back_off_from_one_second(lab):
    client = lab.up(ONLY_SRV)
    client.use_resolver(lab.add_proxy(lambda query, relay: fakes.respond(query, rcode=2)).address)
    assert client.discover()["refresh_in"] == 1
    time.sleep(2.1)
    assert client.discover()["refresh_in"] > 2


def test_static_prefixes_outrank_discovery(lab):
    assert pools(lab.up(f"prefixes: [{BACKUP_PREFIX}]"), "prefix", "method", "trust", "state") == [
        (BACKUP_PREFIX, "static", "config", "active"),
        (PREFIX, "srv", "dnssec", "backup"),
    ]


def test_a_ds_record_serves_as_trust_anchor(lab):
    client = lab.up()
    client.write("/etc/root.key", lab.signer.record(".", "ds"))
    assert pools(client, "state") == ["active"]


def test_a_validating_resolver_and_a_dead_one_before_it(lab):
    client = lab.up()
    validator = lab.add_validator()
    client.configure(f"resolvers: ['{lab.add_proxy(fakes.silence).address}', '{validator}']")
    assert pools(client, "state") == ["active"]


@pytest.mark.parametrize("where", ["config", "resolv.conf"])
def test_a_link_local_resolver(lab, where):
    client = lab.up("resolvers: ['[fe80::1%eth0]:5353']" if where == "config" else "")
    lab.start_unbound(f"fe80::1%lan@{5353 if where == 'config' else 53}")
    client.use_resolver("fe80::1%eth0")
    lab.unbound.stop()
    assert pools(client, "state") == ["active"]


@pytest.mark.parametrize("name, states", [("dns.example", ["active"]), ("other.example", [])])
def test_dns_over_tls_checks_the_servers_name(lab, name, states):
    client = lab.up(ONLY_SRV)
    client.configure(f"resolvers: ['tls://{lab.add_tls_resolver(client)}#{name}']\n{ONLY_SRV}")
    assert pools(client, "state") == states
    assert lab.queries() == []


def test_more_records_than_the_limit_are_refused_aloud(lab):
    lab.zones["example.net"].records += "".join(
        f"_nat64._ipv6 SRV 10 {n} 0 pool\n" for n in range(64)
    )
    report = lab.up(ONLY_SRV).discover()
    assert report["prefixes"] == []
    assert report["notes"] == [
        "SRV of _nat64._ipv6.example.net: refused, as it has more than 64 records"
    ]


def test_hostile_names_stay_text(lab):
    target = r"a\027[2J\010\255"
    lab.zones["example.net"] = Zone(
        f"_nat64._ipv6 SRV 1 1 0 {target}\n{target} AAAA 2001:db8:64::c000:aa"
    )
    client = lab.up()
    result = client.run("nat64srv discover -v")
    assert all(" " <= letter <= "~" or letter == "\n" for letter in result.stdout + result.stderr)
    assert pools(client, "source")[0].startswith(r"a\027[2J\010")
