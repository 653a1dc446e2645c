"""Discovery on links as they are outside a lab: many, lossy, gatewayless, or behind a portal."""
import signal
import time

import pytest

from lab import fakes
from lab.client import columns
from lab.host import REPO, wait_until
from lab.link_fakes import dhcpv6_prefix64, pref64, prefix64
from lab.zones import BACKUP_PREFIX, PREFIX, REVERSE, SYNTHESISED, Zone

NAME = "web.sites.example"


def test_a_container_host_with_500_veths_keeps_its_uplink(lab):
    client = lab.up()
    client.ip("link del eth0")
    client.ip(
        *(
            line
            for n in range(500)
            for line in (
                f"link add a{n} up type veth peer name b{n}",
                f"link set b{n} up",
                f"addr add fd00:{n}::1/64 dev a{n}",
                f"route add fd01:{n}::/64 dev a{n}",
            )
        )
    )
    lab.plug(client, "eth0", "lan", "2001:db8:1::10")
    client.ip("route add ::/0 via fe80::1 dev eth0")
    report = client.run(f"{REPO}/build/asan/nat64srv discover").stdout
    assert f"active  {PREFIX}" in report and "those with a default route first" in report
    client.ip("link del a0")
    assert client.addresses(NAME, env={"NAT64SRV_ON_DEMAND": 0}) == [SYNTHESISED]
    client.start_daemon().stop()
    assert client.active() == PREFIX
    client.ip("addr add 2001:db8:2::10/64 dev eth0", "addr del 2001:db8:1::10/64 dev eth0")
    assert client.active() is None, "the move went unnoticed"


def test_a_name_of_ours_that_a_system_header_defines_is_a_build_error(lab):
    host = lab.router
    host.run(f"sh -c 'cd {REPO}; cp -r Makefile scripts src nss preload bpf /tmp'")
    host.run("make -C /tmp build/headers.checked")
    host.run("sed -i s/MAX_HOST_LINKS/MAX_LINKS/ /tmp/src/net/network.h")
    assert "MAX_LINKS" in host.run("make -C /tmp build/headers.checked", status=2).stderr


@pytest.fixture
def without_srv(lab):
    lab.zones["example.net"] = Zone()
    return lab.up()


def gaps(times):
    return [later - earlier for earlier, later in zip(times, times[1:])]


@pytest.mark.parametrize("runner", ["daemon", "helper"])
def test_lost_solicitations_are_sent_again(lab, without_srv, runner):
    router = lab.add_advertiser(pref64(PREFIX))
    router.lose = 2
    if runner == "daemon":
        without_srv.start_daemon()
    else:
        assert without_srv.addresses(NAME) == []
    without_srv.becomes_active(PREFIX, 15)
    assert min(gaps(router.solicitations[:3])) > 3.9


@pytest.mark.parametrize("lifetime, count", [(0, 3), (1800, 1)])
def test_soliciting_ends_after_three_tries_or_a_default_routers_answer(
    lab, without_srv, lifetime, count
):
    router = lab.add_advertiser()
    router.solicited = lambda: router.send([], lifetime=lifetime)
    without_srv.start_daemon()
    time.sleep(13)
    assert len(router.solicitations) == count


def test_lost_pcp_requests_are_sent_again(lab, without_srv):
    server = lab.add_pcp(prefix64(PREFIX))
    server.lose = 2
    without_srv.start_daemon()
    without_srv.becomes_active(PREFIX)


def test_a_pcp_error_withdraws_nothing(lab, without_srv):
    server = lab.add_pcp(prefix64(PREFIX))
    without_srv.discover()
    server.result = 8  # NO_RESOURCES
    assert columns(without_srv.discover()["prefixes"], "prefix") == [PREFIX]


def test_lost_dhcpv6_requests_are_sent_again_with_the_elapsed_time(lab, without_srv):
    lab.add_dhcpv6(dhcpv6_prefix64(PREFIX))
    listener = lab.add_dhcpv6_listener()
    lab.filter("udp sport 547 drop", hook="output")
    without_srv.start_daemon()
    wait_until(lambda: len(listener.requests) >= 3)
    lab.router.run("nft flush ruleset")
    without_srv.becomes_active(PREFIX)
    first_time, transaction, _ = listener.requests[0]
    for when, same_transaction, elapsed in listener.requests:
        assert same_transaction == transaction and abs(elapsed - (when - first_time)) < 0.3
    assert listener.requests[0][2] == 0 and listener.requests[3][2] >= 3.3


def test_the_daemon_takes_a_reply_that_comes_after_the_first_result(lab, without_srv):
    server = lab.add_dhcpv6(dhcpv6_prefix64(BACKUP_PREFIX))
    without_srv.use_resolver(lab.add_dns64().address)
    lab.add_translator(BACKUP_PREFIX, 254)
    server.send_signal(signal.SIGSTOP)
    without_srv.start_daemon()
    assert without_srv.active() == PREFIX
    server.send_signal(signal.SIGCONT)
    without_srv.becomes_active(BACKUP_PREFIX)


def test_one_links_answer_does_not_withdraw_a_silent_links_prefix(lab, without_srv):
    lab.add_link("lan2", "2001:db8:2")
    lab.plug(without_srv, "eth1", "lan2", "2001:db8:2::10")
    without_srv.ip("route add ::/0 via fe80::1 dev eth1 metric 2000")
    first = lab.add_advertiser(pref64(PREFIX))
    lab.add_advertiser(pref64(BACKUP_PREFIX), link="lan2")
    without_srv.discover()
    first.lose = 9
    assert columns(without_srv.discover()["prefixes"], "prefix") == [PREFIX, BACKUP_PREFIX]


def test_a_default_route_with_no_gateway_is_a_way_out(lab):
    """So what the resolver said is dropped with that link, although another has a router."""
    lab.add_link("lan2", "2001:db8:2")
    client = lab.up("domains: example.net\ndomain_sources: []")
    lab.plug(client, "eth1", "lan2", "2001:db8:2::10")
    client.ip(
        "route replace ::/0 dev eth0",
        "neigh add 2001:db8:53::53 lladdr 02:00:00:00:00:01 dev eth0",
        "route add ::/0 via fe80::1 dev eth1 metric 2000",
    )
    client.start_daemon()
    assert client.active() == PREFIX
    lab.unbound.stop()
    client.ip("link set eth0 down")
    client.becomes_active(None, 5)


def test_a_new_default_route_with_no_gateway_starts_a_discovery(lab, without_srv):
    without_srv.ip("link add ppp0 up type veth peer name far", "link set far up", "link show ppp0")
    without_srv.start_daemon()
    lab.queries()
    without_srv.ip("route add ::/0 dev ppp0 metric 2000")
    wait_until(lambda: "PTR" in [kind for _, kind in lab.queries()])


def portal(rcode):
    return lambda query, relay: fakes.respond(query, rcode=rcode)


@pytest.mark.parametrize("rcode, runner", [(3, "daemon"), (0, "helper")])
def test_the_prefix_comes_within_ten_seconds_of_a_portal_opening(lab, client, rcode, runner):
    resolver = lab.add_proxy(portal(rcode))
    client.use_resolver(resolver.address)
    if runner == "daemon":
        client.start_daemon()
        del resolver.queries[:]
        time.sleep(11)
        assert resolver.questions() == {(".", "SOA"): 2}
    else:
        client.discover()
    assert "captive portal" in "".join(client.status()["notes"])
    resolver.fault = fakes.relayed
    env = {"NAT64SRV_ON_DEMAND": int(runner == "helper")}
    wait_until(lambda: client.addresses(NAME, env=env) == [SYNTHESISED], 10)


def test_a_portals_denials_withdraw_nothing(lab, client):
    resolver = lab.add_proxy(fakes.relayed)
    client.use_resolver(resolver.address)
    client.discover()
    resolver.fault = portal(3)
    assert columns(client.discover()["prefixes"], "prefix", "state") == [(PREFIX, "active")]


@pytest.mark.parametrize(
    "network", ["made-up PTR", "dnsmasq", "resolved", "only a ULA", "stripped", "dot", "TTL 1"]
)
def test_the_daemon_is_quiet_where_there_is_no_nat64(lab, network):
    """The unit tests show how the pauses grow from this first one."""
    lab.zones["example.net"] = Zone("_nat64._ipv6 SRV 1 0 0 ." * (network == "dot"), ttl=1)
    if network == "resolved":
        lab.zones[REVERSE] = Zone()
    client = lab.up()
    faults = {"made-up PTR": fakes.made_up_ptr, "stripped": fakes.without_dnssec}
    resolver = lab.add_proxy(faults.get(network, fakes.relayed))
    client.use_resolver(resolver.address)
    if network == "resolved":
        client.start_resolved(f"DNS={resolver.address}")
    elif network == "dnsmasq":
        lease = "--host-record=a.lan.example.net,2001:db8:1::10"
        client.use_resolver(lab.add_dnsmasq(resolver.address, lease))
    elif network == "only a ULA":
        lab.router.ip("addr add fd00::1/64 dev lan")
        client.ip("addr add fd00::10/64 dev eth0", "addr del 2001:db8:1::10/64 dev eth0")
    client.start_daemon()
    assert client.active() is None and client.status()["refresh_in"] > 55
    # "dot" takes 21 to 30: until a DS answer names the parent zone, any label may be a zone.
    assert len(resolver.queries) <= {"dot": 30, "TTL 1": 8, "stripped": 5}.get(network, 3)
    del resolver.queries[:]
    time.sleep(6)
    assert resolver.queries == []
    client.ip("addr add 2001:db8:1::11/64 dev eth0")
    wait_until(lambda: resolver.queries, 2, "a discovery after the change")


def test_a_prefix_from_the_link_does_not_make_a_short_ttl_noisy(lab, without_srv):
    lab.add_advertiser(pref64(PREFIX))
    without_srv.use_resolver(lab.add_proxy(fakes.made_up_ptr).address)
    assert without_srv.discover()["refresh_in"] > 55 and without_srv.active() == PREFIX
