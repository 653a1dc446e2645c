"""Which of several prefixes is used."""
import time

import pytest

from lab import fakes
from lab.client import columns
from lab.host import wait_until
from lab.link_fakes import Advertiser, dhcpv6_prefix64, packed, pref64, ra_option, rdnss
from lab.network import RESOLVER
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, Zone

NAME = "web.sites.example"
IN_BACKUP = "2001:db8:65::c633:6407"
GUESTS_PREFIX = "fd00:d::64:0:0/96"
ONLY_DNS = "methods: {dhcpv6: off, pcp: off, ra: off}"


@pytest.fixture
def lab(lab):
    lab.zones["example.net"] = Zone()
    return lab


def usable(report):
    return [pool["prefix"] for pool in report["prefixes"] if pool["state"] != "inactive"]


def start(client, runner):
    return client.start_daemon() if runner == "daemon" else client.discover()


def offered(client):
    return columns(client.status()["prefixes"], "prefix")


def have_a_marker_heard(lab, client):
    """The daemon reads advertisements in order, so it has then read all before this one."""
    marker, router = "2001:db8:77::/96", lab.add_advertiser()
    router.send([pref64(marker)])
    wait_until(lambda: marker in offered(client))
    router.send([pref64(marker, 0)])
    wait_until(lambda: marker not in offered(client))


def add_bridge(lab, client):
    """The client's docker0, whose far end stands for a container."""
    lab.add_link("guests", "fd00:d")
    lab.plug(client, "docker0", "guests", "fd00:d::2")
    client.ip("route add fd00:e::/64 via fe80::1 dev docker0")  # A dead end would not be looked at.


@pytest.mark.parametrize("runner", ["daemon", "discover"])
@pytest.mark.parametrize("how", ["prefix", "resolver", "domain"])
def test_a_guest_behind_a_bridge_offers_nothing(lab, how, runner):
    lab.zones["example.org"] = Zone(POOL.replace("2001:db8:64::", "fd00:d::64:"))
    client = lab.up("domain_sources: [ptr, ra]")
    add_bridge(lab, client)
    client.use_resolver(lab.add_dns64().address)
    guests_resolver = lab.add_dns64(GUESTS_PREFIX).address
    client.ip(f"route add {guests_resolver} via fe80::1 dev docker0")
    option = {
        "prefix": pref64(GUESTS_PREFIX),
        "resolver": rdnss(guests_resolver),
        "domain": ra_option(31, b"\x07example\x03org\0"),
    }[how]
    guest = lab.add_advertiser(option, link="guests")
    start(client, runner)
    guest.announce(option)
    if runner == "daemon":
        have_a_marker_heard(lab, client)
    assert offered(client) == [PREFIX]
    assert client.curl().stdout == fakes.GREETING
    # The same offer counts once the bridge has a default route.
    client.ip("route add ::/0 via fe80::1 dev docker0 metric 2000")
    if runner == "discover":
        client.discover()
    wait_until(lambda: GUESTS_PREFIX in offered(client))


def test_with_no_default_route_any_link_may_offer_until_there_is_one(lab):
    client = lab.up()
    add_bridge(lab, client)
    client.ip("route del ::/0")
    lab.add_advertiser(pref64(GUESTS_PREFIX), link="guests")
    client.start_daemon()
    assert client.active() == GUESTS_PREFIX
    client.ip("route add ::/0 via fe80::1 dev eth0")
    client.becomes_active(None)


@pytest.mark.parametrize("link", ["docker0", "eth0"])
def test_the_hosts_own_advertisements_are_ignored(lab, link):
    client = lab.up()
    add_bridge(lab, client)
    client.use_resolver(lab.add_dns64().address)
    own = lab.keep(Advertiser(client, link, ()))
    client.start_daemon()
    own.send([pref64(BACKUP_PREFIX)], source="fe80::10" if link == "eth0" else "fe80::2")
    have_a_marker_heard(lab, client)
    assert offered(client) == [PREFIX]


def test_a_router_is_heard_although_a_bridge_of_this_host_has_the_same_address(lab):
    client = lab.up()
    client.ip("link add docker0 up type bridge", "addr add fe80::1/64 dev docker0")
    lab.add_advertiser(pref64(PREFIX))
    assert usable(client.discover()) == [PREFIX]


def connect_vpn(lab, client, routes):
    """It has its own DNS64 and NAT64, and does not lead to the Wi-Fi's translator."""
    lab.add_link("vpn", "2001:db8:2")
    lab.add_translator(BACKUP_PREFIX, 254)
    lab.filter(f"iifname vpn ip6 daddr {PREFIX} drop", hook="forward")
    lab.plug(client, "vpn0", "vpn", "2001:db8:2::10")
    client.use_resolver(lab.add_dns64(BACKUP_PREFIX).address)
    client.ip(*(f"route add {route} via fe80::1 dev vpn0 metric 10" for route in routes))


@pytest.mark.parametrize("runner, routes", [("daemon", ["2000::/3"]), ("discover", ["::/0"])])
@pytest.mark.parametrize("wifi", ["ra", "its resolver", "srv", "srv says none"])
def test_a_vpn_that_takes_the_routes_brings_its_own_prefix(lab, wifi, runner, routes):
    records = {"srv": POOL, "srv says none": "_nat64._ipv6 SRV 1 0 0 ."}
    lab.zones["example.net"] = Zone(records.get(wifi, ""))
    client = lab.up()
    if wifi == "ra":
        lab.add_advertiser(pref64(PREFIX))
    elif wifi == "its resolver":
        lab.add_advertiser(rdnss(lab.add_dns64().address))
    start(client, runner)
    before = None if "none" in wifi else PREFIX
    assert client.active() == before
    connect_vpn(lab, client, routes)
    if runner == "discover":
        client.discover()
    client.becomes_active(BACKUP_PREFIX, 4)
    assert client.addresses(NAME) == [IN_BACKUP]
    assert client.curl().stdout == fakes.GREETING
    client.ip("link del vpn0")
    client.use_resolver(RESOLVER)
    if runner == "discover":
        client.discover()
    client.becomes_active(before)


def test_a_validated_pool_keeps_its_rank_on_a_host_with_two_links_to_one_network(lab):
    lab.zones["example.net"] = Zone(POOL)
    client = lab.up()
    lab.plug(client, "wlan0", "lan", "2001:db8:1::11")
    lab.add_advertiser(pref64(BACKUP_PREFIX))
    for metric in 10, 2000:
        client.ip(f"route add ::/0 via fe80::1 dev wlan0 metric {metric}")
        report = client.discover()
        assert usable(report)[0] == PREFIX and BACKUP_PREFIX not in usable(report)
        client.ip("route del ::/0 dev wlan0")


@pytest.mark.parametrize("privileged", [True, False])
def test_the_prefixes_of_a_routers_latest_advertisement_come_first(lab, privileged):
    client = lab.up()
    lab.add_translator(BACKUP_PREFIX, 254)
    client.sysctl("net.ipv6.conf.eth0.accept_ra", int(not privileged))
    client.run("install -d -o 65534 /run/nat64srv")
    router = lab.add_advertiser()
    user = None if privileged else 65534
    daemon = client.start_daemon(user=user)
    router.announce(pref64(PREFIX), pref64("2001:db8:66::/96"))
    client.becomes_active(PREFIX)
    assert len(client.addresses(NAME)) == 2
    time.sleep(0.2)
    router.announce(pref64(BACKUP_PREFIX))
    client.becomes_active(BACKUP_PREFIX, 2)
    assert client.addresses(NAME) == [IN_BACKUP]
    router.announce(rdnss(RESOLVER))
    wait_until(lambda: packed(RESOLVER) in client.state_file().read_bytes())
    daemon.stop()
    client.start_daemon(user=user)
    assert usable(client.status()) == [BACKUP_PREFIX, PREFIX, "2001:db8:66::/96"]
    assert client.addresses(NAME) == [IN_BACKUP]


def offer_two(lab, method):
    """PREFIX and then BACKUP_PREFIX, with no address published for either translator."""
    if method == "srv":
        lab.zones["example.net"] = Zone(
            "".join(
                f"_nat64._ipv6 SRV {n} 0 0 p{n}\np{n} AAAA 2001:db8:{n}::c000:aa\n"
                for n in (64, 65)
            )
        )
    client = lab.up(f"prefixes: [{PREFIX}, {BACKUP_PREFIX}]" * (method == "prefixes"))
    lab.add_translator(BACKUP_PREFIX, 254)
    if method == "ipv4only":
        client.use_resolver(lab.add_bind_dns64(PREFIX, BACKUP_PREFIX))
    elif method == "ra and the resolver":
        lab.add_advertiser(pref64(PREFIX))
        client.use_resolver(lab.add_dns64(BACKUP_PREFIX).address)
    return client


@pytest.mark.parametrize("method", ["srv", "ipv4only", "ra and the resolver"])
def test_a_dead_prefix_yields_to_one_that_answers_and_comes_back(lab, method):
    client = offer_two(lab, method)
    lab.router.ip(f"route add unreachable {PREFIX} metric 1")
    client.start_daemon()
    client.becomes_active(BACKUP_PREFIX, 20)
    assert client.addresses(NAME) == [IN_BACKUP]
    assert client.curl().stdout == fakes.GREETING
    lab.router.ip(f"route del unreachable {PREFIX} metric 1")
    client.becomes_active(PREFIX, 20)


@pytest.mark.parametrize("source", ["srv", "ra and the resolver"])
def test_a_host_sends_probes_only_once_it_has_two_prefixes(lab, source):
    lab.zones["example.net"] = Zone(POOL * (source == "srv"))
    client = lab.up()
    lab.add_advertiser(pref64(PREFIX))
    client.use_resolver(lab.add_dns64().address)
    sent = lab.count(f"ip6 daddr {PREFIX}", client)
    client.start_daemon()
    client.settled()  # The first round would have started with the first prefix.
    assert client.active() == PREFIX and sent() == 0
    client.configure(f"prefixes: [{PREFIX}, {BACKUP_PREFIX}]")
    wait_until(sent)


def test_a_prefix_that_works_costs_one_packet_a_round_and_its_backup_none(lab):
    client = offer_two(lab, "prefixes")
    answers = lab.count(f"ip6 saddr {PREFIX}", client, "input")
    client.start_daemon()
    wait_until(answers)
    to_first, to_backup = (lab.count(f"ip6 daddr {p}", client) for p in (PREFIX, BACKUP_PREFIX))
    before = answers()
    wait_until(lambda: answers() >= before + 2, 20)
    assert (to_first(), to_backup()) == (answers() - before, 0)


def lose_the_first_reply():
    lost = []

    def fault(query, relay):
        return relay() if lost or fakes.type_of(query) != "AAAA" else lost.append(query)

    return fault


def use_resolvers(client, *addresses):
    client.write("/etc/resolv.conf", "".join(f"nameserver {each}\n" for each in addresses))


@pytest.mark.parametrize("order", [1, -1], ids=["DNS64 first", "DNS64 second"])
def test_one_resolvers_denial_says_nothing_of_another(lab, order):
    client = lab.up(ONLY_DNS)
    dns64 = lab.add_proxy(fakes.relayed, lab.add_dns64().address)
    use_resolvers(client, *[dns64.address, RESOLVER][::order])
    for fault, delay in (fakes.relayed, 0), (lose_the_first_reply(), 0), (fakes.relayed, 0.5):
        dns64.fault, dns64.delay = fault, delay
        client.run("rm -rf /run/nat64srv")
        assert usable(client.discover()) == [PREFIX]
    dns64.delay = 0
    for dns64.fault in fakes.silence, lambda query, relay: fakes.respond(query, rcode=2):
        report = client.discover()
        assert usable(report) == report["resolver_prefixes"] == [PREFIX]
    dns64.fault, dns64.upstream = fakes.relayed, RESOLVER
    assert usable(client.discover()) == []


def test_a_dead_resolver_keeps_no_prefix_but_its_own(lab):
    client = lab.up(ONLY_DNS)
    dead = lab.add_proxy(fakes.silence).address
    for prefix in PREFIX, BACKUP_PREFIX:
        use_resolvers(client, lab.add_dns64(prefix).address, dead)
        assert usable(client.discover()) == [prefix]


def test_the_daemon_takes_a_slow_dns64s_answer_after_a_quick_denial(lab):
    client = lab.up(ONLY_DNS)
    use_resolvers(client, RESOLVER, lab.add_proxy(None, lab.add_dns64().address, delay=3).address)
    client.start_daemon()
    wait_until(lambda: client.active() == PREFIX)


def test_the_first_dns64_in_resolv_conf_comes_first(lab):
    client = lab.up(ONLY_DNS)
    prefixes = ["64:ff9b::/96", BACKUP_PREFIX]
    use_resolvers(client, *(lab.add_dns64(prefix).address for prefix in prefixes))
    assert usable(client.discover()) == prefixes


@pytest.mark.parametrize("runner", ["daemon", "discover"])
@pytest.mark.parametrize("spare", ["silent", "out of reach"])
def test_a_dead_spare_resolver_brings_no_hurried_retries(lab, spare, runner):
    client = lab.up(ONLY_DNS)
    dead = lab.add_proxy(fakes.silence).address if spare == "silent" else "192.0.2.53"
    use_resolvers(client, RESOLVER, dead)
    start(client, runner)
    assert 50 <= client.settled()["refresh_in"] <= 60


def test_the_other_methods_are_asked_before_an_srv_pool_that_cannot_be_renewed_expires(lab):
    lab.zones["example.net"] = Zone(POOL)
    client = lab.up()
    lab.add_dhcpv6(dhcpv6_prefix64(BACKUP_PREFIX))
    resolver = lab.add_proxy(fakes.relayed)
    client.use_resolver(resolver.address)
    client.discover()
    assert offered(client) == [PREFIX]
    resolver.fault = lambda query, relay: fakes.respond(query, rcode=2)
    assert usable(client.discover()) == [PREFIX] and offered(client) == [PREFIX, BACKUP_PREFIX]
