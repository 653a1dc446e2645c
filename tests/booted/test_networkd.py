"""A server whose links systemd-networkd runs. In order, as in test_laptop.py."""
import pytest

from booted.admin import NAME, configure, fetches, running, type_in, wait_for_prefix
from lab import installing
from lab.client import columns
from lab.host import wait_until
from lab.installing import documented
from lab.link_fakes import pref64
from lab.zones import BACKUP_PREFIX, PREFIX, WEB

INSTALL = documented("README.md", "apt install")
RELEASES = {"0.3.0": installing.RELEASES["0.3.0"]}


@pytest.fixture(scope="module", autouse=True)
def networkd(guest):
    guest.write("/etc/systemd/network/lab.network", "[Match]\nName=ens2\n[Network]\nDHCP=ipv6\n")
    guest.run("systemctl disable NetworkManager; systemctl enable systemd-networkd")
    guest.reboot()
    guest.wait_for("ip -6 route show default | grep -q 'proto ra'")


def test_apt_install_alone_serves_names_and_literals(guest):
    type_in(guest, INSTALL)
    wait_for_prefix(guest, PREFIX)
    wait_until(lambda: fetches(guest, WEB), 30)
    assert fetches(guest, NAME) and "All is well" in guest.run("nat64srv check").stdout


@pytest.mark.parametrize("command", ["networkctl reconfigure ens2", "networkctl reload", "restart"])
def test_the_clat_outlasts_networkds_removal_of_what_is_foreign(guest, command):
    show = "ip -br -4 address show clat; ip -4 route; ip -6 route show type blackhole"
    before = guest.run(show).stdout, running(guest)
    assert all(part in before[0] for part in ("192.0.0.1", "default", "blackhole"))
    guest.run(command.replace("restart", "systemctl restart systemd-networkd"))
    guest.run("sleep 3; /usr/lib/systemd/systemd-networkd-wait-online -i ens2")
    wait_until(lambda: (guest.run(show).stdout, running(guest)) == before, 30)
    wait_until(lambda: fetches(guest, WEB), 30)


def test_dhcpv6_works_beside_networkds_own_client(guest):
    assert "systemd-network" in guest.run("ss -Hulpn sport 546").stdout
    configure(guest, "methods: {srv: off}")
    wait_for_prefix(guest, PREFIX, "unvalidated")
    assert columns(guest.report("status")["prefixes"], "method") == ["dhcpv6"]


def test_advertisements_are_heard_though_the_kernel_ignores_them(lab, guest):
    assert guest.run("sysctl -n net.ipv6.conf.ens2.accept_ra").stdout == "0\n"
    configure(guest, "methods: {srv: off, dhcpv6: off}")
    wait_until(lambda: not guest.report("status")["prefixes"], 60)
    lab.add_advertiser().send([pref64(BACKUP_PREFIX)], lifetime=1800)
    wait_for_prefix(guest, BACKUP_PREFIX, "unvalidated")


def test_networkd_keeps_the_local_rule_that_0_3_0_lost(guest, packages):
    def survives_networkd():
        guest.run("networkctl reconfigure ens2; sleep 5")
        return guest.succeeds("ip -6 rule | grep -q 'lookup local'")

    guest.run(
        """dpkg --purge nat64srv libnss-nat64srv
        apt update; apt install clatd; systemctl disable --now clatd"""
    )
    guest.copy_in(packages["0.3.0"].result(), "/root/0.3.0")
    type_in(guest, INSTALL, "/root/0.3.0")
    assert "0.3.0" in guest.run("nat64srv --version").stdout
    configure(guest, f"prefixes: {PREFIX}")
    guest.run("systemctl start nat64srv-clat")
    wait_until(lambda: fetches(guest, WEB), 90)
    guest.run("systemctl stop nat64srv-clat")
    assert not survives_networkd()

    guest.run("ip -6 rule add priority 0 table local")  # as that release leaves it
    type_in(guest, INSTALL)
    assert survives_networkd() and list(running(guest)) == ["nat64srv"]
    guest.run("echo quiet=0 >>/etc/clatd.conf; systemctl start nat64srv-clat")
    assert survives_networkd()
    wait_until(lambda: fetches(guest, WEB), 90)
    assert guest.report("status")["clat"]["engine"] == "clatd"
    guest.run("systemctl stop nat64srv-clat")
    assert survives_networkd()
