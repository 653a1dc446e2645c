"""`nat64srv daemon`. Lookups run with no helper, so what they see is the daemon's work."""
import ctypes
import os
import re
import signal
import socket
import struct
import time
from pathlib import Path

import pytest

from lab import fakes
from lab.client import NOBODY, columns
from lab.discovering import ONLY_SRV
from lab.host import wait_until
from lab.link_fakes import packed, pref64, ra_option, wire_names
from lab.network import CLIENT
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, SYNTHESISED, Zone, reverse_name

NAME = "web.sites.example"
IN_BACKUP = "2001:db8:65::c633:6407"
OTHER_POOL = POOL.replace("64::", "65::").replace("255.1", "254.1")


def up(lab, config=""):
    client = lab.up(config)
    client.env["NAT64SRV_ON_DEMAND"] = 0
    return client


def status_field(process, name):
    return int(
        re.search(
            rf"^{name}:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text(), re.MULTILINE
        )[1]
    )


def wait_until_idle(process, quiet_seconds=1):
    def has_not_woken():
        wakeups = status_field(process, "voluntary_ctxt_switches")
        time.sleep(quiet_seconds)
        return status_field(process, "voluntary_ctxt_switches") == wakeups

    wait_until(has_not_woken, 20)


def unread_advertisements(process):
    sockets = Path(f"/proc/{process.pid}/net/raw6").read_text().splitlines()[1:]
    return sum(int(line.split()[4].partition(":")[2], 16) for line in sockets)


def test_it_refreshes_with_no_gap(lab):
    lab.zones["example.net"].ttl = 1
    client = up(lab)
    client.start_daemon().wait_for("the active prefix")
    lab.queries()
    refreshes = []

    def has_refreshed_thrice():
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        refreshes.extend(kind for _, kind in lab.queries() if kind == "PTR")
        return len(refreshes) >= 3

    with client.resolver() as program:
        wait_until(has_refreshed_thrice, 30)


def test_it_keeps_good_state_through_an_outage_until_it_expires_and_no_longer(lab):
    lab.zones["example.net"].ttl = 9
    client = up(lab, ONLY_SRV)
    resolver = lab.add_proxy(fakes.relayed)
    client.use_resolver(resolver.address)
    started = time.monotonic()
    daemon = client.start_daemon().wait_for("the active prefix")
    resolver.fault = lambda query, relay: fakes.respond(query, rcode=2)
    daemon.wait_for("the resolver reported a failure").wait_for("no prefix is active")
    assert time.monotonic() - started > 8, "it went before its TTL had run out"
    assert client.active() is None
    resolver.fault = fakes.relayed
    client.becomes_active(PREFIX)


@pytest.mark.parametrize("method", ["srv", "ra", "ra with a lame reverse zone"])
def test_after_a_move_a_running_process_drops_the_old_prefix_and_gets_the_new(lab, method):
    lab.add_link("lan2", "2001:db8:2")
    if method == "srv":
        lab.zones["example.org"] = Zone(OTHER_POOL)
        lab.zones[REVERSE].records += f"*.{reverse_name('2001:db8:2::/64')} PTR a.example.org.\n"
    else:
        lab.add_advertiser(pref64(BACKUP_PREFIX), link="lan2")
    client = up(lab)
    resolver = lab.add_proxy()
    client.use_resolver(resolver.address)
    client.start_daemon().wait_for("the active prefix")
    with client.resolver() as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        resolver.fault = fakes.lame_reverse_zone if "lame" in method else None
        lab.router.ip(f"link set {client.port} master lan2")
        client.ip(
            "addr del 2001:db8:1::10/64 dev eth0",
            "addr add 2001:db8:2::10/64 dev eth0",
            "neigh flush dev eth0",
        )
        wait_until(lambda: program.getaddrinfo(NAME).addresses == [IN_BACKUP])


def test_a_lame_reverse_zone_leaves_no_gap_in_another_methods_prefix(lab):
    lab.zones["ipv4only.arpa"].ttl = 1
    client = up(lab)
    resolver = lab.add_proxy(fakes.lame_reverse_zone, lab.add_dns64().address)
    client.use_resolver(resolver.address, "options timeout:3 attempts:2")  # longer than its 5 s
    daemon = client.start_daemon()
    wait_until(lambda: resolver.questions()["ipv4only.arpa.", "AAAA"] >= 2, 30)
    assert client.active() == PREFIX and "no prefix" not in daemon.log


def test_a_killed_daemons_prefix_does_not_follow_the_host_to_another_network(lab):
    client = up(lab)
    client.start_daemon().wait_for("the active prefix").stop()
    assert client.active() == PREFIX
    client.ip("addr add 2001:db8:2::10/64 dev eth0", "addr del 2001:db8:1::10/64 dev eth0")
    assert client.active() is None


def test_renumbering_a_restart_and_a_noisy_bridge_cost_no_advertised_prefix(lab):
    lab.zones["example.net"] = Zone()
    lab.add_link("lan2", "2001:db8:2")
    client = up(lab)
    lab.plug(client, "bridge0", "lan2", "2001:db8:2::10")
    client.ip("addr del 2001:db8:2::10/64 dev bridge0", "addr add fd00::10/64 dev eth0")
    router, container = lab.add_advertiser(), lab.add_advertiser(link="lan2")
    router.solicited = lambda: None
    daemon = client.start_daemon()
    for n in range(40):
        container.send([pref64(f"2001:db8:f:{n:x}::/64")])
    router.announce(pref64(PREFIX))
    client.becomes_active(PREFIX)
    client.settled()
    lab.queries()
    client.ip("addr change fd00::10/64 dev eth0 preferred_lft 0")
    wait_until(lab.queries)
    client.settled()
    daemon.stop()
    client.start_daemon()
    assert client.active() == PREFIX


def test_a_prefix_belongs_to_its_interface(lab):
    lab.zones["example.net"] = Zone()
    lab.add_link("lan2", "2001:db8:2")
    client = up(lab)
    port = lab.plug(client, "eth1", "lan2", "2001:db8:2::10")
    client.ip("route add ::/0 via fe80::1 dev eth1 metric 2000")
    lab.add_advertiser(pref64(PREFIX))
    lab.add_advertiser(pref64(BACKUP_PREFIX), link="lan2")
    client.start_daemon()
    assert columns(client.settled()["prefixes"], "prefix", "interface") == [
        (PREFIX, "eth0"),
        (BACKUP_PREFIX, "eth1"),
    ]
    client.ip("route add ::/1 via fe80::1 dev eth1")
    client.becomes_active(BACKUP_PREFIX)
    client.ip("route del ::/1")
    client.becomes_active(PREFIX)
    lab.router.ip(f"link set {port} down")
    wait_until(lambda: columns(client.status()["prefixes"], "prefix") == [PREFIX])


@pytest.mark.parametrize("privileged", [True, False])
def test_it_follows_advertisements_and_their_withdrawal(lab, privileged):
    lab.zones["example.net"] = Zone()
    client = up(lab)
    client.sysctl("net.ipv6.conf.eth0.accept_ra", int(not privileged))
    client.run(f"install -d -o {NOBODY} /run/nat64srv")
    router = lab.add_advertiser()
    client.start_daemon(user=None if privileged else NOBODY)
    router.announce(pref64(PREFIX))
    client.becomes_active(PREFIX)
    router.announce(pref64(PREFIX, 0), pref64(BACKUP_PREFIX))
    client.becomes_active(BACKUP_PREFIX)
    router.announce(pref64(BACKUP_PREFIX, 0))
    client.becomes_active(None)


def test_it_solicits_before_an_advertised_prefix_expires(lab):
    lab.zones["example.net"] = Zone()
    client = up(lab)
    router = lab.add_advertiser(pref64(PREFIX, 8))
    daemon = client.start_daemon()
    wait_until(lambda: router.solicitations[-1] - router.solicitations[0] > 8, 30)
    assert client.active() == PREFIX and "no prefix" not in daemon.log


@pytest.mark.parametrize("linked", [False, True])
def test_it_follows_resolv_conf(lab, linked):
    lab.zones["example.net"] = Zone()
    client = up(lab)
    path = "/run/resolver/resolv.conf" if linked else "/etc/resolv.conf"
    if linked:
        client.run(f"sh -c 'install -D /etc/resolv.conf {path}; ln -sf {path} /etc/resolv.conf'")
    client.start_daemon()
    for prefix in PREFIX, BACKUP_PREFIX:
        client.write(path, f"nameserver {lab.add_dns64(prefix).address}\n")
        client.becomes_active(prefix)


def fire_clock_timer(daemon):
    """What a resume does to the daemon, short of suspending this machine: its wall-clock timer,
    which must be one that the kernel cancels on resume, becomes readable."""
    libc = ctypes.CDLL(None, use_errno=True)
    [timer] = [
        path
        for path in Path(f"/proc/{daemon.pid}/fdinfo").iterdir()
        if "clockid: 0" in path.read_text()
    ]
    assert "settime flags: 03" in timer.read_text()
    process = os.pidfd_open(daemon.pid)
    copy = libc.syscall(438, process, int(timer.name), 0)  # pidfd_getfd
    assert libc.timerfd_settime(copy, 0, struct.pack("4l", 0, 0, 0, 1), None) == 0
    os.close(copy)
    os.close(process)


@pytest.mark.parametrize("event", ["resume", "thaw", "discover"])
def test_it_looks_again_after_a_resume_and_when_asked(lab, event):
    client = up(lab)
    daemon = client.start_daemon()
    client.settled()
    lab.zones["example.net"] = Zone(OTHER_POOL)
    lab.publish()
    assert client.active() == PREFIX
    {
        "resume": lambda: fire_clock_timer(daemon),
        "discover": client.discover,
        "thaw": lambda: daemon.send_signal(signal.SIGCONT),
    }[event]()
    client.becomes_active(BACKUP_PREFIX)
    assert client.status()["daemon"]


def two_pools(lab):
    lab.zones["example.net"].records += OTHER_POOL.replace("10 10", "20 10").replace(
        "pool", "spare"
    )
    client = up(lab)
    lab.add_translator(BACKUP_PREFIX, 254)
    return client


def test_it_moves_to_a_backup_that_answers_and_back(lab):
    client = two_pools(lab)
    client.start_daemon()
    lab.router.ip(f"route add blackhole {PREFIX} metric 1")
    client.becomes_active(BACKUP_PREFIX)
    assert client.curl().stdout == fakes.GREETING and lab.site.peers[-1][0].startswith(
        "192.168.254."
    )
    assert "does not answer" in client.status()["prefixes"][1]["reason"]
    lab.router.ip(f"route del blackhole {PREFIX} metric 1")
    client.becomes_active(PREFIX)


def test_filtered_pings_drop_no_pool_after_three_tries(lab):
    client = two_pools(lab)
    lab.filter("icmpv6 type 1-4 drop", client)
    lab.router.run(
        "nft -f -",
        stdin="""table ip6 t { chain c { type filter hook forward priority 0;
        ip6 daddr 2001:db8:64::c0a8:ff01 icmpv6 type echo-request counter
        icmpv6 type echo-request drop; }; }""",
    )
    client.start_daemon().wait_for("does not answer").send_signal(signal.SIGSTOP)
    assert "packets 3 " in lab.router.run("nft list ruleset").stdout
    assert columns(client.status()["prefixes"], "prefix", "state") == [
        (PREFIX, "active"),
        (BACKUP_PREFIX, "backup"),
    ]


def test_an_advertised_prefix_is_checked_through_its_ptr_record(lab):
    lab.zones["example.net"] = Zone("a A 192.168.253.1\nb A 192.168.255.1")
    lab.zones[REVERSE].records += (
        f"{reverse_name('2001:db8:65::')} PTR a.example.net.\n"
        f"{reverse_name('2001:db8:64::c000:aa')} PTR b.example.net.\n"
    )
    client = up(lab)
    lab.add_advertiser(pref64(BACKUP_PREFIX), pref64(PREFIX))
    lab.add_translator(BACKUP_PREFIX, 254)
    daemon = client.start_daemon()
    client.settled()
    assert client.active() == BACKUP_PREFIX
    lab.router.ip(f"route add blackhole {BACKUP_PREFIX} metric 1")
    client.becomes_active(PREFIX)
    client.use_resolver(lab.add_proxy(lambda query, relay: fakes.respond(query, rcode=2)).address)
    daemon.wait_for("the resolver reported a failure")
    wait_until(lambda: "reported a failure" in "".join(client.status()["notes"]))
    assert client.active() == PREFIX, "a resolver outage undid the move"


def test_a_bad_config_is_logged_and_the_last_good_one_kept(lab):
    client = up(lab, f"prefixes: {BACKUP_PREFIX}")
    lab.add_translator(BACKUP_PREFIX, 254)
    daemon = client.start_daemon()
    client.configure("prefixs: []")
    daemon.wait_for("keeping the last good config: /etc/nat64srv.yaml:2: unknown key")
    daemon.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.log.count("keeping the last good config") == 2)
    assert client.addresses(NAME, user=NOBODY) == [IN_BACKUP]
    client.configure()
    client.becomes_active(PREFIX)


def test_on_change_runs_with_no_shell_and_only_on_a_change(lab):
    hook = "on_change: [/tmp/hook, '$(touch /tmp/shell); a b']"
    client = up(lab, hook)
    lab.add_translator(BACKUP_PREFIX, 254)
    client.write(
        "/tmp/hook",
        '#!/bin/sh\necho "$#|$1|$NAT64SRV_OLD_PREFIX|$NAT64SRV_PREFIX" >> /tmp/log\nexit 3',
        0o755,
    )
    daemon = client.start_daemon().wait_for("on_change exited with status 3")
    daemon.send_signal(signal.SIGHUP)
    daemon.wait_for("again")
    client.configure(f"{hook}\nprefixes: {BACKUP_PREFIX}")
    wait_until(lambda: daemon.log.count("on_change exited") == 2)
    assert client.path("/tmp/log").read_text().splitlines() == [
        f"1|$(touch /tmp/shell); a b||{PREFIX}",
        f"1|$(touch /tmp/shell); a b|{PREFIX}|{BACKUP_PREFIX}",
    ]
    assert not client.path("/tmp/shell").exists()


def test_one_daemon_per_network_namespace(lab):
    client = up(lab)
    first = client.start_daemon()
    assert "already running" in client.run("nat64srv daemon", status=1).stderr
    client.start("unshare --net nat64srv daemon")
    wait_until(lambda: len(list(client.path("/run/nat64srv").glob("state*"))) == 2)
    assert client.active() == PREFIX
    first.terminate()
    assert first.wait() == 0
    assert client.active() == PREFIX and not client.status()["daemon"]
    client.start_daemon()


def test_a_flood_of_advertisements_grows_neither_memory_nor_queries(lab):
    lab.zones["example.net"] = Zone()
    client = up(lab, "domain_sources: [ptr, ra]")
    router = lab.add_advertiser(pref64(PREFIX))
    daemon = client.start_daemon()
    resolver = packed("2001:db8:53::53")
    lab.router.ip("addr add fe80::2/64 dev lan")

    def flood(start):
        for n in range(start, start + 10000):
            router.send(
                [
                    pref64(f"2001:db8:f:{n:x}::/64", n % 2 * 8),
                    ra_option(25, resolver, n % 2 * 99),
                    ra_option(31, wire_names(f"d{n}.example.net")),
                ],
                source="fe80::2",
            )
            if n % 25 == 0:
                time.sleep(0.005)
        wait_until(lambda: unread_advertisements(daemon) == 0)
        client.settled()
        return status_field(daemon, "VmRSS"), lab.queries()

    started = time.monotonic()
    memory, _ = flood(0)
    wait_until_idle(daemon)
    lab.queries()
    later_memory, queries = flood(10000)
    discoveries = queries.count((reverse_name(CLIENT).rstrip("."), "PTR"))
    assert later_memory <= memory + 128
    assert queries == [] or 1 <= discoveries <= (time.monotonic() - started) // 60
    assert client.active() == PREFIX


def test_when_idle_it_sleeps_in_under_12_mb(lab):
    daemon = up(lab).start_daemon()
    wait_until_idle(daemon, quiet_seconds=4)  # longer than the pause between probes
    assert status_field(daemon, "VmRSS") < 12_000


def test_it_serves_everyone_with_the_user_and_capability_of_its_unit(lab):
    lab.zones["example.net"] = Zone()
    client = up(lab)
    lab.add_advertiser(pref64(PREFIX))
    unit = client.path("/usr/local/lib/systemd/system/nat64srv.service").read_text()
    settings = dict(re.findall(r"^(\w+)=(.*)$", unit, re.MULTILINE))
    user, capability = settings["User"], settings["AmbientCapabilities"][4:].lower()
    client.run("systemd-sysusers /usr/local/lib/sysusers.d/nat64srv.conf")
    client.run(f"install -d -o {user} /run/{settings['RuntimeDirectory']}")
    client.start_daemon(
        f"setpriv --reuid={user} --regid={user} --clear-groups --no-new-privs "
        f"--inh-caps=+{capability} "
        f"--ambient-caps=+{capability} --bounding-set=-all,+{capability} "
        f"sh -c 'umask {settings['UMask']}; exec {settings['ExecStart']}'"
    )
    assert (
        client.addresses(NAME, socket.AF_INET6)
        == client.addresses(NAME, user=NOBODY)
        == [SYNTHESISED]
    )


def test_systemd_accepts_the_units_and_rates_them_as_hardened(lab):
    client = up(lab)
    for unit in client.path("/usr/local/lib/systemd/system").glob("nat64srv*"):
        path = f"/usr/local/lib/systemd/system/{unit.name}"
        assert client.run(f"systemd-analyze verify --man=no {path}").stderr == ""
        exposure = 50 if "clat" in unit.name else 25  # clatd runs as root.
        client.run(f"systemd-analyze security --offline=true --threshold={exposure} {path}")


@pytest.mark.parametrize("flag", ["", "--no-wait"])
def test_it_is_ready_with_its_first_result_or_if_told_not_to_wait_before_it(lab, flag):
    client = up(lab, ONLY_SRV)
    daemon = client.start_daemon(f"strace -e trace=sendto,sendmsg nat64srv daemon {flag}")
    log = daemon.wait_for("READY=1").wait_for("the active prefix").log
    assert (log.index("the active prefix") < log.index("READY=1")) == (flag == "")
    assert client.addresses(NAME) == [SYNTHESISED]
