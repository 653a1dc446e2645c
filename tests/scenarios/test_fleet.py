"""What an admin of many hosts learns from exit codes, JSON, metrics, the log and the hook."""
import os
import pty
import re
import subprocess

import pytest

from lab import clat, fakes
from lab.client import NOBODY, columns
from lab.host import wait_until
from lab.installing import documented_block
from lab.network import CLIENT
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, WEB, Zone

NAME = "web.sites.example"
FALLBACK = f"fallback: {{prefixes: ['{BACKUP_PREFIX}']}}"


def verdict(client):
    """As a monitoring script without root gets it."""
    strict = client.run("nat64srv check --strict", user=NOBODY, status=None).returncode
    report = client.report("check", user=NOBODY)
    return report["condition"], report["ok"], strict, report["cause"] or ""


def change_zone(lab, client, zone):
    lab.zones["example.net"] = zone
    lab.publish()
    client.use_resolver(lab.add_dns64().address)


def changes(daemon):
    return [line for line in daemon.log.splitlines() if " prefix is " in line]


@pytest.mark.parametrize(
    "zone, cause",
    [(Zone(), "no _nat64._ipv6 SRV record"), (Zone(POOL, "expired"), "a signature expired")],
    ids=["deleted", "expired"],
)
def test_a_lost_proof_is_logged_and_reported_with_its_cause_until_it_is_back(lab, zone, cause):
    lab.zones["example.net"] = good = Zone(POOL, ttl=5)
    client = lab.up("on_change: [/bin/sh, -c, 'echo hook $NAT64SRV_METHOD $NAT64SRV_TRUST']")
    daemon = client.start_daemon()
    assert verdict(client) == ("healthy", True, 0, "")
    change_zone(lab, client, zone)
    daemon.wait_for(f"{PREFIX} (ipv4only, unvalidated); it was {PREFIX} (srv, dnssec): ")
    assert cause in changes(daemon)[-1]
    wait_until(lambda: cause in verdict(client)[3])
    assert verdict(client)[:3] == ("unproven", True, 1)
    change_zone(lab, client, good)
    daemon.wait_for("DNSSEC now proves it")
    assert verdict(client) == ("healthy", True, 0, "")
    assert len(changes(daemon)) == 3 and daemon.log.count("hook ") == 1
    assert "hook srv dnssec\n" in daemon.log


def test_a_prefix_that_is_lost_to_an_expired_signature_is_logged_as_that(lab):
    lab.zones["example.net"] = Zone(POOL, ttl=5)
    client = lab.up()
    daemon = client.start_daemon()
    lab.zones["example.net"] = Zone(POOL, "expired")
    lab.publish()
    daemon.wait_for("no prefix is active")
    assert "a signature expired" in changes(daemon)[-1]
    condition, is_ok, status, cause = verdict(client)
    assert (condition, is_ok, status) == ("no-prefix", False, 1) and "signature expired" in cause


@pytest.mark.parametrize("has_daemon", [True, False])
def test_a_lost_proof_is_remembered_until_the_config_changes(lab, client, has_daemon):
    daemon = client.start_daemon() if has_daemon else client.discover()
    change_zone(lab, client, Zone())
    wait_until(lambda: client.report("check")["condition"] == "unproven")
    if has_daemon:
        daemon.stop()
        client.start_daemon()
    assert "no longer proven: no _nat64" in client.run("nat64srv status").stdout
    client.run("touch /etc/nat64srv.yaml")
    wait_until(lambda: client.report("check")["condition"] == "healthy")


def test_a_host_whose_only_translator_is_silent_is_not_healthy(lab):
    dead = "2001:db8:46::/96"
    client = lab.up(f"prefixes: {dead}\nmethods: {{srv: off}}")
    assert verdict(client) == ("silent", True, 1, f"the NAT64 of {dead} does not answer")


def test_another_network_without_a_proof_has_lost_none(lab, client):
    client.start_daemon()
    lab.add_link("away", "2001:db8:2")
    client.ip("link del eth0")
    client.use_resolver(lab.add_dns64().address)
    lab.plug(client, "eth0", "away", "2001:db8:2::10")
    client.ip("route add ::/0 via fe80::1 dev eth0")
    wait_until(lambda: columns(client.status()["prefixes"], "trust") == ["unvalidated"])
    assert verdict(client) == ("healthy", True, 0, "")


@pytest.mark.parametrize("second", ["backup", "fallback"])
def test_a_move_to_another_translator_is_a_warning_that_names_the_dead_one(lab, second):
    client = lab.up(FALLBACK if second == "fallback" else f"prefixes: [{PREFIX}, {BACKUP_PREFIX}]")
    lab.add_translator(BACKUP_PREFIX, 254)
    daemon = client.start_daemon()
    lab.router.ip(f"route add unreachable {PREFIX} metric 1")
    client.becomes_active(BACKUP_PREFIX)
    assert verdict(client) == (second, True, 1, f"the NAT64 of {PREFIX} does not answer")
    assert changes(daemon)[-1].endswith("its NAT64 does not answer")


def test_promtool_accepts_the_metrics(client):
    def metrics(status):
        text = client.run("nat64srv check --prometheus", user=NOBODY, status=status).stdout
        client.run("promtool check metrics", stdin=text)
        return dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")

    running = clat.start(client)
    found = metrics(0)
    assert found[f'nat64srv_prefix_info{{prefix="{PREFIX}",method="srv",trust="dnssec"}}'] == "1"
    assert found['nat64srv_condition{condition="healthy"}'] == "1"
    assert int(found['nat64srv_clat_packets_total{outcome="sent"}']) > 0
    clat.stop(running)
    client.configure("methods: {srv: off}")
    found = metrics(1)
    assert found['nat64srv_check_result{check="prefix"}'] == "2"
    assert found['nat64srv_condition{condition="no-prefix"}'] == "1"


@pytest.mark.parametrize("user", [None, NOBODY])
def test_status_knows_a_killed_daemon(client, user):
    daemon = client.start_daemon()
    assert client.settled(user=user)["daemon"]
    daemon.stop()
    wait_until(lambda: not client.status(user=user)["daemon"])


@pytest.mark.parametrize(
    "config, status, words",
    [
        ("trust_anchors: not/yet/there\non_change: /not/yet", 0, "is valid"),
        ("mode: fast", 2, "/tmp/new.yaml:1: mode"),
        ("require_dnssec: true\nfallback: {dns64: '::1'}", 0, "fallback.dns64 is never asked"),
        ("force: {ipv4: 10.1.0.0/16}\nexclude: {ipv4: 10.0.0.0/8}", 0, "exclude covers"),
        ("fallback: {names: a.example}", 0, "fallback.names has no effect"),
        ("methods: {srv: off, ipv4only: off}\ndomains: a.example", 0, "domains has no effect"),
        (None, 2, "No such file"),
    ],
)
def test_a_config_is_validated_with_no_network_and_no_root(lab, config, status, words):
    host = lab.router
    if config:
        host.write("/tmp/new.yaml", config)
    traced = "strace -f -e trace=socket -o /tmp/calls nat64srv check --config /tmp/new.yaml"
    assert words in host.run(traced, user=NOBODY, status=status).stdout
    assert "socket(" not in host.path("/tmp/calls").read_text()


def test_lookup_and_the_debug_lines_name_the_cure_for_one_failing_program(client):
    def notes(name):
        return "".join(client.report(f"lookup {name}")["notes"])

    def debug(options):
        return client.run(f"curl -m1 {options}", env={"NAT64SRV_DEBUG": 1}, status=None).stderr

    client.discover()
    client.write("/etc/hosts", f"{WEB} pinned.example\n")
    for said in notes("dual.sites.example"), debug("dual.sites.example"):
        assert "`force.names`" in said
    for said in notes(NAME), debug(f"-4 {NAME}"):
        assert "asks for IPv4 only" in said and "`nat64srv run`" in said
    client.write("/etc/nsswitch.conf", "hosts: nat64srv_dynamic [!UNAVAIL=return] files dns\n")
    # Newer curls ask for each family apart.
    question = "getaddrinfo pinned.example - 0 1 0\n"
    both = client.run("resolve", stdin=question, env={"NAT64SRV_DEBUG": 1}).stderr
    for said in notes("pinned.example"), both:
        assert "/etc/hosts gives it an IPv4 address that has no route" in said
    client.add_ipv4("default")
    assert notes(NAME) == notes("dual.sites.example") == notes("pinned.example") == ""


@pytest.mark.parametrize(
    "hook, rule, user, words",
    [
        ("output", f"ip6 daddr {PREFIX} reject", NOBODY, "own firewall stops the probe."),
        ("output", f"ip6 daddr {PREFIX} reject", None, "stops the probe, in the chain inet t"),
        (
            "input",
            f"ip6 saddr {PREFIX} drop",
            None,
            "may stop the probe, in the chain inet t input",
        ),
    ],
    ids=["output", "output as root", "input"],
)
def test_check_suspects_the_hosts_own_firewall_before_the_operator(lab, hook, rule, user, words):
    client = lab.up()
    lab.filter(rule, client, hook)
    checks = client.report("check", user=user)["checks"]
    [advice] = (check["advice"] for check in checks if check["check"] == "translator")
    assert words in advice and "Tell the operator" not in advice


def test_a_probe_that_the_hosts_own_firewall_rejects_does_not_bring_the_fallback(lab):
    """A refusal by a router would make the prefix yield even to a fallback that is silent."""
    client = lab.up(FALLBACK)
    lab.add_translator(BACKUP_PREFIX, 254)
    probes = "udp dport 33434-33534"
    lab.filter(f"ip6 daddr {PREFIX} {probes} reject with icmpv6 admin-prohibited", client, "output")
    lab.filter("icmpv6 type echo-request drop", client, "output")
    lab.filter(f"ip6 daddr {BACKUP_PREFIX} {probes} drop", hook="prerouting")
    client.start_daemon().wait_for(f"the NAT64 of {BACKUP_PREFIX} does not answer")
    assert client.active() == PREFIX and client.curl().stdout == fakes.GREETING
    lab.router.run("nft delete table inet t")
    client.becomes_active(BACKUP_PREFIX)


def test_run_says_on_a_terminal_that_there_is_no_prefix(client):
    def on_terminal():
        ours, theirs = pty.openpty()
        subprocess.run(client.command("nat64srv run echo ran"), stdout=theirs, stderr=theirs)
        said = b""
        while not said.endswith(b"ran\r\n"):
            said += os.read(ours, 999)
        os.close(ours), os.close(theirs)
        return said.decode().splitlines()

    assert on_terminal() == ["ran"]
    client.configure("methods: {srv: off}")
    warning, ran = on_terminal()
    assert "no NAT64 prefix is known" in warning and ran == "ran"
    assert client.run("nat64srv run true").stderr == ""


def test_a_firewall_follows_the_exported_prefixes(lab):
    client = lab.up(FALLBACK)
    lab.add_translator(BACKUP_PREFIX, 254)
    follow = "nat64srv export nftables | nft -f -"
    client.run("nft -f -", stdin=documented_block("docs/security.md", "nft", "@prefixes"))
    client.shell(follow)
    assert client.curl(status=None).returncode != 0
    client.write("/tmp/follow", f"#!/bin/sh\n{follow}\n")
    client.path("/tmp/follow").chmod(0o755)
    client.configure(f"prefixes: {BACKUP_PREFIX}\nmethods: {{srv: off}}\non_change: /tmp/follow")
    client.start_daemon()
    listing = "nft list set inet nat64srv prefixes"
    wait_until(lambda: PREFIX not in client.run(listing).stdout)
    assert BACKUP_PREFIX in client.run(listing).stdout
    assert client.curl(status=None).returncode != 0
    client.run("nft flush chain inet nat64srv output")
    assert client.curl().stdout == fakes.GREETING


def test_a_method_that_finds_nothing_is_news_only_if_all_do(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up()
    daemon = client.start_daemon()
    daemon.wait_for("no _nat64._ipv6 SRV record")
    assert "no _nat64._ipv6 SRV record" in client.run("nat64srv status", status=1).stdout
    daemon.stop()
    client.use_resolver(lab.add_dns64().address)
    daemon = client.start_daemon()
    client.becomes_active(PREFIX)
    assert client.settled()["notes"] == [] and "SRV" not in daemon.log
    assert "no _nat64._ipv6 SRV record" in client.run("nat64srv discover -v").stderr


def test_a_reconnect_behind_resolved_logs_nothing_that_reads_like_an_attack(lab, client):
    dns64 = lab.add_dns64().address
    lab.zones[REVERSE].records = ""
    lab.publish()
    client.start_resolved("", with_bus=True)
    client.run(f"resolvectl dns eth0 {dns64}")
    daemon = client.start_daemon()
    client.becomes_active(PREFIX)
    client.ip("route del ::/0", f"addr del {CLIENT}/64 dev eth0")
    client.run("resolvectl revert eth0")
    daemon.wait_for("this host has no default route or no address")
    client.run(f"resolvectl dns eth0 {dns64}")
    client.ip(f"addr add {CLIENT}/64 dev eth0", "route add ::/0 via fe80::1 dev eth0")
    client.becomes_active(PREFIX)
    wait_until(lambda: client.settled()["notes"] == [])
    assert not re.search("refused|PTR|local name", daemon.log), daemon.log
