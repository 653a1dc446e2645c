"""After `apt install` alone, everything works. In order, as in test_laptop.py."""
import re

import pytest

from booted.admin import (
    AFTER_ONLINE,
    NAME,
    clat_of,
    denials,
    faults,
    fetches,
    move_while_asleep,
    running,
    type_in,
    wait_for_prefix,
)
from booted.every_client import assert_every_client_works, set_up_clients
from lab import fakes
from lab.host import REPO, wait_until
from lab.installing import documented
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB

PROCESSORS = 1  # for the suspend
KERNELS = {12: "6.1.", 13: "6.12."}
NEAR, FAR = "ip netns exec near env NAT64SRV_CONFIG=/tmp/near.yaml", "ip netns exec far"
ADDRESSES = f"""
ip -n far -batch - <<<'link set lo up
    link set uplink up
    addr add 2001:db8:7::1/64 dev uplink nodad
    addr add {SYNTHESISED} dev lo'
ip -n near -batch - <<<'link set lo up
    link set uplink up
    addr add 2001:db8:7::2/64 dev uplink nodad
    route add ::/0 via 2001:db8:7::1'"""
# Each joins the namespaces `near` and `far` by a link named `uplink`.
LINKS = {
    "WireGuard": """
        a=$(wg genkey) b=$(wg genkey)
        for end in "near $a $b 1 2" "far $b $a 2 1"; do
            set -- $end; ip link add uplink type wireguard; ip link set uplink netns $1
            ip netns exec $1 wg set uplink listen-port 5100$4 private-key <(echo $2) \\
                peer $(wg pubkey <<<$3) allowed-ips ::/0 endpoint [::1]:5100$5
        done""",
    "PPP": """
        options='noauth noip +ipv6 ifname uplink nodetach'
        systemd-run -Gu ppp ip netns exec near pppd $options \\
            pty "nsenter -n/run/netns/far pppd $options notty"
        until ip -n near -6 addr | grep peer && ip -n far -6 addr | grep peer; do sleep 1; done""",
    "Wi-Fi": """
        modprobe mac80211_hwsim radios=2; udevadm settle; sleep 3
        set -- near far
        for phy in $(ls /sys/class/ieee80211); do
            iw phy $phy set netns name $1
            ip netns exec $1 sh -ec "iw phy $phy interface add uplink type ibss addr \\
                02:00:00:00:01:0$#; ip link set uplink up
                iw uplink ibss join lab 2412 02:00:00:00:00:64"
            shift
        done""",
}


@pytest.fixture(scope="module")
def clients(lab, guest):
    set_up_clients(lab, guest)


def test_apt_install_alone_makes_every_client_work(lab, guest, clients):
    assert not fetches(guest, WEB) and not guest.succeeds("command -v clatd")
    crash = guest.run(f"/srv/programs/fetch-cgo http://{NAME}/ 2>&1", status=None).stdout
    assert "[signal SIG" in crash
    type_in(guest, documented("README.md", "apt install"))
    assert list(running(guest)) == ["nat64srv", "nat64srv-auto-clat"]
    wait_until(lambda: fetches(guest, WEB), 30)
    assert_every_client_works(lab, guest)
    assert clat_of(guest)["engine"] == "bpf" and faults(guest) == ["docker-lacks-resolver"]
    assert guest.run("ps -o user= -C nat64srv-siit").stdout.split() == ["nobody"]
    assert guest.run("sysctl -n net.ipv6.conf.ens2.forwarding").stdout == "0\n"


def test_static_programs_of_this_machines_glibc_resolve_beside_the_module(lab, guest, clients):
    """Without systemd's module, which crashes them whatever we do."""
    built = lab.directory / "static"
    built.mkdir()
    lab.router.run(f"gcc -static -o {built}/fetch {lab.directory}/fetch.c")
    guest.copy_in(built, "/srv/static")
    guest.run("sed -i.old -E '/^hosts:/s/ resolve( .!UNAVAIL=return.)?//' /etc/nsswitch.conf")
    try:
        guest.run("grep '^hosts:.*nat64srv_dynamic.* dns' /etc/nsswitch.conf")
        for command in f"/srv/static/fetch {NAME}", f"/srv/programs/fetch-cgo http://{NAME}/":
            assert fakes.GREETING in guest.run(f"GODEBUG=netdns=cgo {command}").stdout
    finally:
        guest.run("mv /etc/nsswitch.conf.old /etc/nsswitch.conf")


def test_and_again_after_waking_on_another_network(lab, guest, clients):
    before = running(guest)
    lab.add_link("away", "2001:db8:2")
    move_while_asleep(lab, guest, "away", "2001:db8:2")
    wait_for_prefix(guest, BACKUP_PREFIX)
    wait_until(lambda: fetches(guest, WEB), 60)
    assert_every_client_works(lab, guest)
    assert lab.site.peers[-1][0].startswith("192.168.254.")
    assert running(guest) == before
    guest.run("systemctl stop docker.socket docker containerd")
    move_while_asleep(lab, guest, "lan", "2001:db8:1")


def test_after_sigkill_the_unit_clears_up_and_the_asked_for_one_takes_its_place(guest):
    wait_until(lambda: fetches(guest, WEB), 60)
    guest.run("systemctl kill -s KILL nat64srv-auto-clat; systemctl stop nat64srv-auto-clat")
    assert not re.search(
        "blackhole|clsact|clat", guest.run("ip -6 route; tc qdisc; ip link").stdout
    )
    guest.run("systemctl start nat64srv-auto-clat; systemctl start nat64srv-clat")
    guest.run("systemctl start nat64srv-auto-clat")
    assert list(running(guest)) == ["nat64srv", "nat64srv-clat"]
    assert fetches(guest, WEB) and clat_of(guest)["engine"] == "bpf"


@pytest.mark.parametrize("kernel", [12, 13])
def test_at_boot_the_accelerator_serves_a_services_first_try(guest, kernel):
    guest.write("/etc/systemd/system/first@.service", AFTER_ONLINE)
    guest.run(f"systemctl enable first@{WEB}")
    guest.reboot(kernel=kernel)
    assert guest.run("uname -r").stdout.startswith(KERNELS[kernel])
    assert fakes.GREETING in guest.run("journalctl -b -u 'first@*' -o cat").stdout
    clat = clat_of(guest)
    assert clat["counters"]["accelerated"] > 0 and clat["counters"]["untranslatable"] == 0, clat
    assert denials(guest) == []
    guest.run(f"systemctl disable first@{WEB}")


@pytest.mark.parametrize("link", LINKS)
def test_it_works_on_a_real_link_of_each_kind(guest, link):
    guest.write("/tmp/near.yaml", f"prefixes: {PREFIX}\n")
    guest.run("ip netns add near; ip netns add far")
    try:
        guest.run(LINKS[link], seconds=120)
        guest.run(
            f"""head -c 2000000 /dev/urandom >/tmp/bulk
            {ADDRESSES}
            systemd-run -Gu far {FAR} socat -t20 TCP6-LISTEN:7,fork EXEC:cat
            systemd-run -Gu near {NEAR} nat64srv clat"""
        )
        guest.wait_for(f"{NEAR} ping -c1 -s 3000 {WEB}")
        guest.run(f"{NEAR} socat -t20 - TCP4:{WEB}:7 </tmp/bulk | cmp - /tmp/bulk")
        assert clat_of(guest, NEAR)["engine"] == ("tun" if link == "PPP" else "bpf")
    finally:
        guest.run("ip -all netns delete; systemctl stop near far ppp", status=None)


@pytest.mark.parametrize("kernel", [13, 12])
def test_udp_that_is_joined_for_an_ipv6_socket_on_the_same_port_arrives(guest, kernel):
    if not guest.run("uname -r").stdout.startswith(KERNELS[kernel]):
        guest.reboot(kernel=kernel)
    guest.write("/tmp/near.yaml", f"prefixes: {PREFIX}\n")
    guest.write("/tmp/joined.py", (REPO / "tests/programs/joined_udp.py").read_text())
    try:
        guest.run(
            f"""ip netns add near; ip netns add far
            ip -n near link add uplink type veth peer name uplink netns far
            {ADDRESSES}
            systemd-run -Gu near {NEAR} nat64srv clat"""
        )
        guest.wait_for(f"{NEAR} ping -c1 {WEB}")
        said = guest.run(f"python3 /tmp/joined.py {WEB} {SYNTHESISED}").stdout
        assert said == "50 of 50, in order\n" and clat_of(guest, NEAR)["engine"] == "bpf"
    finally:
        guest.run("ip -all netns delete; systemctl stop near", status=None)
