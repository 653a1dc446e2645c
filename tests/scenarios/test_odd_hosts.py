"""Servers, containers and routers that are not set up as a laptop's network is."""
import signal
import socket
import time

import pytest

from lab import clat, fakes, timers
from lab.discovering import VALIDATED, pools
from lab.host import wait_until
from lab.link_fakes import pcp_response, pref64, prefix64, rdnss
from lab.network import CLIENT, LEASE, RESOLVER
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, SYNTHESISED, WEB, Zone, reverse_name

NAME = "web.sites.example"
IN_BACKUP = "2001:db8:65::c633:6407"
FALLBACK = f"fallback: {{prefixes: ['{BACKUP_PREFIX}']}}\n"
NO_HELPER = {"NAT64SRV_ON_DEMAND": 0}


@pytest.fixture
def bare(lab):
    """A lab whose DNS names no NAT64."""
    lab.zones["example.net"] = Zone()
    return lab


def advice_on(client, subject):
    checks = client.report("check")["checks"]
    return " ".join(check["advice"] or "" for check in checks if check["check"] == subject)


def test_synthesize_always_lets_the_fallback_serve_beside_a_dead_default_route(bare):
    client = bare.up(FALLBACK)
    bare.add_translator(BACKUP_PREFIX, 254)
    client.ip(*LEASE)
    assert client.addresses(NAME) == []
    client.configure(FALLBACK + "synthesize: always")
    client.discover()
    assert client.addresses(NAME) == [IN_BACKUP] and client.curl().stdout == fakes.GREETING


def test_a_deprecated_address_counts_when_there_is_no_other(client):
    client.run(f"ip address change {CLIENT}/64 dev eth0 preferred_lft 0")
    assert pools(client) == VALIDATED
    client.ip("addr add 2001:db8:7::10/64 dev eth0")
    assert "PTR  0.1.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.1." not in (
        client.run("nat64srv discover -v", status=None).stderr
    )


@pytest.mark.parametrize("how", ["route", "rule"])
def test_a_default_route_for_one_source_is_a_way_out(bare, how):
    client = bare.up(FALLBACK)
    client.ip("route del ::/0")
    if how == "route":
        client.ip("route add ::/0 from 2001:db8:1::/64 via fe80::1 dev eth0")
    else:
        client.ip("route add ::/0 via fe80::1 dev eth0 table 7")
        client.run("ip -6 rule add from 2001:db8:1::/64 table 7")
    assert client.addresses(NAME) == [IN_BACKUP]


@pytest.mark.parametrize("key", ["prefixes", "dns64"])
@pytest.mark.parametrize("passes_icmp", [True, False])
def test_a_prefix_that_a_router_has_no_route_to_yields_to_the_fallback(bare, key, passes_icmp):
    client = bare.up()
    bare.add_translator(BACKUP_PREFIX, 254)
    value = BACKUP_PREFIX if key == "prefixes" else bare.add_dns64(BACKUP_PREFIX).address
    client.configure(f"fallback: {{{key}: ['{value}']}}")
    client.use_resolver(bare.add_dns64().address)
    bare.router.ip(f"route add unreachable {PREFIX} metric 1")
    if not passes_icmp:
        bare.filter(f"ip6 saddr {BACKUP_PREFIX} meta l4proto icmpv6 drop", client)
    client.start_daemon()
    client.becomes_active(BACKUP_PREFIX, 4)  # Silence alone would take 5 s.
    assert client.curl().stdout == fakes.GREETING


def test_check_names_the_fallback_where_nothing_translates(bare):
    client = bare.up()
    client.use_resolver(bare.add_dns64().address)
    bare.router.ip(f"route add unreachable {PREFIX} metric 1")
    assert "`fallback`" in advice_on(client, "translator")


@pytest.mark.parametrize("link, addresses", [("docker0", [SYNTHESISED]), ("eth0", [])])
def test_readers_drop_the_state_only_with_a_subnet_that_it_rests_on(lab, client, link, addresses):
    lab.add_link("guests", "fd00:d")
    lab.plug(client, "docker0", "guests", "fd00:d::2")
    daemon = client.start_daemon()
    client.settled()
    daemon.send_signal(signal.SIGSTOP)  # as in the moment before it notices
    client.ip("addr add 2001:db8:1:1::10/64 dev eth0")
    client.ip(f"addr del {CLIENT if link == 'eth0' else 'fd00:d::2'}/64 dev {link}")
    lab.router.ip("route add 2001:db8:1:1::/64 dev lan")
    assert client.addresses(NAME, env=NO_HELPER) == addresses


@pytest.mark.parametrize("is_routed", [False, True])
def test_links_that_come_and_go_cost_no_discovery_or_with_routes_a_few(lab, client, is_routed):
    daemon = client.start_daemon()
    client.settled()
    lab.queries()
    for number in range(1, 13):
        link = f"veth{number}"
        client.ip(
            f"link add {link} up type veth peer name peer{number}",
            f"link set peer{number} up",
            f"addr add fd00:{number}::1/64 dev {link}",
            f"link show {link}",
            f"route add fd01:{number}::/64 dev {link}" * is_routed,
        )
        time.sleep(0.1)  # or they would count as one change
        client.ip(f"link del veth{number - 1}" * (number > 1))
    client.configure()
    daemon.wait_for("again")  # and so it has seen the links
    client.settled()
    queries = lab.queries()
    assert any(name.endswith("0.0.d.f.ip6.arpa") for name, _ in queries) == is_routed
    discoveries = queries.count(("_nat64._ipv6.example.net", "SRV")) - 1
    assert 1 <= discoveries <= 4 if is_routed else discoveries == 0


def add_containers(client, numbers, step):
    for n in numbers:
        client.ip(f"link add a{n} up type veth peer name b{n}", f"{step.format(n=n)} dev a{n}")
        time.sleep(0.05)  # or they would count as one change


@pytest.mark.parametrize(
    "step, own_link",
    [
        ("addr add fd00:{n}::1/64", "eth0"),
        ("route add 10.0.0.{n}/32", "eth0"),
        ("route add fd00::{n}/128", "lo"),
    ],
)
def test_daemon_and_clat_do_not_look_at_the_network_for_each_container(lab, client, step, own_link):
    client.ip(f"addr del {CLIENT}/64 dev eth0", f"addr add {CLIENT}/64 dev {own_link}")
    lab.router.ip(f"route add {CLIENT} via fe80::10 dev lan")
    processes = client.start_daemon(), clat.start(client)
    traces = [
        client.start(f"strace -e trace=sendto -e raw=sendto -p {process.pid}").wait_for("attached")
        for process in processes
    ]

    def questions_for(numbers):
        before = [trace.log.count("sendto") for trace in traces]
        add_containers(client, numbers, step)
        return [trace.log.count("sendto") - count for trace, count in zip(traces, before)]

    for at_first, later in zip(questions_for(range(1, 41)), questions_for(range(41, 71))):
        assert later < at_first / 2


@pytest.mark.parametrize(
    "command",
    [
        f"route add {PREFIX} via fe80::1 dev vpn0",
        f"route add {PREFIX} nexthop via fe80::1 dev vpn0 nexthop via fe80::2 dev vpn0",
        "addr add 2001:db8:2::11/48 dev vpn0",
        "addr add 2001:db8:2::11/128 dev vpn0",
        f"addr add 2001:db8:2::11/64 dev vpn0\naddr del {CLIENT}/64 dev eth0",
    ],
    ids=["split VPN", "multipath", "wide subnet", "service address", "unnumbered uplink"],
)
def test_a_link_that_is_no_dead_end_brings_its_own_pool_and_takes_it_away(bare, command):
    bare.zones["vpn.net"] = Zone(POOL)
    bare.zones[REVERSE].records += f"*.{reverse_name('2001:db8:2::/64')} PTR a.vpn.net.\n"
    client = bare.up()
    client.start_daemon()
    client.settled()
    bare.add_link("vpn", "2001:db8:2")
    bare.plug(client, "vpn0", "vpn", "2001:db8:2::10")
    bare.router.ip("route add 2001:db8:2::11 via fe80::10 dev lan")  # It may send from that.
    assert client.discover()["prefixes"] == []
    client.ip(*command.splitlines())
    client.becomes_active(PREFIX)
    client.ip("link del vpn0")
    wait_until(lambda: not client.status()["prefixes"])


def test_containers_do_not_delay_the_news_that_a_vpn_with_a_pool_has_lost_its_subnet(lab):
    lab.zones["vpn.net"] = Zone(POOL.replace("64::", "65::").replace("10 10", "20 10"))
    lab.zones[REVERSE].records += f"*.{reverse_name('2001:db8:2::/64')} PTR a.vpn.net.\n"
    client = lab.up()
    lab.add_link("vpn", "2001:db8:2")
    lab.plug(client, "vpn0", "vpn", "2001:db8:2::10")
    client.ip(f"route add {BACKUP_PREFIX} via fe80::1 dev vpn0")
    daemon = client.start_daemon()
    assert len(client.settled()["prefixes"]) == 2
    add_containers(client, range(1, 31), "addr add fd00:{n}::1/64")
    trace = client.start(f"strace {timers.OPTIONS},recvfrom -p {daemon.pid}").wait_for("attached")
    client.ip("addr del 2001:db8:2::10/64 dev vpn0")
    client.becomes_active(PREFIX)
    until_the_look = trace.log.partition("RTM_DELADDR")[2].partition("NLM_F_MULTI")[0]
    assert 0 < sum(timers.waits_in(until_the_look)) < 100  # ms


def test_a_link_that_becomes_a_dead_end_does_not_take_the_resolvers_prefix_with_it(bare):
    client = bare.up()
    bare.add_link("lan2", "2001:db8:2")
    bare.plug(client, "eth1", "lan2", "2001:db8:2::10")
    client.ip("route add ::/0 via fe80::1 dev eth1 metric 2000")
    resolver = bare.add_proxy(fakes.relayed, bare.add_dns64().address)
    client.use_resolver(resolver.address)
    client.start_daemon()
    client.settled()
    resolver.fault = fakes.silence
    client.ip("route del ::/0 dev eth1")
    assert wait_until(lambda: (report := client.status())["pending"] and report)["prefixes"]


@pytest.mark.parametrize("victim", ["/run/nat64srv/state*", "/run/nat64srv/*", "/run/nat64srv"])
def test_the_daemon_writes_a_deleted_state_again(client, victim):
    client.start_daemon()
    for _ in range(2):
        client.settled()
        client.shell(f"rm -r {victim}")
        wait_until(lambda: client.addresses(NAME, env=NO_HELPER) == [SYNTHESISED], 3)
        assert "keeps the state fresh" in client.run("nat64srv check").stdout


def test_an_old_prefix_yields_at_a_restarted_routers_first_advertisement(bare):
    client = bare.up()
    bare.add_translator(BACKUP_PREFIX, 254)
    router = bare.add_advertiser()
    client.start_daemon()
    router.send([pref64(PREFIX)], lifetime=1800)
    client.becomes_active(PREFIX)
    router.send([pref64(PREFIX)], lifetime=0)  # as radvd does when it stops
    router.send([pref64(BACKUP_PREFIX)], lifetime=1800)
    client.becomes_active(BACKUP_PREFIX, 3)
    assert client.addresses(NAME) == [IN_BACKUP]


def test_check_names_exclude_for_a_dead_dns64_prefix_beside_ipv4(bare):
    client = bare.up()
    client.ip(*LEASE)
    client.use_resolver(bare.add_dns64().address)
    assert "exclude.ipv6" not in advice_on(client, "DNS64")
    bare.router.ip(f"route add unreachable {PREFIX} metric 1")
    assert "`exclude.ipv6`" in advice_on(client, "DNS64")
    client.configure(f"exclude: {{ipv6: ['{PREFIX}']}}")
    assert "exclude.ipv6" not in advice_on(client, "DNS64")
    assert client.addresses(NAME, socket.AF_UNSPEC) == [WEB]


@pytest.mark.parametrize(
    "config, subject", [("", "resolver"), (f"resolvers: {RESOLVER}", "lookup")]
)
def test_check_names_the_cure_for_ipv4_resolvers_on_a_host_without_ipv4(lab, config, subject):
    client = lab.up(config)
    client.use_resolver("192.0.2.53")
    assert "Name an IPv6 one in /etc/resolv.conf" in advice_on(client, subject)


def test_check_says_first_that_a_dual_stack_host_needs_nothing(bare):
    client = bare.up()
    assert "Nothing is needed" not in client.run("nat64srv check", status=1).stdout
    client.ip(*LEASE)
    assert client.run("nat64srv check", status=1).stdout.startswith("Nothing is needed here")
    assert client.report("check")["condition"] == "unneeded"


def test_a_list_of_addresses_that_changes_while_it_is_read_is_read_again(lab, client):
    crowd = [f"2001:db8:9::{number:x}/64 dev eth0" for number in range(1, 2400)]
    additions = [f"addr add {address} preferred_lft 0" for address in crowd]
    # Kernels differ in which end they list first, so the host's own goes in the middle.
    additions.insert(len(crowd) // 2, f"addr add {CLIENT}/64 dev eth0")
    client.ip(f"addr del {CLIENT}/64 dev eth0", *additions)
    client.discover()
    slowly = "strace -e trace=recvfrom,recvmsg -e inject=recvfrom,recvmsg:delay_enter=300000"
    reader = client.start(f"{slowly} nat64srv status")
    reader.wait_for("2001:db8:9::")
    client.run("ip -batch -", stdin="".join(f"addr del {address}\n" for address in crowd))
    assert reader.wait() == 0 and f"active  {PREFIX}" in reader.log
    assert "NLM_F_DUMP_INTR" in reader.log


def test_an_advertised_resolver_is_asked_by_its_own_link(bare):
    client = bare.up()
    server = bare.add_dns64().address
    bare.add_advertiser(rdnss(server))
    bare.add_link("vpn", "2001:db8:2")
    bare.plug(client, "vpn0", "vpn", "2001:db8:2::10")
    client.ip(f"route add {server} via fe80::1 dev vpn0")
    by_vpn = bare.count(f"oifname vpn0 ip6 daddr {server}", client)
    assert pools(client, "prefix", "interface") == [(PREFIX, "eth0")]
    assert by_vpn() == 0


def test_a_reply_from_another_sender_than_the_resolver_is_not_taken(bare):
    client = bare.up()
    stranger = bare.router.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    stranger.bind((bare.new_address(), 53))

    def overtaken(query, relay):
        if fakes.question_of(query) == ("ipv4only.arpa.", "AAAA"):
            peer = next(peer for asked, peer, _ in proxy.queries if asked is query)
            stranger.sendto(fakes.respond(query, "2001:db8:666::c000:aa").to_wire(), peer)
        return relay()

    proxy = bare.add_proxy(overtaken, bare.add_dns64().address)
    client.use_resolver(proxy.address)
    with stranger:
        assert pools(client, "prefix") == [PREFIX]


def test_a_routers_pcp_announcement_has_the_daemon_ask_again(bare):
    client = bare.up()
    server = bare.add_pcp(prefix64(PREFIX))
    client.start_daemon()
    client.settled()
    server.options = [prefix64(BACKUP_PREFIX)]
    all_nodes = ("ff02::1", 5350, 0, bare.router.ifindex("lan"))
    server.sockets[0].sendto(pcp_response([]), all_nodes)
    client.becomes_active(BACKUP_PREFIX)
    assert ":5350 " in client.run("ss -uln").stdout
    client.configure("methods: {pcp: off}")
    wait_until(lambda: ":5350 " not in client.run("ss -uln").stdout)
