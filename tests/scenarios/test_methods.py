"""DHCPv6, PCP, Router Advertisements and ipv4only.arpa, alone and together."""
import socket

import pytest

from lab import fakes, timers
from lab.client import NOBODY, columns
from lab.discovering import pools
from lab.link_fakes import (
    advertisement,
    decoded_by_tshark,
    dhcpv6_bytes,
    dhcpv6_prefix64,
    packed,
    pcp_response,
    pref64,
    prefix64,
    ra_option,
    rdnss,
    udp,
    wire_names,
)
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, SYNTHESISED, Zone

NAME = "web.sites.example"
LENGTHS = [
    "2001:db8:64::/96",
    "2001:db8:122:344::/64",
    "2001:db8:122:300::/56",
    "2001:db8:122::/48",
    "2001:db8:100::/40",
    "2001:db9::/32",
]


@pytest.fixture
def lab(lab):
    lab.zones["example.net"] = Zone()
    return lab


def offer(lab, client, method, prefix):
    if method == "dhcpv6":
        return lab.add_dhcpv6(dhcpv6_prefix64(prefix))
    if method == "pcp":
        return lab.add_pcp(prefix64(prefix))
    if method == "ra":
        return lab.add_advertiser(pref64(prefix))
    return client.use_resolver(lab.add_dns64(prefix).address)


@pytest.mark.parametrize("method", ["dhcpv6", "pcp", "ra", "ipv4only"])
def test_each_method_alone_carries_curl_with_no_config(lab, method):
    client = lab.up(config=None)
    offer(lab, client, method, PREFIX)
    assert client.curl().stdout == fakes.GREETING
    assert pools(client, "prefix", "method", "trust") == [(PREFIX, method, "unvalidated")]


@pytest.mark.parametrize(
    "srv, config, expected",
    [
        ("10 0 0 pool", "", ["srv"]),
        ("175 0 0 pool", "", ["dhcpv6", "pcp", "srv"]),
        ("210 0 0 pool", "", ["dhcpv6", "pcp", "ra", "srv"]),
        ("300 0 0 pool", "", ["dhcpv6", "pcp", "ra", "srv", "-ipv4only"]),
        (
            "300 0 0 pool",
            "methods: {ra: 1, dhcpv6: off, ipv4only: 0}",
            ["ipv4only", "ra", "pcp", "srv"],
        ),
        ("10 0 0 pool", "methods: {srv: off}", ["dhcpv6", "pcp", "ra", "-ipv4only"]),
        ("300 0 0 pool", "require_dnssec: true", ["srv", "-ipv4only"]),
        ("10 0 0 .", "", []),
        ("175 0 0 .", "", ["dhcpv6", "pcp"]),
    ],
)
def test_all_methods_at_once_rank_by_priority(lab, srv, config, expected):
    lab.zones["example.net"] = Zone(POOL.replace("10 10 9632 pool", srv))
    client = lab.up(config)
    servers = [
        offer(lab, client, method, f"2001:db8:7{n}::/96")
        for n, method in enumerate(["dhcpv6", "pcp", "ra", "ipv4only"])
    ]
    report = client.discover()
    assert [
        ("-" if state == "inactive" else "") + method
        for method, state in columns(report["prefixes"], "method", "state")
    ] == expected
    assert (bool(servers[1].requests), bool(servers[2].solicitations)) == (
        "pcp" in expected,
        "ra" in expected,
    ), "a method that cannot win was run"
    assert report["resolver_prefixes"] == ["2001:db8:73::/96"]


def test_a_validated_dot_also_refuses_the_resolvers_synthesis(lab):
    lab.zones["example.net"] = Zone("_nat64._ipv6 SRV 10 0 0 .")
    client = lab.up()
    offer(lab, client, "ipv4only", PREFIX)
    client.discover()
    assert client.addresses(NAME) == []


@pytest.mark.parametrize(
    "records, signing", [(POOL, "expired"), ("_nat64._ipv6 SRV 1 0 0 .", "unsigned")]
)
def test_failed_validation_does_not_block_the_other_methods(lab, records, signing):
    lab.zones["example.net"] = Zone(records, signing)
    client = lab.up()
    offer(lab, client, "ra", BACKUP_PREFIX)
    assert pools(client, "method", "state")[0] == ("ra", "active")


def test_silent_methods_share_one_wait_of_under_a_second(lab):
    """Read from the timeouts that the program asks for, not from a stopwatch."""
    client = lab.up("methods: {srv: off}")
    pcp, router = lab.add_pcp(), lab.add_advertiser()
    trace = client.run(
        f"sh -c 'strace -ff -o /tmp/trace {timers.OPTIONS} nat64srv discover; cat /tmp/trace.*'"
    ).stdout
    assert pcp.requests and router.solicitations
    assert 0 < sum(timers.waits_in(trace)) < 1000


def test_methods_that_lack_privilege_are_skipped_aloud(lab):
    client = lab.up()
    offer(lab, client, "pcp", PREFIX)
    told = client.run("nat64srv discover -v", user=NOBODY).stderr
    assert "dhcpv6: skipped, since it needs CAP_NET_RAW" in told
    assert "ra: skipped, since it needs CAP_NET_RAW" in told


def test_dhcpv6_works_beside_a_client_that_holds_the_port(lab):
    client = lab.up()
    multicast = b"\x60" + packed("ff0e::")[:12] + b"\x60" + packed("ff3e::")[:12]
    lab.add_dhcpv6(dhcpv6_prefix64(LENGTHS[2], multicast), "32,1000")
    with client.socket(socket.AF_INET6, socket.SOCK_DGRAM) as own_client:
        own_client.bind(("::", 546))
        own_client.settimeout(5)
        [(prefix, expires_in)] = pools(client, "prefix", "expires_in")
        assert prefix == LENGTHS[2] and 990 < expires_in <= 1000
        own_client.sendto(
            b"\x0bown\0\x06\0\x02\0\x71", ("ff02::1:2", 547, 0, client.ifindex("eth0"))
        )
        assert b"own" in [own_client.recv(1500)[1:4] for _ in range(2)]


def test_pcp_suffix_and_destinations(lab):
    client = lab.up()
    options = [
        prefix64("2001:db8:122::/48", b"\x12\x34", ["203.0.113.0/24", "10.0.0.0/8"]),
        prefix64(PREFIX, destinations=["198.51.100.0/24"]),
    ]
    server = lab.add_pcp(*options)
    client.discover()
    assert set(client.addresses("two.sites.example")) == {
        SYNTHESISED,
        "2001:db8:122:cb00:71:900:0:1234",
    }
    assert client.addresses("global.sites.example") == []
    fields = [
        f"portcontrol.option.p64.{name}"
        for name in ("length", "suffix", "ipv4_prefix_length", "ipv4_address")
    ]
    assert decoded_by_tshark(client, 17, udp(5351, 40000, pcp_response(options[:1])), *fields) == [
        "6",
        "000000001234",
        "24,8",
        "203.0.113.0,10.0.0.0",
    ]
    assert decoded_by_tshark(
        client,
        17,
        udp(40000, 5351, server.requests[0]),
        "portcontrol.opcode",
        "portcontrol.client_ip",
        fields[0],
    ) == ["0", "fe80::10", "12"]


def test_ra_every_length_as_tshark_reads_it(lab):
    client = lab.up()
    options = [pref64(prefix, 800) for prefix in LENGTHS]
    lab.add_advertiser(*options)
    found = pools(client, "prefix", "expires_in")
    assert [prefix for prefix, _ in found] == LENGTHS and 790 < found[0][1] <= 800
    assert decoded_by_tshark(
        client,
        58,
        advertisement(
            [*options, rdnss("fe80::1"), ra_option(31, wire_names("a.example"))]
        ),
        *(
            f"icmpv6.opt.{name}"
            for name in ("pref64.prefix", "pref64.plc", "pref64.scaled_lifetime", "rdnss", "dnssl")
        ),
    ) == [
        ",".join(prefix.split("/")[0] for prefix in LENGTHS),
        ",".join(f"0x000{n}" for n in range(6)),
        ",".join(["100"] * 6),
        "fe80::1",
        "a.example",
    ]


def test_ra_that_fails_rfc_4861s_checks_is_ignored(lab):
    client = lab.up()
    router = lab.add_advertiser()

    def solicited():
        router.send([pref64("2001:db8:71::/96")], hops=254)
        router.send([pref64("2001:db8:72::/96")], source="2001:db8:1::1")
        router.send([pref64("2001:db8:73::/96")], code=1)
        router.send([pref64("2001:db8:74::/96"), bytes([1, 0]) + bytes(6)])
        router.send([pref64("2001:db8:75::/96"), ra_option(200, bytes(1600))])
        router.send([pref64("2001:db8:76::/96", 0), pref64(PREFIX)])

    router.solicited = solicited
    assert pools(client, "prefix") == [PREFIX]


def test_ipv4only_finds_every_length_in_the_drafts_order(lab):
    client = lab.up()
    client.use_resolver(lab.add_bind_dns64(*reversed(LENGTHS), "64:ff9b::/96"))
    assert pools(client, "prefix") == [LENGTHS[0], "64:ff9b::/96", *LENGTHS[1:]]


def test_ipv4only_gets_past_a_dead_first_resolver(lab):
    client = lab.up("methods: {srv: off}")
    client.use_resolver(
        lab.add_proxy(fakes.silence).address, f"nameserver {lab.add_dns64().address}"
    )
    assert pools(client, "prefix") == [PREFIX]


def test_ipv4only_uses_the_second_address_when_the_first_appears_twice(lab):
    lab.zones[
        "ipv4only.arpa"
    ].records += """
        @ AAAA 2001:db8:c000:aa:c0:0:aa00:1
        @ AAAA 2001:db8:c000:aa:c0:0:ab00:1"""
    assert pools(lab.up(), "prefix") == ["2001:db8:c000:aa::/64"]


def test_ipv4only_with_another_name_and_with_none(lab):
    del lab.zones["ipv4only.arpa"]
    client = lab.up()
    resolver = lab.add_proxy(fakes.relayed, lab.add_dns64().address)
    client.use_resolver(resolver.address)
    report = client.discover()
    assert report["prefixes"] == [] and report["refresh_in"] > 100
    assert "ipv4only.arpa does not exist, so that method is not available" in report["notes"]
    assert [
        query.flags & 0x10
        for query, _, _ in resolver.queries
        if "ipv4only" in str(query.question[0])
    ] == [0], "CD must be clear"
    client.configure("well_known_name: global.sites.example")
    assert pools(client, "prefix", "source") == [(PREFIX, "global.sites.example")]


@pytest.mark.parametrize(
    "translator, address, config, trust",
    [
        ("nat64.example.net", "2001:db8:64::", "", "dnssec"),
        ("nat64.example.net", "2001:db8:64::c000:aa", "require_dnssec: true", "dnssec"),
        ("nat64.example.net", "2001:db8:65::", "", "unvalidated"),
        ("nat64.example.org", "2001:db8:64::", "", "unvalidated"),
        ("nat64.example.org", "2001:db8:64::", "domains: example.org", "dnssec"),
        ("nat64.sites.example", "2001:db8:64::", "domains: sites.example", "unvalidated"),
    ],
)
def test_ipv4only_is_confirmed_only_by_a_signed_name_in_a_trusted_domain(
    lab, translator, address, config, trust
):
    lab.zones["example.org"], lab.zones["example.net"] = Zone(), Zone()
    lab.zones[translator.partition(".")[2]].records += f"nat64 AAAA {address}\n"
    client = lab.up(config)
    resolver = lab.new_address()
    # Unbound's DNS64 answers reverse queries inside its prefix itself, so the PTR is local data.
    lab.start_unbound(
        resolver,
        f'dns64-prefix: {PREFIX}\nlocal-data-ptr: "2001:db8:64:: {translator}"',
        "dns64 iterator",
    )
    client.use_resolver(resolver)
    assert pools(client, "trust", "state") == [(trust, "active")]


@pytest.mark.parametrize("advertised_by", ["ra", "dhcpv6"])
def test_ipv4only_asks_the_networks_resolver_not_the_vpns(lab, advertised_by):
    client = lab.up()
    client.use_resolver(lab.add_dns64("2001:db8:99::/96").address)
    networks = lab.add_dns64().address
    if advertised_by == "ra":
        lab.add_advertiser(rdnss(networks))
    else:
        lab.add_dhcpv6(f"23,[{networks}]")
    assert pools(client, "prefix", "interface", "state") == [
        (PREFIX, "eth0", "active"),
        ("2001:db8:99::/96", None, "inactive"),
    ]
    assert client.addresses(NAME) == [SYNTHESISED]


@pytest.mark.parametrize(
    "source, how",
    [
        ("fqdn", None),
        ("search", None),
        ("ra", None),
        ("dhcpv6", 24),
        ("dhcpv6", 57),
        ("dhcpv6", 74),
    ],
)
def test_other_domain_sources_are_opt_in_and_unvalidated(lab, source, how):
    lab.zones["example.org"] = Zone(POOL)
    client = lab.up("methods: {dhcpv6: off, ra: off}")
    names = wire_names("lan.example.org")
    if source == "fqdn":
        client.run("hostname box.example.org")
    elif source == "search":
        client.use_resolver("2001:db8:53::53", "search lan.example.org")
    elif source == "ra":
        lab.add_advertiser(ra_option(31, names))
    else:
        lab.add_dhcpv6(
            "24,lan.example.org"
            if how == 24
            else dhcpv6_bytes(how, (packed("2001:db8::53") + b"\0" if how == 74 else b"") + names)
        )
    assert pools(client, "prefix") == []
    client.configure(f"domain_sources: {source}")
    assert pools(client, "prefix", "method", "trust", "state") == [
        (PREFIX, "srv", "unvalidated", "active")
    ]
    client.configure(f"domain_sources: {source}\nrequire_dnssec: true")
    assert pools(client, "state") == ["inactive"]


@pytest.mark.parametrize("method", ["ra", "dhcpv6"])
def test_dns64_servers_from_the_link_need_their_code_point(lab, method):
    client = lab.up("mode: forward")
    server = lab.add_dns64()
    if method == "ra":
        lab.add_advertiser(pref64(PREFIX), ra_option(253, packed(server.address), 700))
    else:
        lab.add_dhcpv6(
            dhcpv6_prefix64(PREFIX),
            dhcpv6_bytes(65002, packed(server.address) + (700).to_bytes(4, "big")),
        )
    assert client.discover()["dns64"] == []
    client.configure("mode: forward\ncode_points: {ra_dns64: 253, dhcpv6_dns64: 65002}")
    [found] = client.discover()["dns64"]
    assert (found["address"], found["method"], found["trust"]) == (
        server.address,
        method,
        "unvalidated",
    )
    assert 690 < found["expires_in"] <= 700
    assert client.addresses(NAME) == [SYNTHESISED]
    assert lab.queries(server) == [(NAME, "AAAA")]
