"""Two cloud servers with one address each. In order, as in test_laptop.py.

The first one's provider has a NAT64, which only its DNS64 resolver reveals. The second's has none.
"""
import pytest

from booted.admin import (
    AFTER_ONLINE,
    IN_CONTAINER,
    clat_of,
    configure,
    denials,
    faults,
    fetches,
    type_in,
    wait_for_prefix,
)
from booted.every_client import DOCKERS_RESOLVER, assert_every_client_works, set_up_clients
from booted.guest import PORT
from lab import fakes
from lab.clat import SHARED_PORTS
from lab.host import wait_until
from lab.installing import documented, documented_block, documented_yaml
from lab.network import RESOLVER, Lab
from lab.zones import GLOBAL, PREFIX, WEB, Zone

WELL_KNOWN = "64:ff9b::/96"
NAME = "global.sites.example"
PROVIDERS_SERVICE = "169.254.7.7"  # on the lab's router
NETWORK = f"""[Match]
Name=ens2
[Network]
DHCP=ipv6
Address=169.254.0.2/32
[Route]
Destination={PROVIDERS_SERVICE}/32
"""
# How to turn each on, and off again.
FIREWALLS = {
    "ufw": ("ufw --force enable; ufw reload", "ufw disable"),
    "firewalld": ("systemctl start firewalld; firewall-cmd --reload", "systemctl stop firewalld"),
    "iptables-legacy": (
        """for tool in iptables-legacy ip6tables-legacy; do
            $tool -A INPUT -m conntrack --ctstate ESTABLISHED,RELATED -j ACCEPT
            $tool -A INPUT -p ipv6-icmp -j ACCEPT; $tool -A INPUT -i lo -j ACCEPT
            $tool -A INPUT -j REJECT; $tool -t nat -A POSTROUTING ! -o lo -j MASQUERADE
        done""",
        "for tool in iptables-legacy ip6tables-legacy; do $tool -F; $tool -t nat -F; done",
    ),
}


def be_provider(lab, link, subnet, resolver):
    """It leases one address, and drops any other."""
    lab.router.start(
        f"dnsmasq --no-daemon --conf-file=/dev/null --port=0 --interface={link} --leasefile-ro "
        f"--bind-interfaces --except-interface=lo --enable-ra --ra-param={link},10,1800 "
        f"--dhcp-range={subnet}::50,{subnet}::50 --dhcp-option=option6:dns-server,[{resolver}]"
    ).wait_for("DHCPv6, IP range")
    lab.filter(f"ip6 saddr {subnet}::/64 ip6 saddr != {subnet}::50 drop", hook="forward")


@pytest.fixture(scope="module")
def lab():
    with Lab() as lab:
        lab.zones["example.net"] = Zone()
        lab.up()
        lab.add_well_known_translator()
        lab.start_unbound(GLOBAL)
        lab.router.ip(f"addr add {PROVIDERS_SERVICE}/16 dev lan")
        lab.keep(fakes.Site(lab.router, PROVIDERS_SERVICE))
        lab.advertiser = lab.add_slaac()  # for the first boot, which must not take the one lease
        yield lab


@pytest.fixture(scope="module", autouse=True)
def server(lab, guest):
    guest.write("/etc/systemd/network/cloud.network", NETWORK)
    guest.write("/etc/systemd/system/first@.service", AFTER_ONLINE)
    guest.run("systemctl disable --now NetworkManager; systemctl enable systemd-networkd")
    lab.advertiser.stop()
    be_provider(lab, "lan", "2001:db8:1", lab.add_dns64(WELL_KNOWN).address)
    guest.reboot()
    guest.wait_for("ip -6 address show ens2 -tentative | grep -q 2001:db8:1::50/128")
    set_up_clients(lab, guest, GLOBAL)


def assert_shares(guest, address):
    clat = clat_of(guest)
    assert (clat["engine"], clat["ipv6_address"]) == ("bpf", address), clat
    assert clat["shared_ports"] and clat["counters"]["accelerated"] > 0
    assert guest.run("sysctl -n net.ipv4.ip_local_reserved_ports").stdout == "61000-65535\n"


def serves_all(guest):
    ways = [(NAME,), (GLOBAL,), (GLOBAL, IN_CONTAINER)]
    return all(fetches(guest, *way) for way in ways) and guest.succeeds(f"ping -c1 -W9 {GLOBAL}")


def test_apt_install_alone_makes_every_client_work(lab, guest):
    assert not fetches(guest, GLOBAL) and not guest.succeeds("command -v clatd")
    type_in(guest, documented("README.md", "apt install"))
    wait_until(lambda: fetches(guest, GLOBAL), 30)
    assert_every_client_works(lab, guest, NAME, GLOBAL)
    assert_shares(guest, "2001:db8:1::50")
    assert fetches(guest, PROVIDERS_SERVICE) and faults(guest) == ["docker-lacks-resolver"]


def test_and_again_after_a_reboot(lab, guest):
    guest.run(f"systemctl enable docker first@{GLOBAL}")
    guest.reboot()
    assert fakes.GREETING in guest.run("journalctl -b -u 'first@*' -o cat").stdout
    assert_every_client_works(lab, guest, NAME, GLOBAL)
    assert_shares(guest, "2001:db8:1::50")
    assert denials(guest) == []


def test_the_manuals_steps_give_containers_names_where_dockers_resolver_is_out_of_reach(lab, guest):
    lab.filter(f"ip daddr {DOCKERS_RESOLVER} drop")
    assert not fetches(guest, NAME, IN_CONTAINER)
    configure(guest, documented_block("docs/clat.md", "yaml", "172.17.0.1"))
    guest.write("/etc/docker/daemon.json", documented_block("docs/clat.md", "json", "dns"))
    guest.run("systemctl enable --now nat64srv-serve; systemctl restart docker")
    assert fetches(guest, NAME, IN_CONTAINER) and faults(guest) == []
    guest.run("docker network create own")
    assert fetches(guest, NAME, IN_CONTAINER.replace("--rm", "--rm --network own"))


def test_a_download_outlasts_a_restart_a_crash_and_the_reload_of_a_saved_ruleset(lab, guest):
    lab.router.start(f"socat TCP4-LISTEN:19,bind={GLOBAL} 'SYSTEM:while echo; do sleep .02; done'")
    guest.run(f"systemd-run -Gu download socat -u TCP4:{GLOBAL}:19 CREATE:/tmp/download")
    for trouble in [
        "systemctl restart nat64srv-auto-clat",
        "systemctl kill -s KILL nat64srv-auto-clat",
        "systemctl restart systemd-networkd",
        "(echo flush ruleset; nft list ruleset) >/etc/nftables.conf; systemctl restart nftables",
        "nft flush ruleset",
    ]:
        before = int(guest.run(f"{trouble}; sleep 2; stat -c %s /tmp/download").stdout)
        guest.wait_for(f"[ $(stat -c %s /tmp/download) -gt {before + 20} ]")
    guest.run("systemctl stop download; systemctl restart docker")
    assert guest.run("nft list tables").stdout.count("nat64srv") == 2


@pytest.mark.parametrize("firewall", FIREWALLS)
def test_it_works_beside_a_firewall_and_docker(guest, firewall):
    turn_on, turn_off = FIREWALLS[firewall]
    guest.run(f"{turn_on}; systemctl restart docker")
    try:
        assert serves_all(guest)
        guest.run("systemctl stop nat64srv-auto-clat; systemctl start nat64srv-auto-clat")
        assert serves_all(guest) and faults(guest) == []
    finally:
        guest.run(turn_off)


def test_stopping_it_leaves_the_host_as_it_was(guest):
    guest.run("systemctl stop nat64srv-auto-clat")
    assert "clat" not in guest.run("nft list tables; ip link").stdout
    changed = "net.ipv4.ip_local_reserved_ports net.ipv4.conf.ens2.arp_ignore"
    assert guest.run(f"sysctl -n {changed}").stdout == "\n0\n" and fetches(guest, NAME)


def test_a_server_with_no_nat64_gets_ipv4_from_a_fallback(lab, guest):
    """With Debian 12's kernel."""
    lab.add_link("other", "2001:db8:2")
    be_provider(lab, "other", "2001:db8:2", RESOLVER)
    lab.router.ip(f"link set {PORT} master other", f"route del {WELL_KNOWN}")
    guest.run(f"systemctl disable first@{GLOBAL}")
    guest.reboot(kernel=12)
    guest.wait_for("ip -6 address show ens2 -tentative | grep -q 2001:db8:2::50/128")
    assert not fetches(guest, WEB) and "nat64srv" not in guest.run("nft list tables").stdout
    configure(guest, documented_yaml("README.md", "fallback", [lab.add_dns64(), lab.add_dns64()]))
    wait_for_prefix(guest, PREFIX, "unvalidated")
    wait_until(lambda: fetches(guest, WEB), 30)
    assert lab.site.peers[-1][1] in SHARED_PORTS
    assert fetches(guest, "web.sites.example") and fetches(guest, WEB, IN_CONTAINER)
    assert_shares(guest, "2001:db8:2::50")
