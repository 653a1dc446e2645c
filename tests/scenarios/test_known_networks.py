"""What the daemon keeps while subnets, carriers and unrelated routes come and go."""
import re
import time

import pytest

from lab import clat, fakes
from lab.host import wait_until
from lab.link_fakes import pref64
from lab.network import CLIENT, LEASE
from lab.zones import PREFIX, SYNTHESISED, Zone

NAME = "web.sites.example"


def only_our_name(query, relay):
    return relay() if fakes.question_of(query)[0] == f"{NAME}." else None


def settled_client(lab, method="srv"):
    """From here on, no discovery gets an answer."""
    if method == "ra":
        lab.zones["example.net"] = Zone()
        router = lab.add_advertiser(pref64(PREFIX))
    client = lab.up()
    client.env["NAT64SRV_ON_DEMAND"] = 0
    client.proxy = lab.add_proxy(fakes.relayed)
    client.use_resolver(client.proxy.address)
    client.daemon = client.start_daemon()
    client.settled()
    client.proxy.fault = only_our_name
    if method == "ra":
        router.options = []
    return client


def test_no_lookup_fails_while_a_subnet_that_the_prefix_was_found_on_stays(lab):
    client = settled_client(lab)
    client.proxy.fault = fakes.relayed
    for number in range(1, 16):
        for step in "add", "del":
            client.ip(f"addr {step} fd01:{number}::1/64 dev eth0")
            assert client.addresses(NAME) == [SYNTHESISED]
            time.sleep(0.1 * (number % 3))  # Some last long enough for a discovery.
    assert "no prefix" not in client.daemon.log


@pytest.mark.parametrize("is_found_there", [False, True])
def test_a_second_subnet_keeps_the_prefix_only_if_it_was_found_there(lab, is_found_there):
    client = settled_client(lab)
    lab.router.ip("route add 2001:db8:1:1::/64 dev lan")
    if is_found_there:
        client.proxy.fault = fakes.relayed
    client.proxy.queries.clear()
    client.ip("addr add 2001:db8:1:1::10/64 dev eth0")
    wait_until(lambda: client.proxy.queries)
    if is_found_there:
        client.settled()
    client.proxy.fault = only_our_name
    client.ip(f"addr del {CLIENT}/64 dev eth0")
    assert client.addresses(NAME) == [SYNTHESISED] * is_found_there


@pytest.mark.parametrize("method", ["srv", "ra"])
@pytest.mark.parametrize("router", ["fe80::1", "fe80::2"])
def test_after_a_reconnect_the_prefix_serves_with_no_answer_if_the_router_is_the_same(
    lab, method, router
):
    client = settled_client(lab, method)
    lab.router.ip("addr add fe80::2/64 dev lan")
    for _ in range(3):
        client.ip("route del ::/0", f"addr del {CLIENT}/64 dev eth0")
        wait_until(lambda: client.status()["daemon"] and not client.active())
        client.ip(f"addr add {CLIENT}/64 dev eth0", f"route add ::/0 via {router} dev eth0")
        assert client.addresses(NAME) == [SYNTHESISED] * (router == "fe80::1")


@pytest.mark.parametrize("has_ipv4", [False, True])
def test_unrelated_routes_cost_no_question_and_other_changes_no_reading_of_them(client, has_ipv4):
    def routes(step, numbers):
        for n in numbers:
            yield f"route {step} 2001:db9:{n:x}::/48 via fe80::1 dev eth0"
            yield f"route {step} 11.{n // 256}.{n % 256}.0/24 dev tun0"

    def work_of(*commands):
        """Each process's questions to the kernel, and the bytes of its replies."""
        starts = [len(trace.log) for trace in traces]
        for command in commands:
            client.ip(command)
            time.sleep(0.1)  # or they would count as one change
        logs = [trace.log[start:] for trace, start in zip(traces, starts)]
        return [
            (log.count("sendto"), sum(int(size, 16) for size in re.findall(r"= (0x\w+)", log)))
            for log in logs
        ]

    client.add_ipv4()
    client.ip(*LEASE * has_ipv4, *routes("add", range(10000)))
    processes = client.start_daemon(), clat.launch(client, "--auto")
    assert has_ipv4 or clat.works(client)
    client.settled()
    traces = [
        client.start(f"strace -e trace=sendto,recvfrom -e raw=all -p {process.pid}")
        for process in processes
    ]
    for trace in traces:
        trace.wait_for("attached")
    churn = [*routes("del", range(3)), *routes("add", range(3))]
    # A change that came before may still be at work.
    wait_until(lambda: [asked for asked, _ in work_of(*churn)] == [0, 0], 20)
    renewal = "route replace ::/0 via fe80::1 dev eth0"
    for asked, size in work_of(renewal, "link add veth0 up type veth peer name veth1", "link show"):
        assert asked > 0 and size < 10000 * 50  # which is less than either table
