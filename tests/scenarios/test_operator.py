"""`nat64srv zone` and `nat64srv export`, with the programs that read their output."""
import re

import pytest

from lab import fakes
from lab.client import Client, columns
from lab.host import REPO, wait_until
from lab.link_fakes import prefix64
from lab.network import RESOLVER
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, SYNTHESISED, WEB, Zone

NAME = "web.sites.example"


def test_printed_records_pass_named_checkzone_and_are_discovered_once_signed(lab):
    dns64 = lab.add_dns64(port=5353).address
    records = lab.router.run(
        f"nat64srv zone --domain Example.ORG. --prefix {PREFIX} --pool 192.168.255.1 "
        "--prefix 2001:db8:100::/40 --pool 10.0.0.0/8 "
        "--prefix 2001:db8:122::/48 --priority 99 --weight 1 "
        f"--dns64 [{dns64}]:5353 --clients 2001:db8::/47 --ttl 120"
    ).stdout
    for zone, wanted in ("example.org", False), (REVERSE, True):
        lab.zones[zone] = Zone(
            "\n".join(line for line in records.splitlines() if (" IN PTR " in line) == wanted)
        )
        path = lab.write(lab.signer.text(zone, lab.zones))
        assert lab.router.run(f"named-checkzone -i local {zone} {path}").stdout.splitlines()[
            1:
        ] == ["OK"]
    assert records.count(" IN PTR ") == 2
    client = lab.up()
    report = client.discover()
    assert columns(report["prefixes"], "prefix", "priority", "weight", "trust", "ipv4_pool") == [
        (PREFIX, 10, 10, "dnssec", "192.168.255.1/32"),
        ("2001:db8:100::/40", 20, 10, "dnssec", "10.0.0.0/8"),
        ("2001:db8:122::/48", 99, 1, "dnssec", None),
    ]
    assert columns(report["dns64"], "address", "port", "protocol") == [
        (dns64, 5353, "udp"),
        (dns64, 5353, "tcp"),
    ]
    checks = client.report("check example.org")["checks"]
    assert [check["check"] for check in checks if check["advice"]] == ["translator"] * 2


def test_zone_refuses_bad_arguments_by_name(lab):
    for arguments, message in [
        ("--domain a.example", "both --domain and --prefix"),
        ("--domain 'a b' --prefix 64:ff9b::/96", '--domain "a b": only ASCII letters'),
        ("--domain a --prefix 64:ff9b::1/96", "host bits"),
        ("--pool 10.0.0.0/8", "must follow the --prefix"),
        ("--dns64 192.0.2.1", "global IPv6 address"),
        ("--dns64 ::1", "global IPv6 address"),
        ("--prefix 64:ff9b::/96 --pool 0.0.0.0/0", "no NAT64 can"),
        ("--ttl", "--ttl needs a value"),
    ]:
        assert message in lab.router.run(f"nat64srv zone {arguments}", status=2).stderr


def dig(client, server, name):
    return client.run(
        f"dig +short +tries=1 +time=1 @{server} {name} AAAA", status=None
    ).stdout.split()


@pytest.mark.parametrize(
    "config, answers",
    [
        (
            "exclude: {ipv4: 10.0.0.0/8, ipv6: 2001:db8:1::/48}",
            {
                "web": ["2001:db8:122:c633:64:700:0:5"],
                "dual": ["2001:db8:122:c633:64:700:0:5"],
                "private": [],
                "loopback": [],
                "global": [],
            },
        ),
        ("prefixes: 64:ff9b::/96", {"web": [], "global": ["64:ff9b::b16:212c"]}),
    ],
)
def test_bind_synthesises_as_we_do_with_the_exported_statement(lab, config, answers):
    lab.zones["example.net"] = Zone()
    client = lab.up(config)
    lab.add_pcp(
        prefix64("2001:db8:122::/48", b"\5", ["198.51.100.0/24", "10.0.0.0/8", "127.0.0.0/8"])
    )
    server = lab.add_bind_forwarder(client.run("nat64srv export bind").stdout)
    assert {name: dig(client, server, f"{name}.sites.example") for name in answers} == answers


def test_tayga_works_as_a_clat_with_the_exported_config(lab):
    client = lab.up(front="plain")
    config = client.run("nat64srv export tayga").stdout
    client.write(
        "/tmp/tayga.conf",
        config.replace("#ipv6-addr ADDRESS", "ipv6-addr 2001:db8:c1a7::2").replace(
            "#map 192.0.0.1 ADDRESS", "map 192.0.0.1 2001:db8:c1a7::1"
        ),
    )
    client.sysctl("net.ipv6.conf.all.forwarding", 1)
    client.ip(
        "tuntap add clat mode tun",
        "link set clat up",
        "addr add 192.0.0.1 dev clat",
        "route add 0.0.0.0/0 dev clat",
        "route add 2001:db8:c1a7::/64 dev clat",
    )
    lab.router.ip("route add 2001:db8:c1a7::/64 via fe80::10 dev lan")
    client.start("stdbuf -oL tayga -d -c /tmp/tayga.conf").wait_for("Using tun device")
    assert client.curl(f"http://{WEB}/").stdout == fakes.GREETING


def test_export_for_clatd_and_with_nothing_to_export(lab):
    client = lab.up(f"prefixes: {BACKUP_PREFIX}\nexclude: {{names: a.example}}")
    result = client.run("nat64srv export clatd")
    assert result.stdout.splitlines()[1:] == [
        f"# Backup prefix: {PREFIX}",
        f"plat-prefix={BACKUP_PREFIX}",
    ]
    assert "leaves out exclude.names" in result.stderr
    client.configure("methods: {srv: off}")
    assert client.run("nat64srv export unbound", status=1).stdout == ""
    assert "expected unbound, bind" in client.run("nat64srv export dnsmasq", status=2).stderr


def test_a_home_router_serves_its_providers_prefix_through_unbound(lab):
    """With the hook that the operator's guide prints."""
    home = lab.up("on_change: /usr/local/sbin/update-dns64", "plain")
    [hook] = re.findall(
        r"```sh\n(#!/bin/sh\n.*?)```", (REPO / "docs/operators.md").read_text(), re.DOTALL
    )
    home.write("/usr/local/sbin/update-dns64", hook, 0o755)
    home.write("/etc/unbound/unbound.conf.d/nat64.conf", "")
    home.write(
        "/etc/unbound/unbound.conf",
        f"""include-toplevel: "/etc/unbound/unbound.conf.d/nat64.conf"
        server: interface: 2001:db8:a::1 access-control: ::/0 allow
            username: nobody chroot: "" use-syslog: no
            local-zone: "example." nodefault
        remote-control: control-enable: yes control-interface: /run/unbound.ctl
        forward-zone: name: "." forward-addr: {RESOLVER}\n""",
    )
    laptop = lab.add_host(Client)
    home.sysctl("net.ipv6.conf.all.forwarding", 1)
    home.ip(
        f"link add lan type veth peer name eth0 netns {laptop.pid}",
        "addr add 2001:db8:a::1/64 dev lan",
        "link set lan up",
    )
    laptop.ip(
        "link set eth0 up", "addr add 2001:db8:a::2/64 dev eth0", "route add ::/0 via 2001:db8:a::1"
    )
    laptop.use("plain")
    laptop.use_resolver("2001:db8:a::1")
    lab.router.ip("route add 2001:db8:a::/64 via fe80::10 dev lan")
    lab.add_translator(BACKUP_PREFIX, 254)
    home.start("unbound -d").wait_for("start of service")
    home.start_daemon("sh -c 'umask 077; exec nat64srv daemon'")  # as in the unit
    wait_until(lambda: dig(laptop, "2001:db8:a::1", NAME) == [SYNTHESISED])
    assert laptop.curl().stdout == fakes.GREETING

    lab.zones["example.net"] = Zone(POOL.replace("64::", "65::").replace("255.1", "254.1"))
    lab.publish()
    home.discover()
    wait_until(lambda: dig(laptop, "2001:db8:a::1", NAME) == ["2001:db8:65::c633:6407"])
    assert laptop.curl().stdout == fakes.GREETING and lab.site.peers[-1][0].startswith(
        "192.168.254."
    )
