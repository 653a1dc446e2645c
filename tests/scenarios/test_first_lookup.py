"""A lookup that needs a prefix waits for the discovery that a change of network has started."""
import socket
import time

import pytest

from lab import fakes
from lab.cable import Cable
from lab.client import NOBODY
from lab.host import wait_until
from lab.link_fakes import pref64
from lab.network import CONNECT_STEPS, RESOLVER, disconnect
from lab.serving import ask, data, serve
from lab.zones import PREFIX, SYNTHESISED, WEB, Zone

NAME = "web.sites.example"
NO_HELPER = {"NAT64SRV_ON_DEMAND": 0}


@pytest.mark.parametrize("method", ["srv", "ra"])
@pytest.mark.parametrize("last", CONNECT_STEPS)
def test_the_first_lookup_after_a_link_comes_up_is_synthesised(lab, front, method, last):
    if method == "ra":
        lab.zones["example.net"] = Zone()
        lab.add_advertiser(pref64(PREFIX))
    client = lab.up(front=front, cable=Cable(delay=0.1))
    client.start_daemon()
    with client.resolver(user=NOBODY, env=NO_HELPER) as running:
        for pause in 0, 1.5:
            disconnect(client)
            for step in sorted(CONNECT_STEPS, key=last.__eq__):
                if step == last:
                    time.sleep(pause)
                    running.getaddrinfo("localhost", socket.AF_UNSPEC)
                CONNECT_STEPS[step](client)
            assert running.getaddrinfo(NAME, socket.AF_UNSPEC).addresses == [SYNTHESISED, WEB]


def hold_discovery(lab, client):
    """Returns the proxy that keeps the discovery of a new address from finishing."""
    proxy = lab.add_proxy(fakes.relayed)
    client.configure(f"resolvers: ['{proxy.address}']")
    client.start_daemon()
    proxy.fault = fakes.silence
    return proxy


def sleeps_and_starts(client, name, **options):
    """What a lookup does right after a change, read from its system calls."""
    script = (
        f"ip addr add 2001:db8:1::{id(name) % 9999}:{time.monotonic_ns() % 9999}/64 dev eth0 nodad;"
        f"sleep 0.1; strace -f -o /tmp/calls getent ahosts {name}"
    )
    client.shell(script, **options)
    calls = client.path("/tmp/calls").read_text()
    return calls.count("poll(NULL"), calls.count("clone")


def test_only_a_lookup_that_needs_a_prefix_waits_and_it_starts_nothing(lab):
    lab.zones["example.net"] = Zone()
    lab.zones["sites.example"].records += f"wkp A {WEB}\nwkp AAAA 64:ff9b::c633:6407\n"
    client = lab.up()
    hold_discovery(lab, client)
    sleeps, starts = sleeps_and_starts(client, NAME)
    assert 0 < sleeps <= 2000 / 5 and starts == 0
    for name in "dual.sites.example", "six.sites.example", "wkp.sites.example":
        assert sleeps_and_starts(client, name) == (0, 0)
    client.add_ipv4("default")
    assert sleeps_and_starts(client, NAME) == (0, 0)


def test_endless_changes_do_not_keep_a_lookup_waiting(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up()
    hold_discovery(lab, client)
    client.start(["sh", "-c", "while sleep 0.3; do touch /etc/resolv.conf; done"])
    wait_until(lambda: client.status()["pending"])
    trace = client.run(f"strace -e poll getent ahosts {NAME}")
    assert WEB in trace.stdout and 0 < trace.stderr.count("poll(NULL") <= 2000 / 5


def test_a_lookup_does_not_wait_for_a_daemon_that_was_killed(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up()
    hold_discovery(lab, client)
    client.ip("addr add 2001:db8:1::11/64 dev eth0")
    wait_until(lambda: client.status()["pending"])
    client.processes[-1].stop()
    assert "poll(NULL" not in client.run(f"strace getent ahosts {NAME}", env=NO_HELPER).stderr


def test_a_program_under_a_filter_that_forbids_new_processes_waits_too(lab):
    client = lab.up(cable=Cable(delay=0.1))
    client.start_daemon()
    with client.resolver("filtered exec_without_clone resolve") as running:
        disconnect(client)
        for step in CONNECT_STEPS.values():
            step(client)
        assert running.getaddrinfo(NAME).addresses == [SYNTHESISED]


def test_serve_holds_an_answer_for_the_discovery(lab):
    client = lab.up(f"resolvers: ['{RESOLVER}']", cable=Cable(delay=0.1))
    client.start_daemon()
    server = serve(client)
    disconnect(client)
    for step in CONNECT_STEPS.values():
        step(client)
    assert data(ask(client).answer) == [SYNTHESISED], server.log


def test_endless_changes_do_not_keep_the_daemon_from_being_ready(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up()
    client.use_resolver(lab.add_proxy(delay=0.2).address)
    client.start(["sh", "-c", "while sleep 0.3; do touch /etc/resolv.conf; done"])
    assert client.start_daemon().poll() is None
