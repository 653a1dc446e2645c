"""One laptop's life, in order: each test starts where the one before has left it."""
import re
import time

import pytest

from booted.admin import (
    AFTER_ONLINE,
    IN_CONTAINER,
    NAME,
    configure,
    denials,
    fetches,
    move_while_asleep,
    reconnect,
    running,
    type_in,
    typed,
    wait_for_prefix,
)
from lab import fakes
from lab.host import REPO, wait_until
from lab.installing import RELEASES, documented, documented_block, documented_yaml
from lab.network import RESOLVER
from lab.zones import BACKUP_PREFIX, GLOBAL, PREFIX, SYNTHESISED, WEB

FORGED = "2001:db8:666::/96"


def test_after_apt_install_a_confined_chronyd_sets_a_wrong_clock(lab, guest):
    config = lab.write("local stratum 1\nallow\ncmdport 0\nbindcmdaddress /\npidfile /run/c\n")
    lab.router.start(f"chronyd -x -d -u root -f {config}")  # -x leaves this machine's clock alone
    guest.run("grep -q enforce /proc/$(pidof -s chronyd)/attr/current; date -s -400days")
    assert not fetches(guest, NAME)
    type_in(guest, documented("README.md", "apt install"))
    type_in(guest, documented("docs/install.md", "disable"))
    assert list(running(guest)) == ["nat64srv"]
    wait_for_prefix(guest, PREFIX, "unvalidated")
    guest.run(f"chronyc add server {NAME} iburst; chronyc waitsync 60 1 0 1")
    assert SYNTHESISED in guest.run("chronyc -n sources").stdout
    assert abs(int(guest.run("date +%s").stdout) - time.time()) < 60
    wait_for_prefix(guest, PREFIX)
    assert denials(guest) == []
    guest.write("/etc/chrony/conf.d/lab.conf", f"server {NAME} iburst\n")


def test_the_main_job(guest):
    assert fetches(guest, NAME) and fetches(guest, WEB, "nat64srv run")
    assert "All is well" in guest.run("nat64srv check").stdout


def test_a_real_i386_program(guest):
    guest.run("dpkg -x /srv/debs/busybox_*_i386.deb /opt/i386")
    type_in(guest, documented("docs/install.md", "add-architecture"))
    type_in(guest, documented("README.md", "apt install"), "/root/foreign")
    wget = "/opt/i386/usr/bin/busybox wget -qO-"
    assert guest.run(f"{wget} http://{NAME}/").stdout == fakes.GREETING
    assert guest.run(f"nat64srv run {wget} http://{WEB}/").stdout == fakes.GREETING
    assert not guest.succeeds(f"NAT64SRV_DISABLE=1 {wget} http://{NAME}/")


def test_wg_quick_to_an_ipv4_only_endpoint(lab, guest):
    key_pair = "k=$(wg genkey); echo $k; wg pubkey <<<$k"
    ours, theirs = (guest.run(key_pair).stdout.split() for _ in range(2))
    lab.router.start("wireguard-go -f wg0")
    wait_until(lab.router.path("/run/wireguard/wg0.sock").exists)
    lab.router.run(
        f"wg set wg0 listen-port 51820 private-key {lab.write(theirs[0])} "
        f"peer {ours[1]} allowed-ips 10.9.0.2/32"
    )
    lab.router.ip("addr add 10.9.0.1/24 dev wg0", "link set wg0 up")
    guest.write(
        "/etc/wireguard/wg0.conf",
        f"[Interface]\nPrivateKey={ours[0]}\nAddress=10.9.0.2/24\n"
        f"[Peer]\nPublicKey={theirs[1]}\nEndpoint={NAME}:51820\nAllowedIPs=0.0.0.0/0\n",
    )
    type_in(guest, documented("docs/vpn.md", "wg-quick@"))
    assert SYNTHESISED in guest.run("wg show wg0 endpoints").stdout
    assert fetches(guest, NAME) and lab.site.peers[-1][0] == "10.9.0.2"
    guest.run("systemctl disable --now wg-quick@wg0")
    assert fetches(guest, NAME) and lab.site.peers[-1][0].startswith("192.168.255.")


def test_serve_behind_resolved(guest):
    ask = f"dig +short {NAME} AAAA"
    drop_in = "/etc/systemd/resolved.conf.d/nat64srv.conf"
    assert guest.run(ask).stdout == ""
    type_in(guest, documented("docs/serve.md", "enable"))
    assert guest.run(documented("docs/serve.md", "dig")).stdout.count("2001:db8:64::c000:") == 2
    guest.write(drop_in, documented_block("docs/serve.md", "ini", "[Resolve]"))
    type_in(guest, "systemctl restart systemd-resolved")
    guest.wait_for(f"{ask} | grep -qx {SYNTHESISED}")
    guest.run(f"rm {drop_in}; systemctl restart systemd-resolved")


def test_the_commands_of_the_readmes_table(guest):
    rows = re.findall(r"^\| (?:A|No) .*", (REPO / "README.md").read_text(), re.MULTILINE)
    assert re.findall(r"`nat64srv (.*?)`", "".join(rows)) == [
        "run -- COMMAND",
        "check --allow-unneeded --prometheus",
        "zone --domain DOMAIN --prefix PREFIX --clients RANGE",
    ]
    assert fetches(guest, WEB, "sudo -u nobody nat64srv run --")
    metrics = guest.run("nat64srv check --allow-unneeded --prometheus").stdout
    assert 'condition="healthy"} 1' in metrics
    zone = f"nat64srv zone --domain example.net --prefix {PREFIX} --clients 2001:db8:1::/48"
    assert "PTR" in guest.run(zone).stdout


def test_the_readmes_other_commands(guest):
    commands = re.findall(r"^\$ (nat64srv .*)", (REPO / "README.md").read_text(), re.MULTILINE)
    check, discover, run = (guest.run(f"{command} 2>&1").stdout for command in commands)
    assert "All is well: names resolve, and the NAT64 answers." in check
    assert "validated: . > net > example.net (libunbound and the second check agree)" in discover
    assert run == fakes.GREETING


def test_the_readmes_server_with_no_nat64(lab, guest):
    servers = [lab.add_dns64(BACKUP_PREFIX) for _ in range(2)]
    finds_none = "methods: {srv: off, dhcpv6: off}\n"
    configure(guest, finds_none + documented_yaml("README.md", "fallback", servers))
    wait_until(lambda: fetches(guest, NAME) and ".254." in lab.site.peers[-1][0], 60)
    configure(guest, "")
    wait_for_prefix(guest, PREFIX)


def test_check_names_dockers_firewall_and_clatd_has_its_own_address(lab, guest):
    guest.run("systemctl start docker; tar -C / -c lib lib64 | docker import - bare")
    guest.run("apt update; apt install clatd; systemctl disable --now clatd")
    guest.run("echo quiet=0 >>/etc/clatd.conf")
    type_in(guest, documented("docs/clat.md", "nat64srv-clat"))
    guest.write("/etc/docker/daemon.json", documented_block("docs/clat.md", "json", "dns"))
    type_in(guest, documented("docs/clat.md", "restart docker"))
    guest.run("ip6tables -P FORWARD DROP")
    [found] = (item for item in guest.report("check")["checks"] if item["check"] == "CLAT")
    assert not fetches(guest, WEB) and "ip6tables" in found["message"]
    guest.run("; ".join(re.findall(r"`(sudo .*?)`", found["advice"])))
    assert fetches(guest, WEB) and "All is well" in guest.run("nat64srv check").stdout
    assert fetches(guest, WEB, IN_CONTAINER)

    (lab.directory / "file").write_text(fakes.GREETING)
    lab.router.start(
        f"dnsmasq --no-daemon --conf-file=/dev/null --port=0 --bind-interfaces "
        f"--listen-address={WEB} --enable-tftp --tftp-root={lab.directory}"
    ).wait_for("TFTP root")
    assert guest.run(f"busybox tftp -g -l - -r file {WEB}").stdout == fakes.GREETING
    assert "mtu 1472 " in guest.run("ip route show default").stdout
    guest.run("systemctl stop docker.socket docker containerd; ip6tables -P FORWARD ACCEPT")


def test_the_clat_on_the_well_known_prefix(guest):
    prefix = "64:ff9b::/96"
    configure(guest, f"prefixes: {prefix}")
    wait_until(lambda: fetches(guest, GLOBAL) and prefix in guest.run("ip -6 rule").stdout, 90)
    configure(guest, "")
    wait_until(lambda: fetches(guest, WEB), 90)


def test_an_upgrade_restarts_the_units_that_run(guest):
    before = running(guest)
    guest.run("cd /root/foreign; apt install --reinstall ./build/deb/nat64srv_*.deb")
    after = running(guest)
    assert list(before) == list(after) == ["nat64srv", "nat64srv-serve", "nat64srv-clat"]
    assert not {*before.values()} & {*after.values()}
    guest.run("systemctl disable --now nat64srv-serve")


def test_at_boot_a_service_reaches_a_name_and_a_literal_at_its_first_try(guest):
    guest.write("/etc/systemd/system/first@.service", AFTER_ONLINE)
    guest.run(f"systemctl enable first@{NAME} first@{WEB}")
    guest.reboot(processors=1)
    assert guest.run("journalctl -b -u 'first@*' -o cat").stdout.count(fakes.GREETING) == 2
    guest.run(f"systemctl disable first@{WEB}")


def test_waking_on_another_network(lab, guest):
    lab.add_link("away", "2001:db8:2")
    for link, subnet, prefix, pool in ("away", 2, BACKUP_PREFIX, "254"), ("lan", 1, PREFIX, "255"):
        move_while_asleep(lab, guest, link, f"2001:db8:{subnet}")
        wait_for_prefix(guest, prefix)
        for host in NAME, WEB:
            wait_until(lambda: fetches(guest, host), 90)
            assert lab.site.peers[-1][0].split(".")[2] == pool


def test_at_boot_the_default_units_serve_the_first_lookup(guest):
    guest.run("systemctl disable nat64srv-clat")
    guest.reboot()
    guest.run(f"systemctl disable first@{NAME}")
    assert list(running(guest)) == ["nat64srv"]
    assert fakes.GREETING in guest.run("journalctl -b -u 'first@*' -o cat").stdout
    assert denials(guest) == []


def test_clatds_own_unit_stays_off_while_ours_is_enabled(lab, guest):
    def clatd_starts():
        def verdicts():
            log = guest.run("journalctl -b -u clatd -o cat").stdout
            return re.findall("Started clatd|unmet condition", log)

        before = len(verdicts())
        reconnect(guest)
        return "Started clatd" in wait_until(lambda: verdicts()[before:], 90, "clatd's hook")

    honest, lab.unbound = lab.unbound, None
    honest.stop()
    lying = lab.start_unbound(RESOLVER, f"dns64-prefix: {FORGED}", "dns64 iterator")
    configure(guest, "require_dnssec: true\ndomain_sources: []")
    guest.run("systemctl enable --now nat64srv-clat")
    assert not clatd_starts()
    guest.run("systemctl stop nat64srv-clat")
    assert not clatd_starts() and not guest.succeeds("ip link show clat")
    guest.run("systemctl disable nat64srv-clat")
    assert clatd_starts()
    guest.wait_for(f"ip -6 rule | grep -q {FORGED}", 90)
    guest.run("systemctl start nat64srv-clat")
    assert not guest.succeeds("systemctl is-active clatd || ip link show clat")
    guest.run("systemctl stop nat64srv-clat; apt purge clatd")
    lying.stop()
    lab.unbound = lab.start_unbound(RESOLVER)
    configure(guest, "")


@pytest.mark.parametrize("is_plugged", [True, False], ids=["no NAT64", "no network"])
def test_boot_does_not_wait_for_us(lab, guest, is_plugged):
    configure(guest, "methods: {srv: off, dhcpv6: off}")
    type_in(guest, documented("docs/install.md", "enable --now nat64srv-auto"))
    guest.reboot(is_plugged=is_plugged)
    assert list(running(guest)) == ["nat64srv", "nat64srv-auto-clat"]
    prefixes = guest.report("status")["prefixes"]
    guest.plug(True)
    configure(guest, "")
    assert prefixes == [] and denials(guest) == []
    assert "clat" not in guest.run("systemctl show -P After multi-user.target").stdout
    chain = guest.run("systemd-analyze critical-chain multi-user.target").stdout
    assert "basic.target" in chain and "nat64srv" not in chain and "online" not in chain, chain


def test_the_operators_drop_in_lets_the_hook_write(guest):
    path = "/etc/unbound/unbound.conf.d/nat64.conf"
    hook = documented_block("docs/operators.md", "sh", "export unbound")
    guest.write("/usr/local/sbin/update-dns64", hook)
    guest.run(f"chmod +x /usr/local/sbin/update-dns64; mkdir -p $(dirname {path})")
    configure(guest, "on_change: /usr/local/sbin/update-dns64")
    typed.add("systemctl edit nat64srv")
    drop_in = documented_block("docs/operators.md", "ini", "[Service]").encode()
    guest.run("systemctl edit nat64srv --stdin; systemctl restart nat64srv", stdin=drop_in)
    guest.wait_for(f"grep -q {PREFIX} {path}")
    guest.run("systemctl revert nat64srv")


def test_the_firewall_recipes_drop_in_lets_the_hook_fill_the_set(guest):
    recipe = (REPO / "docs/security.md").read_text().partition("## Firewalls")[2]
    [follow] = re.findall(r"`(nat64srv export .*?)`", recipe)
    drop_in = "\n".join(["[Service]", *re.findall(r"`(\w+=\w+)`", recipe), ""])
    wait_until(lambda: fetches(guest, WEB), 60)
    guest.run("nft -f -", stdin=documented_block("docs/security.md", "nft", "@prefixes").encode())
    guest.write("/usr/local/sbin/follow", f"#!/bin/sh\n{follow}\n")
    guest.run("chmod +x /usr/local/sbin/follow")
    configure(guest, "on_change: /usr/local/sbin/follow")
    guest.run("systemctl edit nat64srv --stdin; systemctl restart nat64srv", stdin=drop_in.encode())
    guest.wait_for(f"nft list set inet nat64srv prefixes | grep -q {PREFIX}")
    reached = [host for host in (NAME, WEB) if fetches(guest, host)]
    guest.run("nft delete table inet nat64srv; systemctl revert nat64srv")
    assert reached == [] and fetches(guest, NAME)


def test_removal_stops_the_units_and_a_purge_leaves_nothing(guest):
    guest.run("systemctl start nat64srv-serve")
    type_in(guest, "apt remove nat64srv libnss-nat64srv")
    assert running(guest) == {} and not guest.succeeds("grep nat64srv /etc/nsswitch.conf")
    guest.run("apt purge nat64srv libnss-nat64srv libnss-nat64srv:i386")
    assert guest.run("find /etc /usr -name '*nat64srv*'").stdout == ""


@pytest.mark.parametrize("version", RELEASES)
def test_an_upgrade_from_a_release(guest, packages, version):
    install = documented("README.md", "apt install")
    guest.copy_in(packages[version].result(), f"/root/{version}")
    type_in(guest, install, f"/root/{version}")
    assert version in guest.run("nat64srv --version").stdout
    configure(guest, f"prefixes: {BACKUP_PREFIX}")
    guest.run("systemctl start nat64srv-serve")
    before = running(guest)
    type_in(guest, install)
    after = running(guest)
    assert list(before) == list(after) and not {*before.values()} & {*after.values()}
    wait_for_prefix(guest, BACKUP_PREFIX, "config")
    assert fetches(guest, NAME)
    assert guest.succeeds("systemctl is-enabled nat64srv-auto-clat") == (version >= "0.4.0")
    assert "2001:db8:65:" in guest.run(f"dig +short @::1 {NAME} AAAA").stdout
    guest.run("dpkg --purge nat64srv libnss-nat64srv")


def test_an_installation_from_source(guest):
    guest.run("userdel _nat64srv")
    guest.copy_in(REPO / "build/stage", "/")
    type_in(guest, documented("docs/install.md", "systemd-sysusers"))
    type_in(guest, documented("docs/install.md", "reload apparmor"))
    guest.run(documented("docs/install.md", "' /etc/nsswitch.conf"))
    assert fetches(guest, NAME) and "All is well" in guest.run("nat64srv check").stdout


def test_every_systemctl_and_apt_line_of_the_docs_has_been_typed():
    pages = [REPO / "README.md", *(REPO / "docs").glob("*.md"), *(REPO / "docs/man").iterdir()]
    text = "".join(page.read_text() for page in pages).replace("\\-", "-")
    lines = {line.strip() for line in re.findall(r"\b(?:systemctl|apt) [a-z-]+[^`&\n]*", text)}
    assert len(lines) > 8
    assert [line for line in lines if not any(line in command for command in typed)] == []
