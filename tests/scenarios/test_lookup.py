"""The rules of the lookup, through either library."""
import ipaddress
import socket
from socket import AF_INET, AF_INET6, AF_UNSPEC, AI_ADDRCONFIG, AI_ALL, AI_CANONNAME, AI_V4MAPPED

import pytest

from lab import fakes
from lab.client import FRONTS
from lab.network import RESOLVER, ROUTER
from lab.zones import SYNTHESISED, WEB

NAME = "web.sites.example"
SECOND = "2001:db8:64::cb00:7109"


@pytest.mark.parametrize("front", FRONTS)
def test_families_and_flags(up):
    with up().resolver() as program:

        def addresses(*arguments):
            return program.getaddrinfo(NAME, *arguments).addresses

        assert addresses(AF_INET6) == [SYNTHESISED]
        assert addresses(AF_UNSPEC) == [SYNTHESISED, WEB]
        assert addresses(AF_INET) == [WEB]
        assert addresses(AF_UNSPEC, AI_ADDRCONFIG) == [SYNTHESISED]
        assert addresses(AF_INET6, AI_V4MAPPED) == [SYNTHESISED]
        assert addresses(AF_INET6, AI_V4MAPPED | AI_ALL) == [SYNTHESISED, f"::ffff:{WEB}"]
        assert addresses(None) == [SYNTHESISED] * 3
        assert program.getaddrinfo(NAME, AF_INET6, 0, 0, "https").details == [
            f"{SYNTHESISED},443,10,1,6,0",
            f"{SYNTHESISED},443,10,2,17,0",
        ]


@pytest.mark.parametrize("front", FRONTS)
def test_aliases_and_search_lists_give_the_canonical_name(up):
    client = up()
    client.use_resolver(RESOLVER, "search example.net sites.example")
    for name in NAME + ".", "alias.sites.example", "web.renamed.sites.example", "web", "alias":
        for family in AF_INET6, AF_UNSPEC:
            answer = client.getaddrinfo(name, family, AI_CANONNAME)
            assert (answer.canonical, answer.addresses[0]) == (NAME, SYNTHESISED)


def test_nxdomain_and_no_data_keep_their_codes_and_cost_one_pair_of_queries(lab, up):
    client = up()
    for name, error in ("missing", socket.EAI_NONAME), ("empty", socket.EAI_NODATA):
        for family in AF_INET6, AF_UNSPEC:
            lab.queries()
            assert client.getaddrinfo(f"{name}.sites.example.", family).error == error
            # Asked for both, glibc takes a failed AAAA for none, so that one is asked again.
            assert len(lab.queries()) == 2 + ((name, family) == ("empty", AF_INET6))


@pytest.mark.parametrize("front", FRONTS)
def test_the_gethostbyname_family(up):
    with up().resolver() as program:
        for function in "gethostbyname2", "gethostbyname2_r":
            assert program.hostent(function, "alias.sites.example") == (
                0,
                NAME,
                [SYNTHESISED],
                ["alias.sites.example", "hop.sites.example"],
            )
            assert len(program.hostent(function, "many.sites.example").addresses) == 200
            assert program.hostent(function, "missing.sites.example").error == 1
            assert program.hostent(function, "empty.sites.example").error == 4
        for function in "gethostbyname", "gethostbyname_r":
            assert program.hostent(function, NAME).addresses == [WEB]


def test_require_dnssec_refuses_the_well_known_prefix_unasked(lab, up):
    lab.zones["example.net"].records = ""
    client = up("require_dnssec: true\nmethods: {ipv4only: off}", dns64="64:ff9b::/96")
    assert client.addresses("global.sites.example") == []


def test_always_and_never_hold_from_the_first_lookup(lab, front):
    client = lab.up("synthesize: never", front)
    assert client.addresses(NAME, AF_UNSPEC) == [WEB]
    client.settled()
    client.add_ipv4("0.0.0.0/0")
    client.configure("synthesize: always")
    assert client.addresses(NAME, AF_UNSPEC) == [SYNTHESISED, WEB]


def test_a_dual_stack_host_discovers_nothing_unasked(lab, front):
    client = lab.up(front=front)
    client.add_ipv4("0.0.0.0/0")
    assert client.addresses(NAME, AF_UNSPEC) == [WEB]
    assert len(lab.queries()) == 2


def test_special_and_excluded_addresses_do_not_cancel_the_others(lab, up):
    lab.zones["sites.example"].records += "".join(
        f"mixed A {address}\n"
        for address in (
            "0.1.2.3",
            "127.0.0.1",
            "169.254.1.1",
            "192.0.0.2",
            "224.0.0.1",
            "240.0.0.1",
            "10.1.2.3",
            WEB,
        )
    )
    assert up("exclude: {ipv4: 10.0.0.0/8}").addresses("mixed.sites.example") == [SYNTHESISED]


def test_excluded_names_and_ipv6_ranges(up):
    client = up("exclude: {names: [any.sites.example, two.sites.example], ipv6: 2001:db8:1::/48}")
    assert client.addresses("a.ANY.sites.example", AF_UNSPEC) == [WEB]
    assert client.addresses("dual.sites.example") == [SYNTHESISED]
    assert client.getaddrinfo("six.sites.example", AF_UNSPEC).error == socket.EAI_NODATA
    client.configure(f"exclude: {{names: {NAME}}}")
    assert client.addresses("alias.sites.example") == []


def test_the_well_known_prefix_carries_private_addresses_only_when_told(up):
    client = up("prefixes: 64:ff9b::/96")
    assert client.addresses("global.sites.example") == ["64:ff9b::b16:212c"]
    assert client.addresses("private.sites.example") == ["2001:db8:64::a01:203"]
    client.configure("prefixes: 64:ff9b::/96\nprivate_under_wkp: yes")
    assert client.addresses("private.sites.example") == ["64:ff9b::a01:203"]


def test_hide_unreachable_ipv4_thins_only_mixed_answers(up):
    client = up("hide_unreachable_ipv4: true\nexclude: {ipv4: 10.0.0.0/8}")
    client.add_ipv4("203.0.113.0/24")
    assert set(client.addresses("two.sites.example", AF_UNSPEC)) == {SYNTHESISED, "203.0.113.9"}
    assert client.addresses("dual.sites.example", AF_UNSPEC) == [ROUTER]
    assert client.addresses("private.sites.example", AF_UNSPEC) == ["10.1.2.3"]
    assert client.addresses(NAME, AF_INET) == [WEB]


@pytest.mark.parametrize("dns64", ["64:ff9b::/96", "2001:db8:99::/96"])
def test_a_third_partys_prefix_gives_way_to_the_networks(up, dns64):
    client = up(dns64=dns64)
    assert client.addresses("global.sites.example") == ["2001:db8:64::b16:212c"]
    assert client.addresses("cdn.sites.example") == ["2001:db8:cd::c633:6407"]
    assert client.curl().stdout == fakes.GREETING


def test_all_of_a_resolvers_prefixes_are_recognised(lab, front):
    client = lab.up(front=front)
    client.use_resolver(lab.add_bind_dns64("2001:db8:98::/48", "2001:db8:99::/96"))
    client.discover()
    assert client.addresses(NAME) == [SYNTHESISED]


def test_the_well_known_prefix_is_replaced_from_the_first_lookup(lab, front):
    client = lab.up(front=front)
    client.use_resolver(lab.add_dns64("64:ff9b::/96").address)
    assert client.addresses("global.sites.example") == ["2001:db8:64::b16:212c"]


def test_servfail_on_the_aaaa_query_alone_is_synthesised(lab, up):
    def fail(query, relay):
        failing = fakes.type_of(query) == "AAAA" or "dual" in str(query.question[0].name)
        return fakes.respond(query, rcode=2) if failing else relay()

    client = up()
    client.use_resolver(lab.add_proxy(fail).address)
    assert client.addresses(NAME) == [SYNTHESISED]
    assert client.getaddrinfo("dual.sites.example").error == socket.EAI_AGAIN


def test_a_mapped_aaaa_counts_as_absent(up):
    assert up().addresses("mapped.sites.example", AF_UNSPEC) == [SYNTHESISED, WEB]


@pytest.mark.parametrize("family", [AF_INET6, AF_UNSPEC])
def test_200_addresses_cost_no_more_queries_than_from_a_dns64(lab, up, family):
    client = up()
    lab.queries()
    answer = client.addresses("many.sites.example", family)
    ours = len(lab.queries())
    assert {address for address in answer if ":" in address} == {
        str(ipaddress.ip_address("2001:db8:64::cb00:7100") + n) for n in range(1, 201)
    }
    client.use("plain")
    dns64 = lab.add_dns64()
    client.use_resolver(dns64.address)
    client.addresses("many.sites.example", AF_UNSPEC)
    assert 0 < ours <= len(lab.queries(dns64))


def test_an_ipv4_line_in_hosts_does_not_hide_the_aaaa_in_dns(up):
    client = up()
    client.write("/etc/hosts", "127.0.1.1 six.sites.example\n203.0.113.9 dual.sites.example pin\n")
    assert client.addresses("six.sites.example") == [ROUTER]
    assert client.addresses("dual.sites.example") == [ROUTER]
    assert client.addresses("pin") == [SECOND]
    assert client.addresses("pin", AF_UNSPEC) == ["203.0.113.9"]


@pytest.mark.parametrize("front", FRONTS)
def test_a_synthesised_address_has_the_name_of_its_ipv4_address(up):
    client = up()
    with client.resolver() as program:
        assert program.getnameinfo(SYNTHESISED) == (0, NAME)
        assert program.getnameinfo(SYNTHESISED, socket.NI_NUMERICHOST) == (0, SYNTHESISED)
        assert program.getnameinfo(SECOND) == (0, SECOND)
        assert program.getnameinfo(SECOND, socket.NI_NAMEREQD)[0] == socket.EAI_NONAME
        assert program.getnameinfo(ROUTER) == (0, "host.clients.example.net")
        assert program.getnameinfo("2001:db8:64::7f00:1") == (0, "2001:db8:64::7f00:1")
        for function in "gethostbyaddr", "gethostbyaddr_r":
            assert program.hostent(function, SYNTHESISED) == (0, NAME, [SYNTHESISED], [])
            assert program.hostent(function, WEB, AF_INET) == (0, NAME, [WEB], [])
        client.write("/etc/hosts", f"{SYNTHESISED} pinned\n")
        assert program.getnameinfo(SYNTHESISED) == (0, "pinned")
