"""The CLAT beside the host's other IPv4 routes: which turn it off, and which it outranks."""
import time

import pytest

from lab.clat import (
    TRANSLATOR,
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
from lab.client import columns
from lab.host import wait_until
from lab.network import LEASE
from lab.zones import BACKUP_PREFIX, PREFIX, WEB

NATIVE = {
    "lease": LEASE,
    "behind ours": [LEASE[0], f"{LEASE[1]} metric 20600"],
    "pod": ["addr add 169.254.172.9/22 dev eth0", "route add 0.0.0.0/0 via 169.254.172.1"],
    "unnumbered": [
        "addr add 192.168.1.10/32 dev lo",
        "route add 0.0.0.0/0 via inet6 fe80::1 dev eth0",
    ],
    "other table": [LEASE[0], "rule add priority 9 table 9", f"{LEASE[1]} table 9"],
    "nexthop": [
        LEASE[0],
        "nexthop add id 7 via 192.168.1.1 dev eth0",
        "route add 0.0.0.0/0 nhid 7",
    ],
}


@pytest.mark.parametrize("native", NATIVE)
def test_native_ipv4_turns_it_off(client, native):
    client.start_daemon()
    clat = start(client)
    client.sysctl("net.ipv4.nexthop_compat_mode", 0)
    client.ip(*NATIVE[native])
    clat.wait_for("native IPv4")
    wait_until_off(client)
    assert "CLAT: off, as this host has a native" in client.run("nat64srv status").stdout
    assert "option 108" in finding(client)["message"]
    client.ip(NATIVE[native][-1].replace(" add ", " del "))
    wait_for_ipv4(client)


def test_native_ipv4_that_goes_with_its_link_is_noticed_among_containers(client):
    client.start_daemon()
    client.add_ipv4("0.0.0.0/0 via 172.17.0.2")
    launch(client, "--auto").wait_for("native IPv4")
    for number in range(30):
        client.ip(f"link add veth{number} up type veth peer name peer{number}")
        time.sleep(0.02)  # or they would count as one change
    client.ip("link del tun0")  # The kernel tells of no IPv4 route that goes with it.
    wait_for_ipv4(client)


@pytest.mark.parametrize("flags", ["", "--auto"])
def test_it_stays_behind_a_vpn_of_any_metric(client, flags):
    start(client, flags)
    client.add_tunnel("vpn")
    client.ip("addr add 10.8.0.2/24 dev vpn", "route add 0.0.0.0/0 dev vpn metric 20050")
    wait_until(lambda: "dev vpn" in client.run(f"ip route get {WEB}").stdout)
    assert "dev clat" in client.run("ip route show default").stdout
    client.ip("route del 0.0.0.0/0 dev vpn")
    assert works(client)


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
    client.ip(link_local[1].format("del"), link_local[1].format("prepend"))
    wait_for_ipv4(client)
    client.ip(*(command.format("del") for command in reversed(link_local)))
    stop(clat)
    assert settings(client) == before


def test_it_outranks_a_default_route_with_no_address(client):
    client.ip("route add 0.0.0.0/0 dev eth0")
    start(client, "--auto")


@pytest.mark.parametrize(
    "guard",
    [
        *(f"route add {k} default metric 9999" for k in ("blackhole", "unreachable")),
        "rule add prohibit",
    ],
)
def test_the_cautious_form_respects_a_host_that_bars_ipv4(client, guard):
    clat = start(client, "--auto")
    client.ip(guard)
    clat.wait_for("a route or a rule of its own for IPv4")
    assert not state(client)


def test_it_steps_aside_for_another_clat(client):
    """NetworkManager puts the address on the uplink itself."""
    client.ip("addr add 192.0.0.5/32 dev eth0", "route add 0.0.0.0/0 dev eth0 src 192.0.0.5")
    clat = client.start_daemon("nat64srv clat").wait_for("another CLAT")
    assert client.status()["clat"]["interface"] == "eth0" and "translating" not in clat.log
    assert ("CLAT", "warning") in columns(client.report("check")["checks"], "check", "result")
    assert finding(client, "other CLAT")["result"] == "ok"
    client.configure("require_dnssec: true")
    assert "does not govern" in finding(client, "other CLAT")["message"]
    client.ip("addr del 192.0.0.5/32 dev eth0")
    wait_for_ipv4(client)
    client.ip("addr add 192.0.0.5/32 dev eth0")
    client.ip("route add 0.0.0.0/0 via inet6 fe80::1 dev eth0 src 192.0.0.5 metric 20100")
    wait_until(lambda: not pids_of(client, TRANSLATOR))


@pytest.mark.parametrize(
    "prefix, config, cause",
    [
        (PREFIX, "require_dnssec: true", "agrees"),
        (BACKUP_PREFIX, "", "has-unknown-prefix"),
        (BACKUP_PREFIX, "require_dnssec: true", "has-refused-prefix"),
    ],
)
def test_check_judges_the_prefix_that_nmcli_names(client, prefix, config, cause):
    """The real NetworkManager needs a booted guest, where debian_testing.py runs it."""
    client.ip("addr add 192.0.0.5/32 dev eth0", "route add 0.0.0.0/0 dev eth0 src 192.0.0.5")
    client.write("/usr/local/bin/nmcli", f"#!/bin/sh\necho {prefix}\n", 0o755)
    client.configure(config)
    assert finding(client, "other CLAT")["cause"] == f"network-manager-{cause}"


@pytest.mark.parametrize("when", ["before", "meanwhile"])
def test_a_clats_address_with_no_route_is_no_other_clat(client, when):
    leftover = "link add old up type veth peer name other", "addr add 192.0.0.1/32 dev old"
    client.ip(*leftover * (when == "before"))
    clat = start(client, "--auto")
    client.ip(*leftover * (when == "meanwhile"), "route del default dev clat")
    wait_for_ipv4(client)
    assert "is off" not in clat.log and state(client)["interface"] == "clat"
