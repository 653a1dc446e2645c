"""Usage, exit codes and what people read."""
import re

import pytest

from lab.client import Client, columns
from lab.host import wait_until
from lab.zones import PREFIX, SYNTHESISED, WEB


@pytest.fixture
def host(lab):
    """A host with no network."""
    return lab.add_host(Client)


def test_help_covers_every_command_and_bad_usage_exits_with_2(host):
    commands = re.findall(r"^  (\w+)  ", host.run("nat64srv --help").stdout, re.MULTILINE)
    assert "status" in commands
    for command in commands:
        assert f"Usage: nat64srv {command} " in host.run(f"nat64srv {command} --help").stdout
        assert '"--nonsense"' in host.run(f"nat64srv {command} --nonsense", status=2).stderr
    assert re.fullmatch(r"nat64srv \d+\.\d+\.\d+\n", host.run("nat64srv --version").stdout)
    for arguments in "", "nonsense", "status extra", "run", "lookup":
        assert host.run(f"nat64srv {arguments}", status=2).stderr


@pytest.mark.parametrize("command", ["discover", "status"])
def test_a_bad_config_exits_with_2(host, command):
    host.write("/etc/nat64srv.yaml", "mode: local\ndomian: x\n")
    assert host.run(f"nat64srv {command}", status=2).stderr == (
        'nat64srv: /etc/nat64srv.yaml:2: unknown key "domian"; did you mean "domains"?\n'
    )


def test_missing_files_are_named(host):
    assert (
        "/none.yaml: cannot read it: No such file"
        in host.run("nat64srv discover", env={"NAT64SRV_CONFIG": "/none.yaml"}, status=2).stderr
    )
    for path, message in (
        ("/none.key", "cannot read the trust anchors /none.key"),
        ("/etc", "hold no DNSKEY"),
        ("/etc/hosts", "hold no DNSKEY"),
    ):
        host.configure(f"trust_anchors: {path}")
        assert message in host.run("nat64srv discover", status=2).stderr


def test_run_passes_on_the_exit_status(host):
    host.run("nat64srv run -- sh -c 'exit 42'", status=42)
    host.run("nat64srv run sh -c 'exit 3'", status=3)
    assert "cannot run nonsense" in host.run("nat64srv run nonsense", status=127).stderr


def test_status_sends_nothing_and_reads_at_a_glance(lab, client):
    assert "run `nat64srv discover`" in client.run("nat64srv status", status=1).stdout
    assert lab.queries() == []
    client.discover()
    assert client.run("nat64srv status").stdout == (
        "STATE   PREFIX            METHOD  PRIORITY  TRUST   EXPIRES  FROM\n"
        "active  2001:db8:64::/96  srv     10        dnssec  4m       pool.example.net\n"
    )


def test_colour_appears_only_on_a_terminal_without_no_color(client):
    client.discover()
    on_terminal = ["/usr/bin/python3", "-c", "import pty; pty.spawn(['nat64srv', 'status'])"]
    assert "\033[32mactive" in client.run(on_terminal).stdout
    assert "\033" not in client.run(on_terminal, env={"NO_COLOR": 1}).stdout


def test_lookup_says_what_became_of_each_address(lab):
    lab.zones["sites.example"].records += "".join(
        f"mixed {record}\n"
        for record in (
            f"A {WEB}",
            "A 127.0.0.2",
            "A 10.1.2.3",
            "A 203.0.113.9",
            "AAAA ::ffff:1.2.3.4",
        )
    )
    client = lab.up("exclude: {ipv4: 10.0.0.0/8}")
    client.add_ipv4("203.0.113.0/24")
    report = client.report("lookup mixed.sites.example")
    assert set(columns(report["decisions"], "address", "action", "verdict", "synthesised")) == {
        (WEB, "synthesised", "synthesised", SYNTHESISED),
        ("127.0.0.2", "kept", "special", None),
        ("10.1.2.3", "kept", "excluded-ipv4", None),
        ("203.0.113.9", "kept", "routable", None),
        ("::ffff:1.2.3.4", "removed", "mapped", None),
    }
    assert set(report["addresses"]) == set(client.addresses("mixed.sites.example", 0))
    assert (
        "this host has an IPv4 route to it"
        in client.run("nat64srv lookup mixed.sites.example").stdout
    )


def test_lookup_of_addresses_and_of_missing_names(client):
    assert client.report(f"lookup {WEB}")["addresses"] == [SYNTHESISED, WEB]
    reverse = client.report(f"lookup {SYNTHESISED}")
    assert (reverse["ipv4"], reverse["prefix"], reverse["name"]) == (
        WEB,
        PREFIX,
        "web.sites.example",
    )
    assert "no such name" in client.run("nat64srv lookup missing.sites.example", status=1).stdout


def test_lookup_explains_on_a_network_with_no_nat64(lab):
    lab.zones["example.net"].records = ""
    client = lab.up()
    client.discover()
    assert columns(client.report("lookup web.sites.example")["decisions"], "verdict") == [
        "no-prefix"
    ]


def test_the_daemon_notices_a_deleted_config(lab, client):
    lab.add_translator("2001:db8:65::/96", 254)
    client.configure("prefixes: 2001:db8:65::/96")
    client.start_daemon()
    assert client.active() == "2001:db8:65::/96"
    client.path("/etc/nat64srv.yaml").unlink()
    wait_until(lambda: client.active() != "2001:db8:65::/96")
