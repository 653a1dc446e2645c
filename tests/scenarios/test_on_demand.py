"""The state file and the helper that fills it when no daemon does."""
import socket
import time
from collections import Counter
from pathlib import Path

import pytest

from lab import fakes
from lab.client import NOBODY
from lab.discovering import ONLY_SRV
from lab.host import wait_until
from lab.link_fakes import pref64
from lab.network import RESOLVER
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB

NAME = "web.sites.example"


def discoveries(lab):
    """A busy machine makes one discovery resend some questions, but another repeats them all."""
    asked = Counter(query for query in lab.queries() if query[1] in ("PTR", "SRV", "DNSKEY"))
    return min(asked.values(), default=0)


def test_curl_works_with_no_daemon_and_no_root(lab, front):
    client = lab.up(front=front)
    assert client.curl(user=NOBODY).stdout == fakes.GREETING
    assert not client.path("/run/nat64srv").exists()
    assert client.path(f"/tmp/nat64srv-{NOBODY}").stat().st_mode & 0o777 == 0o700
    assert client.active(user=NOBODY) == PREFIX


def test_a_users_state_goes_to_their_runtime_directory(client):
    client.run(f"install -d -o {NOBODY} -m 700 /run/user/{NOBODY}")
    env = {"XDG_RUNTIME_DIR": f"/run/user/{NOBODY}"}
    assert client.addresses(NAME, user=NOBODY, env=env) == [SYNTHESISED]
    assert list(client.path(f"/run/user/{NOBODY}/nat64srv").glob("state*"))


def test_run_works_from_the_build_tree(lab):
    client = lab.up(front="plain")
    client.run(
        "sh -c 'cp -r /run/lab/repo/build/nat64srv /run/lab/repo/build/lib*.so /tmp;"
        " chmod a+rx /tmp/*nat64srv*; rm -r /usr/local/bin/nat64srv /usr/local/lib/nat64srv'"
    )
    result = client.run(f"/tmp/nat64srv run -- curl -sS http://{NAME}/", user=NOBODY)
    assert result.stdout == fakes.GREETING


def test_after_one_discovery_another_user_sends_one_a_and_one_aaaa(lab, front):
    client = lab.up(front=front)
    client.run("sh -c 'umask 077; nat64srv discover'")
    for family in socket.AF_INET6, socket.AF_UNSPEC:
        lab.queries()
        assert client.addresses(NAME, family, user=NOBODY)[0] == SYNTHESISED
        assert sorted(lab.queries()) == [(NAME, "A"), (NAME, "AAAA")]


def test_fifty_processes_cause_one_discovery(lab, front):
    client = lab.up(front=front)
    client.use_resolver(lab.add_proxy(delay=0.02).address)
    script = f"for n in $(seq 50); do getent ahostsv6 {NAME} | head -1 & done; wait"
    output = client.run(["sh", "-c", script], user=NOBODY, env=client.front_env()).stdout
    assert output.count(SYNTHESISED) == 50
    assert discoveries(lab) == 1


def test_lookups_that_need_no_prefix_have_only_the_config_read(lab, front):
    client = lab.up(None, front)

    def look_up():
        with client.resolver() as program:
            for name in ["dual", "missing", "loopback"] * 20:
                program.getaddrinfo(f"{name}.sites.example", socket.AF_UNSPEC)
            assert program.getaddrinfo(NAME, socket.AF_INET).addresses == [WEB]

    look_up()
    assert not client.path("/run/nat64srv").exists()
    client.configure()
    look_up()
    assert client.state_file() and discoveries(lab) == 0


def test_a_broken_config_leaves_lookups_as_without_us(lab, front):
    client = lab.up("mode: [", front)
    assert client.addresses(NAME, socket.AF_UNSPEC) == [WEB]
    assert client.getaddrinfo(NAME).error == socket.EAI_NODATA
    assert client.addresses("dual.sites.example") == ["2001:db8:1::1"]
    assert discoveries(lab) == 0
    client.configure()
    assert client.addresses(NAME) == [SYNTHESISED]


def test_a_silent_resolver_delays_one_lookup_and_not_the_next(lab, front):
    client = lab.up(front=front)
    client.configure(f"resolvers: ['{lab.add_proxy(fakes.silence).address}']")
    assert client.addresses(NAME, socket.AF_UNSPEC) == [WEB]
    assert client.status()["refresh_in"] > 0, "it returned while the helper still waited"
    trace = client.run(
        f"strace -f -e trace=clone,clock_nanosleep getent ahosts {NAME}", env=client.front_env()
    )
    assert WEB in trace.stdout and "(" not in trace.stderr


def test_a_missing_helper_leaves_lookups_as_without_us(client):
    client.path("/usr/local/bin/nat64srv").unlink()
    assert client.addresses(NAME, socket.AF_UNSPEC) == [WEB]


def test_state_near_its_expiry_is_refreshed_behind_the_lookup(lab):
    lab.zones["example.net"].ttl = 8
    client = lab.up()
    client.discover()
    wait_until(lambda: client.status()["refresh_in"] == 0)
    lab.queries()
    written = client.state_file().stat().st_ino
    assert client.addresses(NAME) == [SYNTHESISED]
    wait_until(lambda: client.state_file().stat().st_ino != written)
    assert discoveries(lab) == 1


def test_a_running_process_follows_the_config(lab, front):
    client = lab.up(front=front)
    with client.resolver() as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        client.configure(f"prefixes: {BACKUP_PREFIX}")
        time.sleep(1)
        assert program.getaddrinfo(NAME).addresses == ["2001:db8:65::c633:6407"]


def test_a_running_process_that_stood_aside_notices_a_prefix(lab, front):
    client = lab.up("methods: {srv: off}", front)
    client.discover()
    with client.resolver() as program:
        for _ in range(2):
            assert program.getaddrinfo(NAME, socket.AF_UNSPEC).addresses == [WEB]
        client.configure()
        time.sleep(1)
        assert program.getaddrinfo(NAME, socket.AF_UNSPEC).addresses == [SYNTHESISED, WEB]


def test_a_running_process_drops_the_prefix_of_a_network_that_it_left(lab):
    client = lab.up()
    lab.router.ip("addr add 2001:db8:2::1/64 dev lan")
    with client.resolver() as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        client.ip("addr add 2001:db8:2::10/64 dev eth0", "addr del 2001:db8:1::10/64 dev eth0")
        time.sleep(1)
        assert program.getaddrinfo(NAME).error == socket.EAI_NODATA


def test_a_user_with_their_own_config_leaves_the_systems_state_alone(client):
    client.discover()
    client.write("/tmp/own.yaml", f"prefixes: {BACKUP_PREFIX}")
    own = {"NAT64SRV_CONFIG": "/tmp/own.yaml"}
    assert client.addresses(NAME, user=NOBODY, env=own) == ["2001:db8:65::c633:6407"]
    assert client.addresses(NAME, user=NOBODY) == [SYNTHESISED]


def test_roots_lookup_with_its_own_config_leaves_the_systems_state_alone(client):
    client.discover()
    client.write("/tmp/own.yaml", f"prefixes: {BACKUP_PREFIX}")
    for path in "/tmp/own.yaml", "/tmp/mistyped.yaml":
        assert client.addresses(NAME, env={"NAT64SRV_CONFIG": path}) != [SYNTHESISED]
        assert client.active(user=NOBODY) == PREFIX


def test_a_user_who_cannot_read_the_config_keeps_roots_prefix(client):
    client.path("/etc/nat64srv.yaml").chmod(0o600)
    client.discover()
    client.use_resolver(RESOLVER)
    client.run("nat64srv discover --on-demand", user=NOBODY, status=2)
    assert client.addresses(NAME, user=NOBODY) == [SYNTHESISED]


@pytest.mark.parametrize("scenario", ["leaves_no_trace", "as_subreaper"])
def test_a_lame_reverse_zone_does_not_hold_back_the_other_methods(lab, client, scenario):
    lab.add_advertiser(pref64(PREFIX))
    client.use_resolver(lab.add_proxy(fakes.lame_reverse_zone).address)
    client.run(f"manners {scenario}")


def test_the_first_lookup_outlasts_a_lost_query(lab, front):
    """Meanwhile the other methods go ahead, and publish that they have found nothing."""
    client = lab.up(ONLY_SRV, front)
    lost = []

    def lose_the_first_ptr(query, relay):
        if lost or fakes.type_of(query) != "PTR":
            return relay()
        lost.append(query)

    client.use_resolver(lab.add_proxy(lose_the_first_ptr).address)
    assert client.addresses(NAME) == [SYNTHESISED] and lost


def test_the_environment_switches(lab, front):
    client = lab.up(front=front)
    assert client.addresses(NAME, env={"NAT64SRV_ON_DEMAND": 0}) == []
    assert client.addresses(NAME, env={"NAT64SRV_STATE_DIR": "/tmp/here"}) == [SYNTHESISED]
    assert list(client.path("/tmp/here").glob("state*")) and client.active() is None
    assert client.addresses(NAME, env={"NAT64SRV_DISABLE": 1}) == []
    debug = client.run(f"getent ahostsv6 {NAME}", env=client.front_env({"NAT64SRV_DEBUG": 1}))
    assert f"nat64srv: {NAME}: {WEB}: synthesised" in debug.stderr


def test_the_helper_leaves_its_callers_directory_but_finds_its_config(lab):
    client = lab.up()
    client.use_resolver(lab.add_proxy(fakes.lame_reverse_zone).address)  # so that it stays
    client.shell("mkdir /tmp/stick; mount -t tmpfs stick /tmp/stick")
    client.write("/tmp/stick/own.yaml", "exclude: {names: a.example}\nmode: forward\n")
    client.shell(f"cd /tmp/stick; NAT64SRV_CONFIG=own.yaml getent ahostsv6 {NAME} || true")
    assert client.status(env={"NAT64SRV_CONFIG": "/tmp/stick/own.yaml"})["mode"] == "forward"
    client.run("umount /tmp/stick")
    assert "nat64srv\n" in [Path(f"/proc/{pid}/comm").read_text() for pid in client.pids()]
