"""`nat64srv clat`, with the real clatd and TAYGA."""
import os
import re
import select
import signal
import socket
import time
from pathlib import Path
from socket import AF_UNSPEC

import pytest

from lab import fakes, link_fakes
from lab.client import NOBODY, columns
from lab.host import wait_until
from lab.link_fakes import packed
from lab.network import CLIENT
from lab.zones import BACKUP_PREFIX, GLOBAL, POOL, PREFIX, SYNTHESISED, WEB, Zone

LEASE = ["addr add 192.168.1.10/24 dev eth0", "route add 0.0.0.0/0 via 192.168.1.1"]
POD = ["addr add 169.254.172.9/22 dev eth0", "route add 0.0.0.0/0 via 169.254.172.1"]
# Debian 12's TAYGA refuses 64:ff9b:1::/96 as reserved. This makes a later one do so too.
PICKY_TAYGA = """#!/bin/bash
[ "$1" = -d ] && debug=-d && shift
exec tayga.real $debug --config <(sed 's/^prefix 64:ff9b:1::/prefix ff00::/' "$2") "${@:3}"
"""
IP_MTU_DISCOVER, IP_PMTUDISC_DO = 10, 2
SETTINGS = """
ip -br link; ip -br addr; ip route show table all; ip -6 route show table all; ip rule; ip -6 rule
ip -6 neighbour show proxy; nft list ruleset
cd /proc/sys/net/ipv6/conf; grep . */forwarding */accept_ra */proxy_ndp
"""


def settings(client):
    """All that clatd touches."""
    text = client.run(["sh", "-ec", SETTINGS]).stdout
    return sorted(re.sub(r"expires \d+sec", "", text).splitlines())


def pids_of(client, program):
    return [pid for pid in client.pids() if name_of(pid) == program]


def name_of(pid):
    try:
        return Path(f"/proc/{pid}/comm").read_text().strip()
    except OSError:
        return None


def works(client):
    return client.run(f"curl -sS -m1 http://{WEB}/", status=None).stdout == fakes.GREETING


def wait_for_ipv4(client):
    wait_until(lambda: works(client), 20, "IPv4 through the CLAT")


def wait_until_off(client):
    wait_until(lambda: not pids_of(client, "clatd") and not client.status()["clat"], 20)


def start(client, url=f"http://{WEB}/"):
    """With the capabilities of its unit."""
    unit = client.path("/usr/local/lib/systemd/system/nat64srv-clat.service").read_text()
    kept = "".join(f",+{name.lower()}" for name in re.findall(r"CAP_(\w+)", unit))
    clat = client.start_daemon(f"setpriv --bounding-set=-all{kept} nat64srv clat")
    client.run(f"curl -sS -m3 {url}")  # Once it has said that it is ready, at the first try.
    return clat


def stop(clat):
    clat.terminate()
    assert clat.wait(20) == 0


def use_slaac(lab, client):
    client.ip(f"addr del {CLIENT}/64 dev eth0", "route del ::/0", "link set eth0 addrgenmode eui64")
    client.sysctl("net.ipv6.conf.eth0.accept_ra", 1)
    lab.add_slaac()
    wait_until(lambda: "global" in client.run("ip -6 addr show eth0 -tentative").stdout)


def own_address(client):
    return client.run("ip -6 neighbour show proxy").stdout.partition(" ")[0]


def hears_from_another_port(lab, client):
    """As a TFTP client must."""
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
        asking.settimeout(2)
        asking.sendto(b"ask", (WEB, 7))
        asking.recv(9)
        with lab.router.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
            other.bind((WEB, 0))
            other.sendto(b"reply", lab.site.peers[-1])
        return select.select([asking], [], [], 1)[0] != []


def finding(client, **options):
    [found] = (c for c in client.report("check", **options)["checks"] if c["check"] == "CLAT")
    return found


@pytest.mark.parametrize("with_daemon", [True, False])
def test_everything_gets_ipv4_names_go_direct_and_stopping_leaves_no_trace(lab, with_daemon):
    client = lab.up()
    client.ip("route del ::/0")
    client.sysctl("net.ipv6.conf.eth0.accept_ra", 1)
    lab.add_advertiser().send([], lifetime=1800)
    wait_until(lambda: "proto ra" in client.run("ip -6 route show default").stdout)
    if with_daemon:
        client.start_daemon()
    before = settings(client)
    monitor = client.start("stdbuf -oL ip -6 monitor route")
    clat = start(client)
    client.run(f"ping -c1 {WEB}")
    assert client.addresses("web.sites.example", AF_UNSPEC) == [SYNTHESISED, WEB]
    assert client.status()["clat"] == {"interface": "clat", "address": "192.0.0.1"}
    assert "CLAT: 192.0.0.1 on clat" in client.run("nat64srv status").stdout
    assert ("CLAT", "ok") in columns(client.report("check")["checks"], "check", "result")
    assert "already running" in client.run("nat64srv clat", status=1).stderr
    client.discover()
    time.sleep(2.5)  # It looks once a second.
    assert clat.log.count("starting clatd") == 1
    stop(clat)
    assert settings(client) == before and not pids_of(client, "tayga")
    assert "Deleted default" not in monitor.log


def test_it_follows_the_prefix_and_the_address(lab, client):
    lab.add_translator(BACKUP_PREFIX, 254)
    client.start_daemon()
    clat = start(client)
    client.configure(f"prefixes: {BACKUP_PREFIX}")
    clat.wait_for(f"starting clatd for {BACKUP_PREFIX}")
    wait_for_ipv4(client)
    assert lab.site.peers[-1][0].startswith("192.168.254.")
    client.ip("addr add 2001:db8:1::77/64 dev eth0", f"addr del {CLIENT}/64 dev eth0")
    clat.wait_for("from 2001:db8:1::77")
    wait_for_ipv4(client)
    lab.zones["example.net"] = Zone()
    lab.publish()
    client.configure()
    clat.wait_for("no NAT64 prefix is known")
    wait_until_off(client)


@pytest.mark.parametrize("native", [LEASE, POD])
def test_native_ipv4_turns_it_off_but_a_vpn_on_top_of_it_does_not(client, native):
    client.start_daemon()
    clat = start(client)
    client.add_tunnel("vpn")
    client.ip("addr add 10.8.0.2/24 dev vpn", "route add 0.0.0.0/0 dev vpn metric 50")
    time.sleep(2.5)
    client.ip("route del 0.0.0.0/0 dev vpn")
    assert "is off" not in clat.log and works(client)
    client.ip(*native)
    clat.wait_for("native IPv4")
    wait_until_off(client)
    client.ip("route del 0.0.0.0/0")
    wait_for_ipv4(client)


@pytest.mark.parametrize("metric", [0, 1002])
def test_it_outranks_a_default_route_with_no_carrier_and_a_later_link_local_one(client, metric):
    client.ip("link add br0 type veth peer name br1", "addr add 172.17.0.2/16 dev br0")
    client.ip("link set br0 up", f"route add 0.0.0.0/0 via 172.17.0.1 metric {metric + 1}")
    link_local = ["addr {} 169.254.7.7/16 dev eth0", f"route {{}} default dev eth0 metric {metric}"]
    client.ip("link show br0")
    before = settings(client)
    clat = start(client)
    client.ip(*(command.format("add") for command in link_local))
    wait_for_ipv4(client)
    client.ip(*(command.format("del") for command in reversed(link_local)))
    stop(clat)
    assert settings(client) == before


@pytest.mark.parametrize("with_slaac", [False, True])
def test_it_cleans_up_after_being_killed_along_with_clatd(lab, client, with_slaac):
    if with_slaac:
        use_slaac(lab, client)
    before = settings(client)
    start(client).stop()
    os.killpg(pids_of(client, "clatd")[0], signal.SIGKILL)
    wait_until(lambda: "NO-CARRIER" in client.run("ip link show clat").stdout)
    stop(start(client))
    assert settings(client) == before


def test_it_steps_aside_for_another_clat(client):
    """NetworkManager puts the address on the uplink itself."""
    client.ip("addr add 192.0.0.5/32 dev eth0", "route add 0.0.0.0/0 dev eth0 src 192.0.0.5")
    clat = client.start_daemon("nat64srv clat").wait_for("another CLAT")
    assert client.status()["clat"]["interface"] == "eth0" and "starting" not in clat.log
    assert ("CLAT", "warning") in columns(client.report("check")["checks"], "check", "result")
    client.ip("addr del 192.0.0.5/32 dev eth0")
    wait_for_ipv4(client)
    client.ip("addr add 192.0.0.5/32 dev eth0")
    wait_until(lambda: not pids_of(client, "clatd"))


def test_require_dnssec_keeps_it_from_an_unproved_prefix(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up("require_dnssec: true")
    client.use_resolver(lab.add_dns64().address)
    clat = client.start_daemon("nat64srv clat").wait_for("no NAT64 prefix is known")
    assert not works(client)
    client.configure()
    clat.wait_for(f"starting clatd for {PREFIX}")


def test_it_restarts_a_crashed_clatd_with_the_users_config_and_still_cleans_up(client):
    client.write("/etc/clatd.conf", "clat-dev = mine\nroute-table=77\nplat-prefix=64:ff9b::/96\n")
    before = settings(client)
    clat = start(client)
    for victim, pause in ("clatd", 1), ("tayga", 2), ("clatd", 4):
        assert client.status()["clat"]["interface"] == "mine"
        os.kill(wait_until(lambda: pids_of(client, victim))[0], signal.SIGKILL)
        clat.wait_for(f"again in {pause} s")
        wait_for_ipv4(client)
    stop(clat)
    assert settings(client) == before


@pytest.mark.parametrize("step", ["Enabling IPv6 forwarding", "Adding clatd nftable"])
def test_stopping_it_in_the_middle_of_the_set_up_leaves_no_trace(client, step):
    before = settings(client)
    stop(client.start("nat64srv clat").wait_for(step))
    assert settings(client) == before


def test_the_error_says_what_is_missing(client):
    assert "needs root" in client.run("nat64srv clat", user=NOBODY, status=1).stderr
    client.run("rm /usr/sbin/clatd")
    assert "apt install clatd" in client.run("nat64srv clat", status=1).stderr


def test_with_slaac_it_has_an_address_of_its_own_on_each_network(lab, client):
    use_slaac(lab, client)
    before = settings(client)
    clat = start(client)
    first = own_address(client)
    assert first.startswith("2001:db8:1:0:") and hears_from_another_port(lab, client)
    ipv6 = int.from_bytes(packed(first, SYNTHESISED), "big")
    ipv4 = int.from_bytes(socket.inet_aton("192.0.0.1") + socket.inet_aton(WEB), "big")
    assert ipv6 % 0xFFFF == ipv4 % 0xFFFF

    os.kill(pids_of(client, "tayga")[0], signal.SIGKILL)
    clat.wait_for("again in")
    wait_for_ipv4(client)
    assert own_address(client) == first
    lab.router.ip(f"link set {client.port} down", f"link set {client.port} up")
    wait_until(lambda: own_address(client) not in ("", first), 20)
    wait_for_ipv4(client)
    stop(clat)
    assert settings(client) == before


@pytest.mark.parametrize("taken", [1, 3])
def test_an_address_that_is_taken_is_not_used(lab, client, taken):
    use_slaac(lab, client)
    client.sysctl("net.ipv6.conf.eth0.accept_dad", 1)
    rival = lab.keep(link_fakes.AddressRival(lab.router, "lan", taken))
    clat = start(client)
    assert len(rival.claimed) == clat.log.count("is taken") == taken
    assert own_address(client) not in rival.claimed and bool(own_address(client)) == (taken < 3)


@pytest.mark.parametrize("lease", ["/64", "/128 valid_lft 600 preferred_lft 600"])
def test_without_slaac_it_shares_the_hosts_address(lab, client, lease):
    client.ip(f"addr del {CLIENT}/64 dev eth0", f"addr add {CLIENT}{lease} dev eth0")
    assert f"from {CLIENT}" in start(client).log
    assert not own_address(client) and not hears_from_another_port(lab, client)


def test_its_mtu_follows_the_uplinks(lab, client):
    def has_mtu(mtu):
        return f"mtu {mtu} " in client.run("ip route show default").stdout and works(client)

    start(client)
    assert has_mtu(1472)
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as whole:
        whole.settimeout(2)
        whole.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO)
        whole.sendto(bytes(1472 - 28), (WEB, 7))
        assert len(whole.recv(2000)) == 1472 - 28
    for uplinks, own in (1400, 1372), (9000, 1500):
        client.ip(f"link set eth0 mtu {uplinks}")
        wait_until(lambda: has_mtu(own), 20)


def test_clatds_config_wins_for_the_address_and_the_mtu(lab, client):
    use_slaac(lab, client)
    client.write("/etc/clatd.conf", "clat-v6-addr = shared\nv4-defaultroute-mtu=1300\n")
    start(client)
    assert not own_address(client) and "mtu 1300 " in client.run("ip route show default").stdout


def test_check_is_content_with_a_pool_that_has_no_a_record(lab):
    lab.zones["example.net"] = Zone(POOL.replace("pool A ", "; ").replace("9632", "0"))
    client = lab.up()
    start(client)
    assert finding(client)["result"] == "ok"


@pytest.mark.parametrize(
    "family, table, chain, name",
    [("inet", "filter", "forward", "inet filter forward"), ("ip6", "own", "c", "ip6 own c")],
)
def test_check_names_a_firewall_and_the_rules_that_mend_it(client, family, table, chain, name):
    start(client)
    policy = "type filter hook forward priority 0; policy drop;"
    client.run("nft -f -", stdin=f"table {family} {table} {{ chain {chain} {{ {policy} }}; }}")
    assert not works(client) and "sudo" in finding(client, user=NOBODY)["advice"]
    found = finding(client)
    assert found["result"] == "warning" and name in found["message"]
    for command in re.findall(r"`sudo (.*?)`", found["advice"]):
        client.run(command)
    assert works(client) and finding(client)["result"] == "ok"


def test_it_works_on_the_well_known_prefix(lab):
    client = lab.up("prefixes: 64:ff9b::/96")
    lab.add_well_known_translator()
    start(client, f"http://{GLOBAL}/")
    assert finding(client)["result"] == "ok"


@pytest.mark.parametrize("prefix", ["64:ff9b:1::/96", "2001:db8:100::/40"])
def test_the_log_and_check_say_why_a_prefix_is_refused(lab, prefix):
    client = lab.up(f"prefixes: {prefix}")
    if "ff9b" in prefix:
        client.run("mv /usr/sbin/tayga /usr/sbin/tayga.real")
        client.write("/usr/sbin/tayga", PICKY_TAYGA, 0o755)
    clat = client.start_daemon("nat64srv clat").wait_for("again in")
    found = finding(client)
    assert found["result"] == "failed" and "`prefixes`" in found["advice"]
    assert re.search("reserved address|/40 prefix", found["message"])
    assert found["message"] in clat.log and found["advice"] in clat.log
    assert finding(client, user=NOBODY) == found


@pytest.mark.parametrize("is_dns64", [False, True])
def test_names_bypass_a_tunnel_that_redirects_ipv4_unless_synthesis_is_off(lab, client, is_dns64):
    if is_dns64:
        client.use_resolver(lab.add_dns64().address)
    start(client)
    redirected = lab.count(f"ip daddr {WEB}", client)
    client.run("curl -sS http://web.sites.example/")
    assert redirected() == 0
    client.configure("synthesize: never\n" + is_dns64 * f"exclude: {{ipv6: {PREFIX}}}")
    client.discover()
    assert client.run("curl -sS http://web.sites.example/").stdout == fakes.GREETING
    assert redirected() > 0
