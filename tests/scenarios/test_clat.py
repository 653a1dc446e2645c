"""`nat64srv clat`: how it starts, what it follows, and what it leaves behind."""
import os
import re
import signal
import time
from pathlib import Path
from socket import AF_UNSPEC

import pytest

from lab import fakes
from lab.clat import (
    OWN_IPV4,
    TRANSLATOR,
    Conversation,
    own_address,
    finding,
    launch,
    pids_of,
    settings,
    start,
    state,
    stop,
    wait_for_ipv4,
    wait_until_off,
    works,
)
from lab.client import NOBODY
from lab.host import wait_until
from lab.network import CLIENT, LEASE
from lab.zones import BACKUP_PREFIX, GLOBAL, POOL, PREFIX, SYNTHESISED, WEB, Zone


def field_of(pid, name):
    return re.search(rf"^{name}:\s*(\w+)", Path(f"/proc/{pid}/status").read_text(), re.M)[1]


def wake_ups(client, clat):
    pids = [clat.pid, *pids_of(client, TRANSLATOR)]
    return sum(int(field_of(pid, "voluntary_ctxt_switches")) for pid in pids)


@pytest.mark.parametrize("with_daemon", [True, False])
def test_it_needs_no_other_program_names_go_direct_and_stopping_leaves_no_trace(lab, with_daemon):
    client = lab.up()
    if with_daemon:
        client.start_daemon()
    before = settings(client)
    clat = client.start_daemon("env PATH=/nowhere /usr/local/bin/nat64srv clat")
    assert works(client)
    client.run(f"ping -c1 {WEB}")
    assert client.addresses("web.sites.example", AF_UNSPEC) == [SYNTHESISED, WEB]
    assert "already running" in client.run("nat64srv clat", status=1).stderr
    client.run("nat64srv clat --clean-up")
    assert state(client)["engine"] == "bpf" and works(client)
    assert client.run("cat /proc/sys/net/ipv6/conf/all/forwarding").stdout == "0\n"
    stop(clat)
    assert settings(client) == before and not pids_of(client, TRANSLATOR)


def test_status_shows_its_address_engine_and_counters_to_any_user(client):
    start(client)
    shown = client.status(user=NOBODY)["clat"]
    counters, address = shown.pop("counters"), shown.pop("ipv6_address")
    assert shown == {
        "interface": "clat",
        "address": OWN_IPV4,
        "engine": "bpf",
        "prefix": PREFIX,
        "uplink": "eth0",
        "mtu": 1472,
        "shared_ports": None,
        "destinations": [],
        "silent_resolvers": [],
    }
    assert 0 < counters["accelerated"] < counters["sent"] + counters["received"]
    text = client.run("nat64srv status").stdout
    assert f"CLAT: {OWN_IPV4} on clat, as {address} on eth0, engine bpf\n" in text
    assert re.search(r"CLAT packets: \d+ sent, \d+ received, \d+ accelerated", text)


def test_it_needs_root_and_its_translator_has_no_privilege(client):
    assert "needs root" in client.run("nat64srv clat", user=NOBODY, status=1).stderr
    start(client)
    [pid] = pids_of(client, TRANSLATOR)
    assert int(field_of(pid, "Uid")) == int(field_of(pid, "Gid")) == NOBODY
    assert int(field_of(pid, "CapPrm"), 16) == 0 and field_of(pid, "NoNewPrivs") == "1"
    assert len(os.listdir(f"/proc/{pid}/fd")) == 3 and field_of(pid, "Seccomp") == "2"


def test_it_says_why_it_cannot_have_a_tun_device(client):
    client.run("mount -t tmpfs tmpfs /dev/net")
    clat = launch(client).wait_for("/dev/net/tun: No such file or directory")
    client.run("umount /dev/net")
    wait_for_ipv4(client)
    assert "again in 1 s" in clat.log


def test_it_follows_the_prefix_the_subnet_and_the_uplink(lab, client):
    lab.add_translator(BACKUP_PREFIX, 254)
    client.start_daemon()
    clat = start(client)
    client.configure(f"prefixes: {BACKUP_PREFIX}")
    clat.wait_for(f"translating for {BACKUP_PREFIX}")
    wait_for_ipv4(client)
    assert lab.site.peers[-1][0].startswith("192.168.254.")
    lab.router.ip("addr add 2001:db8:2::1/64 dev lan")
    client.ip("addr add 2001:db8:2::77/64 dev eth0", f"addr del {CLIENT}/64 dev eth0")
    clat.wait_for("from 2001:db8:2:")
    wait_for_ipv4(client)
    lab.add_link("other", "2001:db8:3")
    lab.plug(client, "eth1", "other", "2001:db8:3::10")
    client.ip("route replace ::/0 via fe80::1 dev eth1")
    clat.wait_for(" on eth1")
    wait_for_ipv4(client)
    assert "clsact" not in client.run("tc qdisc show dev eth0").stdout
    assert client.run("ip -6 route show type blackhole").stdout.count("\n") == 1
    lab.zones["example.net"] = Zone()
    lab.publish()
    client.configure()
    clat.wait_for("no NAT64 prefix is known")
    wait_until_off(client)


@pytest.mark.parametrize("accelerator", ["true", "false"])
def test_a_connection_lasts_through_all_else(lab, accelerator):
    client = lab.up(f"clat: {{accelerator: {accelerator}}}")
    client.start_daemon()
    start(client)
    conversation, address = Conversation(lab, client), own_address(client)
    lab.router.ip("addr add 2001:db8:2::1/64 dev lan", "addr add fe80::2/64 dev lan")
    lab.router.sysctl("net.ipv6.conf.lan.ndisc_notify", 1)
    for host, command in [
        (client, "addr add 2001:db8:1::77/64 dev eth0"),
        (client, "addr add 2001:db8:2::77/64 dev eth0"),
        (client, "link add bridge0 up type bridge"),
        (client, "route replace ::/0 via fe80::2 dev eth0"),
        (client, "neighbour flush dev eth0"),
        (client, "route del default dev clat"),
        (client, "link set clat down"),
        (lab.router, "link set lan address 02:00:00:00:00:02"),
    ]:
        host.ip(command)
        assert conversation.goes_on(), command
    for uplinks, own in (1400, 1372), (1600, 1500):
        for host, link in (lab.router, client.port), (lab.router, "lan"), (client, "eth0"):
            host.ip(f"link set {link} mtu {uplinks}")
        wait_until(lambda: f"mtu {own} " in client.run("ip route show default").stdout)
        assert state(client)["mtu"] == own and conversation.goes_on()
    os.kill(pids_of(client, TRANSLATOR)[0], signal.SIGKILL)
    assert conversation.goes_on() and own_address(client) == address


def test_it_leaves_a_subnet_that_has_gone_dead_without_being_withdrawn(lab, client):
    client.start_daemon()
    start(client, "--auto")
    lab.filter("ip6 saddr 2001:db8:1::/64 drop", hook="forward")
    lab.router.ip("addr add 2001:db8:2::1/64 dev lan")
    client.ip("addr add 2001:db8:2::77/64 dev eth0")
    wait_until(lambda: works(client), 30)
    assert own_address(client).startswith("2001:db8:2:")


def test_it_stops_as_soon_as_the_proof_of_its_prefix_has_lost_its_ground(client):
    client.start_daemon()
    clat = start(client)
    client.configure("domains: example.net")
    clat.wait_for("no NAT64 prefix is known")
    wait_for_ipv4(client)


def test_a_permanent_neighbour_stays_permanent(client):
    client.ip("neighbour replace fe80::1 dev eth0 lladdr 02:00:00:00:00:01 nud permanent")
    start(client)
    assert "PERMANENT" in client.run("ip neighbour show fe80::1").stdout


@pytest.mark.parametrize("then", ["--clean-up", "start"])
def test_after_sigkill_no_route_stays_and_the_rest_is_cleared_later(client, then):
    before = settings(client)
    start(client).stop()
    wait_until(lambda: not pids_of(client, TRANSLATOR) and not client.run("ip route").stdout)
    assert settings(client) != before and client.curl().stdout == fakes.GREETING
    if then == "start":
        stop(start(client))
    else:
        client.run("nat64srv clat --clean-up")
    assert settings(client) == before


def test_it_comes_back_after_its_translator_or_its_link_has_gone(client):
    clat = start(client)
    os.kill(pids_of(client, TRANSLATOR)[0], signal.SIGKILL)
    clat.wait_for("again in 1 s")
    wait_for_ipv4(client)
    client.ip("link del clat")
    wait_for_ipv4(client)
    assert clat.log.count("translating") == 3


def test_a_bad_config_leaves_the_last_good_one_in_use(client):
    client.start_daemon()
    clat = start(client)
    client.configure("clat: {address: fe80::1}")
    clat.wait_for("a NAT64 cannot answer such an address")
    assert works(client)
    stop(clat)
    client.run("nat64srv clat", status=2)


def test_only_the_cautious_form_waits_for_the_nat64_of_a_prefix_that_is_not_announced(lab):
    client = lab.up(f"prefixes: {PREFIX}")
    lab.router.ip("link set nat255 down")
    clat = launch(client)
    assert "dev clat" in client.run("ip route show default").stdout
    stop(clat)

    clat = launch(client, "--auto")
    assert not client.shell("ip -4 route; ip -4 address show clat").stdout
    client.run(f"curl -sS -m5 http://{WEB}/", status=7)
    assert "does not answer" in finding(client)["message"]
    lab.router.ip("link set nat255 up", f"route add {PREFIX} dev nat255")
    lab.router.ip("route add 192.168.255.0/24 dev nat255")
    clat.wait_for("the CLAT is on", 40)
    assert works(client)


@pytest.mark.parametrize("has_ipv4", [False, True])
def test_idle_it_sleeps(lab, client, has_ipv4):
    client.start_daemon()
    if has_ipv4:
        client.ip(*LEASE)
    clat = launch(client, "--auto")
    assert has_ipv4 or works(client)

    def sleeps_for(seconds):
        before = wake_ups(client, clat)
        if has_ipv4:
            client.ip(f"addr replace {CLIENT}/64 dev eth0 nodad")
            client.configure()
        time.sleep(seconds)
        return wake_ups(client, clat) == before

    wait_until(lambda: sleeps_for(5), 30)


def test_require_dnssec_keeps_it_from_an_unproved_prefix(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up("require_dnssec: true")
    client.use_resolver(lab.add_dns64().address)
    clat = client.start_daemon("nat64srv clat").wait_for("no NAT64 prefix is known")
    assert not works(client)
    client.configure()
    clat.wait_for(f"translating for {PREFIX}")


@pytest.mark.parametrize("flags", ["", "--auto"])
def test_it_works_on_the_well_known_prefix(lab, flags):
    client = lab.up("prefixes: 64:ff9b::/96")
    lab.add_well_known_translator()
    start(client, flags, GLOBAL)
    assert (found := finding(client))["result"] == "ok", found


def test_check_is_content_with_a_pool_that_has_no_a_record(lab):
    lab.zones["example.net"] = Zone(POOL.replace("pool A ", "; ").replace("9632", "0"))
    client = lab.up()
    start(client)
    assert finding(client)["result"] == "ok"


@pytest.mark.parametrize("is_dns64", [False, True])
def test_names_bypass_a_tunnel_that_redirects_ipv4_unless_synthesis_is_off(lab, client, is_dns64):
    if is_dns64:
        client.use_resolver(lab.add_dns64().address)
    running = start(client)
    redirected = lab.count(f"ip daddr {WEB}", client)
    client.run("curl -sS http://web.sites.example/")
    assert redirected() == 0
    client.configure("synthesize: never\n" + is_dns64 * f"exclude: {{ipv6: {PREFIX}}}")
    client.discover()
    assert client.run("curl -sS http://web.sites.example/").stdout == fakes.GREETING
    assert redirected() > 0 and "is off" not in running.log
