"""Discovery behind systemd-resolved."""
import select
import socket

import pytest

from lab import fakes
from lab.cable import Cable
from lab.client import NOBODY, columns
from lab.discovering import ONLY_SRV, VALIDATED, behind_proxy, failing, pools
from lab.host import wait_until
from lab.link_fakes import rdnss
from lab.network import CLIENT, RESOLVER
from lab.serving import ask, data, serve
from lab.zones import POOL, PREFIX, REVERSE, SYNTHESISED, Zone

NAME = "web.sites.example"


@pytest.mark.parametrize("line", [f"{CLIENT} server.lan server", "127.0.1.1 pool.example.net"])
def test_a_name_that_resolved_answers_from_etc_hosts_is_asked_of_its_upstream(lab, line):
    client = lab.up()
    client.write("/etc/hosts", f"{line}\n")
    client.start_resolved(f"DNS={RESOLVER}")
    assert pools(client) == VALIDATED
    assert "All is well" in client.run("nat64srv check example.net").stdout


@pytest.mark.parametrize("why", ["only TLS", "not in /etc/hosts"])
def test_resolved_is_bypassed_for_nothing_else(lab, why):
    if why != "only TLS":
        lab.zones[REVERSE].records = ""  # so resolved makes up the host's name
    client = lab.up(ONLY_SRV)
    server = lab.add_tls_resolver(client)
    in_clear = lab.start_unbound(server)
    if why == "only TLS":
        client.write("/etc/hosts", f"{CLIENT} server.lan\n")
    client.start_resolved(f"DNS={server}#dns.example" + "\nDNSOverTLS=yes" * (why == "only TLS"))
    report = client.discover()
    assert report["prefixes"] == [] and "has only a local name" in report["notes"][0]
    assert [kind for _, kind in lab.queries(in_clear)].count("PTR") == (why != "only TLS")


@pytest.mark.parametrize("has_proxy", [True, False])
def test_behind_systemd_resolved_with_debians_defaults(lab, has_proxy):
    client = lab.up()
    client.start_resolved(f"DNS={RESOLVER}")
    if not has_proxy:  # as before systemd 250
        lab.filter("ip daddr 127.0.0.54 reject", client)
    assert pools(client) == VALIDATED
    for command in "nat64srv check", "nat64srv check example.net":
        assert "All is well" in client.run(command, user=NOBODY).stdout


def test_the_name_that_resolved_makes_up_when_its_upstream_fails_withdraws_nothing(lab):
    client, proxy = behind_proxy(lab)
    client.start_resolved(f"DNS={proxy.address}\nCache=no")
    assert pools(client) == VALIDATED
    proxy.fault = failing("PTR")
    assert pools(client) == VALIDATED


def test_the_daemon_notices_a_new_upstream_behind_resolved(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up()
    client.start_resolved("", with_bus=True)
    client.run(f"resolvectl dns eth0 {RESOLVER}")
    daemon = client.start_daemon()
    client.run(f"resolvectl dns eth0 {lab.add_dns64().address}")
    daemon.wait_for(f"the active prefix is {PREFIX}")


@pytest.mark.parametrize("how", ["resolved.conf", "a drop-in", "uplink mode", "resolvectl", "no"])
def test_nothing_goes_in_clear_when_resolved_is_told_to_use_only_tls(lab, how):
    lab.zones["example.net"] = Zone(POOL.replace("10 10", "300 10"))
    client = lab.up()
    server = lab.add_tls_resolver(client)
    lab.start_unbound(server)
    lab.add_advertiser(rdnss(RESOLVER))
    if how == "a drop-in":
        client.write("/etc/systemd/resolved.conf.d/a.conf", "[Resolve]\n DNSOverTLS = true\n")
    client.start_resolved(
        f"DNS={server}#dns.example\nDNSOverTLS=yes"
        if how in ("resolved.conf", "uplink mode")
        else f"DNS={server}#dns.example" * (how != "resolvectl"),
        with_bus=how == "resolvectl",
    )
    if how == "resolvectl":
        client.run("resolvectl dnsovertls eth0 yes")
        client.run(f"resolvectl dns eth0 {server}#dns.example")
    if how == "uplink mode":
        client.run("cp /run/systemd/resolve/resolv.conf /etc/resolv.conf")
    lab.filter("ip6 saddr 2001:db8:1::10 th dport 53 counter")
    assert pools(client) == VALIDATED
    assert ("packets 0 " in lab.router.run("nft list ruleset").stdout) == (how != "no")
    assert (("ipv4only.arpa", "AAAA") in lab.queries()) == (how == "no")


@pytest.mark.parametrize("stub", ["udp", "no"])
def test_nothing_goes_in_clear_when_a_tls_only_resolved_has_part_of_a_stub_or_none(lab, stub):
    client = lab.up()
    server = lab.add_tls_resolver(client)
    in_clear = lab.start_unbound(server)
    client.start_resolved(f"DNS={server}#dns.example\nDNSOverTLS=yes\nDNSStubListener={stub}")
    if stub == "no":
        client.run("cp /run/systemd/resolve/resolv.conf /etc/resolv.conf")
    notes = "".join(client.discover()["notes"])
    assert ("over TCP" if stub == "udp" else "only TLS and has no UDP stub") in notes
    assert lab.queries(in_clear) == []


@pytest.mark.parametrize("seed", range(3))
def test_curl_through_a_large_root_resolved_delay_and_loss_at_once(lab, seed):
    cable = Cable(delay=0.1, loss=0.05, seed=seed)
    client = lab.up(cable=cable)
    client.start_resolved(f"DNS={RESOLVER}")
    client.start_daemon().wait_for(f"the active prefix is {PREFIX} (srv, dnssec)")
    fetched = client.run(f"curl -sS http://{NAME}/", timeout=120)
    assert fetched.stdout == fakes.GREETING and lab.site.peers[-1][0].startswith("192.168.255.")
    assert columns(client.status()["prefixes"], "prefix", "trust", "state") == VALIDATED


@pytest.mark.parametrize("manner", ["refuses", "denies", "is silent"])
def test_a_split_vpn_with_a_search_domain_does_not_block_validation(lab, manner):
    def knows_only_its_domain(query, relay):
        return (
            None
            if manner == "is silent"
            else fakes.respond(query, rcode=5 - 2 * (manner == "denies"))
        )

    client = lab.up()
    lab.add_link("vpn", "2001:db8:2")
    lab.plug(client, "vpn0", "vpn", "2001:db8:2::10")
    office = lab.add_proxy(knows_only_its_domain)
    client.ip(f"route add {office.address} via fe80::1 dev vpn0")
    client.start_resolved("", with_bus=True)
    client.shell(
        f"""resolvectl dns eth0 {RESOLVER}; resolvectl dns vpn0 {office.address}
        resolvectl domain vpn0 corp.example; resolvectl default-route vpn0 no"""
    )
    assert pools(client) == VALIDATED


@pytest.mark.parametrize("runs", [False, True])
def test_the_socket_that_would_have_systemd_start_resolved_is_left_alone(lab, runs):
    client = lab.up()
    client.write("/etc/systemd/resolved.conf", "[Resolve]\nDNSOverTLS=yes\n")
    client.shell("mkdir -p /run/systemd/resolve /run/systemd/units")
    if runs:
        client.run("ln -s 0123 /run/systemd/units/invocation:systemd-resolved.service")
    with socket.socket(socket.AF_UNIX) as activator:
        activator.bind(str(client.path("/run/systemd/resolve/io.systemd.Resolve")))
        activator.listen()
        report = client.discover()
        assert select.select([activator], [], [], 0)[0] == []
    assert ("only TLS" in "".join(report["notes"])) == runs


@pytest.mark.parametrize(
    "drop_ins, is_on",
    [
        ({"/etc/a": "no"}, False),
        ({"/etc/a": "no", "/usr/lib/b": "yes"}, True),
        ({"/etc/b": "opportunistic", "/usr/lib/a": "yes"}, False),
        ({"/etc/a": "no", "/usr/lib/a": "yes"}, False),
        ({"/etc/a": "yes", "/run/a": "no"}, True),
    ],
    ids=str,
)
def test_drop_ins_count_in_systemds_order(lab, drop_ins, is_on):
    client = lab.up()
    for place, value in drop_ins.items():
        top, _, name = place.rpartition("/")
        path = f"{top}/systemd/resolved.conf.d/{name}.conf"
        client.write(path, f"[Resolve]\nDNSOverTLS={value}\n")
    client.start_resolved(f"DNS=::1 {RESOLVER}\nDNSOverTLS=yes", with_bus=True)
    assert ("Global: yes" in client.run("resolvectl dnsovertls").stdout) == is_on
    serve(client)
    assert data(ask(client).answer) == [SYNTHESISED] * (not is_on)


def test_a_discovery_that_resolved_answers_waits_for_no_other_program(lab):
    client = lab.up()
    client.start_resolved(f"DNS={RESOLVER}", with_bus=True)
    traced = "strace -f --seccomp-bpf -e trace=execve nat64srv discover"
    # On a busy machine a query may be slow enough to be sent again, past resolved.
    wait_until(lambda: client.run(traced).stderr.count("execve(") == 1)
    assert client.active() == PREFIX


@pytest.fixture
def advertised(lab):
    """A host behind resolved, whose discovery wants to ask the link's own resolver."""
    lab.zones["example.net"] = Zone()
    client = lab.up()
    lab.add_advertiser(rdnss(RESOLVER))
    client.start_resolved("", with_bus=True)
    client.run(f"resolvectl dns eth0 {RESOLVER}")
    return client


@pytest.mark.parametrize(
    "tls_only, server, unanswered, counts",
    [
        ("vpn0", "2001:db8:2::1", "eth0", True),
        ("eth0", "2001:db8:2::1", "vpn0", True),
        ("vpn0", "", "lo", False),
    ],
)
def test_a_tls_only_link_counts_if_it_has_a_server_whatever_is_known_of_others(
    lab, advertised, tls_only, server, unanswered, counts
):
    client = advertised
    lab.add_link("vpn", "2001:db8:2")
    lab.plug(client, "vpn0", "vpn", "2001:db8:2::10")
    client.shell(f"resolvectl dns vpn0 '{server}'; resolvectl dnsovertls {tls_only} yes")
    script = f'[ "$2" != {client.ifindex(unanswered)} ] && exec /usr/bin/resolvectl "$@"'
    client.write("/usr/local/bin/resolvectl", f"#!/bin/sh\n{script}\n", 0o755)
    assert ("only TLS" in "".join(client.discover()["notes"])) == counts


def test_resolved_is_not_asked_about_each_of_a_container_hosts_links(advertised):
    client = advertised
    client.ip(*(f"link add a{n} up type veth peer name b{n}" for n in range(50)))
    calls = client.run("strace -f -s 300 -e sendmsg,sendto nat64srv discover", status=1).stderr
    # By D-Bus, or in newer releases by Varlink.
    assert 1 <= calls.count("/resolve1/link/") + calls.count("DNSConfiguration") <= 4
