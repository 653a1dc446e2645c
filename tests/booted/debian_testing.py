"""A laptop with Debian testing and SELinux enforcing. Each test starts where the last has left it.

`make test-debian-testing` runs this, after it has run `make deb` in a root of that release.
"""
import re
import struct

import pytest

from booted.admin import NAME, configure, fetches, move_while_asleep, type_in, wait_for_prefix
from booted.guest import Guest
from lab.host import REPO, wait_until
from lab.installing import documented
from lab.link_fakes import packed, pref64, rdnss
from lab.network import RESOLVER
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB

CHRONYC = "setpriv --reuid=_chrony --regid=_chrony --clear-groups chronyc -n"


@pytest.fixture(scope="module")
def guest(lab):
    guest = lab.keep(Guest(lab, "forky", processors=1))
    guest.write("/usr/share/dns/root.key", lab.signer.record(".", "key"))
    guest.copy_in(REPO / "build/forky/build", "/root/native/build")
    guest.run("""echo 'APT::Get::Assume-Yes "true";' > /etc/apt/apt.conf.d/unattended""")
    guest.run("nm-online")
    return guest


def denials(guest, domain):
    """Since our daemon first started, but for one that Debian's policy gives chronyd anyway."""
    log = guest.run("cat /var/log/audit/audit.log").stdout
    log = log[re.search("type=SERVICE_START.*unit=nat64srv ", log).end():]
    return [line for line in re.findall(f"denied .*:{domain}:.*", log) if "chrony-dhcp" not in line]


def pool_of_last_visitor(lab):
    return lab.site.peers[-1][0].split(".")[2]


def test_after_the_install_curl_reaches_a_name_and_a_literal(guest):
    assert guest.run("getenforce").stdout == "Enforcing\n"
    assert not fetches(guest, NAME) and not fetches(guest, WEB)
    type_in(guest, documented("README.md", "apt install"))
    assert fetches(guest, NAME) and fetches(guest, WEB)
    assert "All is well" in guest.run("nat64srv check").stdout


def test_selinux_lets_systemd_keep_the_lease_through_a_restart(guest):
    guest.run("ip route add 203.0.113.77 dev clat; systemctl restart nat64srv-auto-clat")
    assert fetches(guest, WEB) and "203.0.113.77" in guest.run("ip route").stdout


def test_a_confined_chronyd_gets_synthesised_addresses_and_logs_no_denial(guest):
    guest.run("systemctl restart chrony")
    assert ":chronyd_t:" in guest.run("cat /proc/$(pidof -s chronyd)/attr/current").stdout
    guest.run(f"{CHRONYC} add server {NAME}")
    guest.wait_for(f"{CHRONYC} sources | grep -q {SYNTHESISED}")
    # Offline, during a discovery, and through the index of a long /etc/hosts.
    guest.run("seq -f '0.0.0.0 ad%g.example' 9999 >> /etc/hosts; nmcli device disconnect ens2")
    guest.run(f"{CHRONYC} delete {SYNTHESISED}; {CHRONYC} add server {NAME} || true")
    guest.run(f"nmcli device connect ens2; {CHRONYC} add server new.any.sites.example")
    guest.wait_for(f"{CHRONYC} sources | grep -q {SYNTHESISED}")
    assert denials(guest, "chronyd_t") == []


def test_a_program_that_is_denied_the_state_resolves_without_us(guest):
    """The control: this is what the label spares chronyd, and what a denial looks like."""
    guest.run("systemctl freeze nat64srv")  # It would replace the file with a labelled one.
    guest.run("chcon -t var_run_t /run/nat64srv/state-*; systemctl restart chrony")
    guest.run(f"{CHRONYC} add server {NAME}", status=None)
    assert SYNTHESISED not in guest.run(f"{CHRONYC} sources").stdout
    assert denials(guest, "chronyd_t") != []
    guest.run("systemctl stop chrony; systemctl thaw nat64srv; systemctl restart nat64srv")


def test_both_work_again_after_a_night_asleep_and_a_move(lab, guest):
    def uptime():
        return float(guest.run("cat /proc/uptime").stdout.split()[0])

    lab.add_link("away", "2001:db8:2")
    for hours, link, subnet, pool in (8, "away", 2, "254"), (16, "lan", 1, "255"):
        before = uptime()
        move_while_asleep(lab, guest, link, f"2001:db8:{subnet}", hours)
        assert uptime() - before > 7.9 * 3600
        for host in NAME, WEB:
            wait_until(lambda: fetches(guest, host), 45)
            assert pool_of_last_visitor(lab) == pool


def test_check_fails_on_network_managers_clat_with_a_rogue_prefix_and_cures_it(lab, guest):
    def other_clat():
        return [item for item in guest.report("check")["checks"] if item["check"] == "other CLAT"]

    def network_manager_takes(prefix):
        slaac = struct.pack("!BBBBIII", 3, 4, 64, 0xC0, 3600, 3600, 0) + packed("2001:db8:1::")
        router.announce(slaac, rdnss(RESOLVER), pref64(prefix))
        return prefix in guest.run("nmcli device show ens2").stdout

    lab.advertiser.stop()
    router = lab.add_advertiser()
    router.lifetime = 1800
    configure(guest, "require_dnssec: true")
    guest.write("/etc/NetworkManager/conf.d/50-clat.conf", "[connection]\nipv4.clat=1\n")
    guest.run("restorecon -R /etc/NetworkManager; nmcli general reload")
    network_manager_takes(PREFIX)
    guest.run("nmcli device connect ens2")
    wait_until(lambda: network_manager_takes(PREFIX), 60)
    wait_for_prefix(guest, PREFIX)
    [found] = other_clat()
    assert found["result"] == "ok" and "NetworkManager" in found["message"]
    assert PREFIX in found["message"]

    router.announce(pref64(PREFIX, 0))
    wait_until(lambda: network_manager_takes(BACKUP_PREFIX), 60)
    assert fetches(guest, WEB) and pool_of_last_visitor(lab) == "254"
    [found] = other_clat()
    assert found["result"] == "failed" and BACKUP_PREFIX in found["message"]
    guest.run("nat64srv check", status=1)

    dhcp = lab.router.start(
        "dnsmasq --no-daemon --conf-file=/dev/null --port=0 --interface=lan --leasefile-ro "
        "--log-dhcp --no-ping --dhcp-range=192.168.1.50,192.168.1.99 --dhcp-option=108,0:0:7:8"
    ).wait_for("DHCP, IP range")
    cure = re.findall(r"`(.*?)`", found["advice"])
    assert cure[:2] == [
        documented("docs/security.md", "networkmanager"),
        "sudo " + documented("docs/security.md", "reload"),
    ]
    guest.run("\n".join(cure).replace("sudo ", ""))
    lab.router.ip("addr add 192.168.1.1/24 dev lan")
    guest.run("nmcli device connect ens2")
    wait_until(lambda: re.search(r"requested options:.* 108\b", dhcp.log), 60)
    wait_until(lambda: fetches(guest, WEB) and pool_of_last_visitor(lab) == "255", 60)
    assert other_clat() == [] and guest.report("status")["clat"]["interface"] == "clat"
