"""`nat64srv clat` in the two cases that clatd serves, with the real clatd and TAYGA."""
import os
import re
import signal
import socket

import pytest

from lab import link_fakes
from lab.clat import (
    drop_unassigned_addresses,
    finding,
    go_without_nat,
    have_one_address,
    hears_from_another_port,
    launch,
    pids_of,
    settings,
    start,
    state,
    stop,
    use_slaac,
    wait_for_ipv4,
    wait_until_off,
    works,
)
from lab.client import NOBODY, columns
from lab.host import wait_until
from lab.link_fakes import packed
from lab.network import CLIENT
from lab.zones import BACKUP_PREFIX, GLOBAL, PREFIX, SYNTHESISED, WEB

# Debian 12's TAYGA refuses 64:ff9b:1::/96 as reserved. This makes a later one do so too.
PICKY_TAYGA = """#!/bin/bash
[ "$1" = -d ] && debug=-d && shift
exec tayga.real $debug --config <(sed 's/^prefix 64:ff9b:1::/prefix ff00::/' "$2") "${@:3}"
"""
KERNELS_RULE = "from all lookup local proto kernel"


@pytest.fixture
def client(lab):
    return with_settings(lab.up())


def with_settings(client):
    client.write("/etc/clatd.conf", "# Any setting will do.\nquiet = 0\n")
    return client


def own_address(client):
    return client.run("ip -6 neighbour show proxy").stdout.partition(" ")[0]


def local_rules(client):
    rules = client.run("ip -d -6 rule show table local").stdout
    return [" ".join(rule.split()) for rule in rules.splitlines()]


def test_it_carries_ipv4_and_stopping_leaves_no_trace(lab, client):
    client.ip("route del ::/0")
    client.sysctl("net.ipv6.conf.eth0.accept_ra", 1)
    lab.add_advertiser().send([], lifetime=1800)
    wait_until(lambda: "proto ra" in client.run("ip -6 route show default").stdout)
    before = settings(client)
    monitor = client.start("stdbuf -oL ip -6 monitor route")
    clat = start(client)
    assert (state(client)["engine"], state(client)["ipv6_address"]) == ("clatd", CLIENT)
    assert ("CLAT", "ok") in columns(client.report("check")["checks"], "check", "result")
    assert clat.log.count("starting clatd") == 1
    stop(clat)
    assert settings(client) == before and not pids_of(client, "tayga")
    assert "Deleted default" not in monitor.log


def test_it_follows_the_prefix_and_the_address_and_yields_to_native_ipv4(lab, client):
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
    client.ip("addr add 192.168.1.10/24 dev eth0", "route add 0.0.0.0/0 via 192.168.1.1")
    wait_until_off(client)


def test_it_outranks_a_dead_default_route(client):
    client.ip("addr add 169.254.7.7/16 dev eth0", "route add default dev eth0")
    launch(client)
    wait_for_ipv4(client)


def test_the_local_rule_stays_the_kernels_and_clatds_own_comes_back(client):
    """systemd-networkd deletes every rule that is not the kernel's."""
    clat = start(client)
    assert local_rules(client) == [f"1: {KERNELS_RULE}"]
    client.run("ip -6 rule delete priority 0")
    wait_until(lambda: clat.log.count("starting clatd") == 2)
    wait_for_ipv4(client)
    stop(clat)
    assert local_rules(client) == [f"0: {KERNELS_RULE}"]


@pytest.mark.parametrize(
    "left, repaired",
    [
        ("priority 0", f"0: {KERNELS_RULE}"),
        (None, f"0: {KERNELS_RULE}"),
        ("priority 1", None),
        ("priority 32765", None),
        ("priority 0 iif eth0", None),
    ],
)
def test_a_local_rule_that_clatd_left_is_repaired_and_an_admins_is_not(client, left, repaired):
    client.run("ip -6 rule delete priority 0")
    if left:
        client.run(f"ip -6 rule add {left} table local")
    before = local_rules(client)
    client.run("nat64srv clat --clean-up")
    assert local_rules(client) == ([repaired] if repaired else before)


def test_without_the_kernels_nat_it_shares_a_lease_of_one_address(lab):
    client = lab.up()
    go_without_nat(client)
    have_one_address(lab, client, "valid_lft 600 preferred_lft 600")
    assert f"starting clatd for 2001:db8:64::/96, from {CLIENT}" in start(client).log
    assert not own_address(client) and not hears_from_another_port(lab, client)
    assert "no nftables NAT" in finding(client, "CLAT address")["message"]
    client.configure("clat: {share_address: false}")
    wait_until(lambda: state(client).get("engine") == "bpf")


@pytest.mark.parametrize("is_down_at_first", [False, True])
def test_without_the_kernels_nat_it_serves_a_network_that_drops_others(lab, is_down_at_first):
    client = lab.up()
    go_without_nat(client)
    drop_unassigned_addresses(lab)
    if is_down_at_first:
        lab.router.ip(f"route add blackhole {PREFIX} metric 1")
    clat = launch(client)
    if is_down_at_first:
        assert finding(client)["cause"] in ("clat-off", "clat-unanswered")
        lab.router.ip(f"route del blackhole {PREFIX} metric 1")
    wait_until(lambda: works(client), 30)
    assert "the NAT64 answers the host's address, but not" in clat.log
    assert state(client)["engine"] == "clatd"


def test_the_cautious_form_leaves_a_host_with_settings_alone(client):
    launch(client, "--auto").wait_for("/etc/clatd.conf has settings")
    assert not state(client) and not pids_of(client, "clatd")


def test_without_clatd_its_settings_are_ignored_with_a_word(client):
    client.run("rm /usr/sbin/clatd")
    assert "clatd is not installed" in start(client).log
    assert state(client)["engine"] == "bpf"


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


def test_with_slaac_it_has_an_address_of_its_own(lab, client):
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


def test_clatds_config_wins_for_the_address_and_the_mtu(lab, client):
    use_slaac(lab, client)
    client.write("/etc/clatd.conf", "clat-v6-addr = shared\nv4-defaultroute-mtu=1300\n")
    start(client)
    assert not own_address(client) and "mtu 1300 " in client.run("ip route show default").stdout


@pytest.mark.parametrize(
    "family, table, chain, name",
    [
        ("inet", "filter", "forward", "inet filter forward"),
        ("ip6", "own", "c", "ip6 own c"),
        ("ip6", "filter", "FORWARD", "of ip6tables"),
    ],
)
def test_check_names_a_firewall_and_the_rules_that_mend_it(client, family, table, chain, name):
    start(client)
    client.run("ln -sf ip6tables-nft /usr/sbin/ip6tables")
    policy = "type filter hook forward priority 0; policy drop;"
    client.run("nft -f -", stdin=f"table {family} {table} {{ chain {chain} {{ {policy} }}; }}")
    assert not works(client) and "sudo" in finding(client, user=NOBODY)["advice"]
    found = finding(client)
    assert found["result"] == "warning" and name in found["message"]
    for command in re.findall(r"`sudo (.*?)`", found["advice"]):
        client.run(command)
    assert works(client) and finding(client)["result"] == "ok"


def test_check_knows_firewallds_chain_which_rejects_by_its_last_rule(client):
    start(client)
    chain = "chain filter_FORWARD { type filter hook forward priority 10; reject; }"
    client.run("nft -f -", stdin=f"table inet firewalld {{ {chain}; }}")
    assert not works(client) and finding(client)["cause"] == "firewalld-drops-forwarding"


def test_it_works_on_the_well_known_prefix(lab):
    client = with_settings(lab.up("prefixes: 64:ff9b::/96"))
    lab.add_well_known_translator()
    start(client, address=GLOBAL)
    assert (found := finding(client))["result"] == "ok", found


@pytest.mark.parametrize("prefix", ["64:ff9b:1::/96", "2001:db8:100::/40"])
def test_the_log_and_check_say_why_a_prefix_is_refused(lab, prefix):
    client = with_settings(lab.up(f"prefixes: {prefix}"))
    if "ff9b" in prefix:
        client.run("mv /usr/sbin/tayga /usr/sbin/tayga.real")
        client.write("/usr/sbin/tayga", PICKY_TAYGA, 0o755)
    clat = client.start_daemon("nat64srv clat").wait_for("again in")
    found = finding(client)
    assert found["result"] == "failed" and "`prefixes`" in found["advice"]
    assert re.search("reserved address|/40 prefix", found["message"])
    assert found["message"] in clat.log and found["advice"] in clat.log
    assert finding(client, user=NOBODY) == found
