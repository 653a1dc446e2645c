"""The CLAT's two engines, against native IPv6 and against clatd with TAYGA.

The server has its address in the prefix, so that no NAT64's speed is part of a figure."""
import contextlib
import functools
import itertools
import json
import re
import resource
import socket
import time
from pathlib import Path
from statistics import median

from bench.figures import in_turns, show, show_ratio
from lab.clat import ENGINES, launch, pids_of, state, stop
from lab.host import wait_until
from lab.laptop import NATIVE, Laptop
from lab.network import Lab
from lab.zones import PREFIX, SYNTHESISED, WEB

WAYS = {"up": "", "down": "--reverse"}
# The engine, its peer, and the targets for a stream's rate, its CPU time and small packets.
TARGETS = [
    ("bpf", "native", 0.85, 1.2, 0.7),
    ("tun", "native", 0.3, 3, None),
    ("tun", "clatd", 5, None, 1),
]


def busy_ticks():
    """Of the whole machine, since the kernel's work for a packet belongs to no one process."""
    user, nice, system, _, _, hard, soft = map(int, Path("/proc/stat").read_text().split()[1:8])
    return user + nice + system + hard + soft


def iperf(client, options, seconds=2):
    """Bytes a second that arrived, and ticks for each."""
    before = busy_ticks()
    report = client.run(f"iperf3 --json --time {seconds} -c {client.peer} {options}").stdout
    received = json.loads(report)["end"]["sum_received"]
    return received["bytes"] / received["seconds"], (busy_ticks() - before) / received["bytes"]


def contestants(lab):
    lab.up()
    lab.router.ip(f"addr add {SYNTHESISED} dev lo")
    lab.router.start(f"iperf3 --server --forceflush --bind {SYNTHESISED}").wait_for("listening")
    for number, name in enumerate(["native", *ENGINES, "clatd"], 0x20):
        config = f"prefixes: {PREFIX}\n{ENGINES.get(name, '')}"
        client = lab.add_client(config, "plain", f"2001:db8:1::{number:x}")
        client.peer = SYNTHESISED if name == "native" else WEB
        client.start_daemon()
        if name == "clatd":
            client.write("/etc/clatd.conf", "clat-v6-addr=shared\n")
        if name != "native":
            launch(client)
            assert state(client)["engine"] == name
        yield name, client


def clat_speed(lab):
    clients = dict(contestants(lab))

    def measure(options):
        return in_turns(
            5,
            **{name: functools.partial(iperf, client, options) for name, client in clients.items()},
        )

    def ratio(results, ours, peer, index=0):
        return median(a[index] / b[index] for a, b in zip(results[ours], results[peer]))

    def rates(results, names, unit):
        return " against ".join(f"{median(r[0] for r in results[n]) / unit:.1f}" for n in names)

    for way, flag in WAYS.items():
        stream, packets = measure(flag), measure(f"{flag} --udp --bitrate 0 --length 64")
        for *names, least_rate, most_cpu, least_packets in TARGETS:
            what = f"CLAT {way}, {' / '.join(names)}"
            detail = f"{rates(stream, names, 1e9 / 8)} Gbit/s"
            show(f"{what}, one TCP stream", ratio(stream, *names), least=least_rate, detail=detail)
            show(f"{what}, CPU per byte", ratio(stream, *names, 1), most_cpu)
            detail = f"{rates(packets, names, 64e3)} thousand a second"
            show(f"{what}, small UDP", ratio(packets, *names), least=least_packets, detail=detail)


def clat_sharing(lab):
    """Each engine on a /128, against itself with an address of its own."""
    lab.up()
    lab.router.ip(f"addr add {SYNTHESISED} dev lo")
    lab.router.start(f"iperf3 --server --forceflush --bind {SYNTHESISED}").wait_for("listening")
    numbers = itertools.count(0x20)

    def host(engine, length):
        address = f"2001:db8:1::{next(numbers):x}"
        client = lab.add_client(f"prefixes: {PREFIX}\n{ENGINES[engine]}", "plain", address)
        client.ip(f"addr del {address}/64 dev eth0", f"addr add {address}/{length} dev eth0")
        client.peer = WEB
        client.start_daemon()
        launch(client)
        assert state(client)["engine"] == engine
        assert bool(state(client)["shared_ports"]) == (length == 128)
        return client

    for engine in ENGINES:
        shared, own = host(engine, 128), host(engine, 64)
        for way, flag in WAYS.items():
            results = in_turns(
                16, shared=lambda: iperf(shared, flag, 1)[0], own=lambda: iperf(own, flag, 1)[0]
            )
            what = f"CLAT {engine}, shared / own address, one TCP stream {way}"
            show_ratio(what, *results.values(), 0.9, (1e9 / 8, "Gbit/s"))
        what = f"CLAT {engine}, shared address, connections at once"
        show(f"{what}, to four peers", connections_at_once(lab, shared, 4, 2500), least=10000)
        show(f"{what}, to one peer", connections_at_once(lab, host(engine, 128), 1, 5000))


def connections_at_once(lab, client, peers, each):
    """How many carry a byte, once all that open without a second try are open."""
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    lab.router.sysctl("net.core.somaxconn", each)
    with contextlib.ExitStack() as held:
        opened = []
        for _ in range(peers):
            listener = held.enter_context(lab.router.socket(socket.AF_INET6))
            listener.bind((SYNTHESISED, 0))
            listener.listen(each)
            with contextlib.suppress(TimeoutError):
                for _ in range(each):
                    near = held.enter_context(client.socket())
                    near.settimeout(0.9)
                    near.connect((WEB, listener.getsockname()[1]))
                    opened.append((near, listener))
        received = 0
        for near, listener in opened:
            with listener.accept()[0] as far:
                far.send(b"a")
                received += len(near.recv(1))
        return received


def first_packet(client):
    """Seconds from a prefix in the config until a datagram has come back through the CLAT."""
    client.configure("methods: {srv: off}")
    wait_until(lambda: not state(client) and not client.active())
    client.settled()
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
        asking.settimeout(0.002)
        start = time.perf_counter()
        client.configure(f"prefixes: {PREFIX}")
        while True:
            try:
                asking.sendto(b"ask", (WEB, 7))
                asking.recv(9)
                return time.perf_counter() - start
            except OSError:
                time.sleep(0.002)


def kilobytes(client, clat):
    """Each process's pages, with those that the two share counted once."""
    pages = {}
    for pid in clat.pid, *pids_of(client, "nat64srv-siit"):
        smaps = Path(f"/proc/{pid}/smaps").read_text()
        for area, resident in re.findall(r"^(\w+-\w+) .*?^Rss: +(\d+)", smaps, re.M | re.S):
            pages[area] = max(pages.get(area, 0), int(resident))
    return sum(pages.values())


def clat_start_and_size(lab):
    client = lab.up()
    client.start_daemon()
    for flags in "", "--auto":
        clat = launch(client, flags)
        seconds = median(first_packet(client) for _ in range(9))
        show(f"CLAT {flags}".strip() + ", seconds from a prefix to the first answer", seconds, 0.3)
        stop(clat)
    for engine, config in ENGINES.items():
        client.configure(config)
        clat = launch(client, "--auto")
        idle = kilobytes(client, clat)
        show(f"CLAT {engine}, resident MB", idle / 1000, 10)
        with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
            for flow in range(200000):
                asking.sendto(b"", (f"198.18.{flow % 256}.{flow // 256 % 256}", 1 + flow // 65536))
        show(f"CLAT {engine}, memory after 200,000 flows", kilobytes(client, clat) / idle, 1.02)
        stop(clat)


def clat_recovery(_):
    """Each uplink has a lab of its own."""

    def roam(laptop):
        laptop.set_carrier(False)
        time.sleep(0.3)
        laptop.set_carrier(True)

    def outage(laptop):
        laptop.lab.filter(f"ip6 daddr {PREFIX} drop; ip daddr {WEB} drop", hook="prerouting")
        laptop.keeps_asking(12)
        laptop.lab.router.run("nft delete table inet t")

    def restart(laptop):
        laptop.clat.end_process()
        started = time.monotonic()
        laptop.clat.start()
        return 0 if laptop.is_native else time.monotonic() - started

    with Lab() as first, Lab() as second:
        ours, native = Laptop(first, "bpf"), Laptop(second, NATIVE)
        for trouble, rounds in (roam, 9), (restart, 9), (outage, 1):
            results = in_turns(
                rounds,
                ours=lambda: (trouble(ours) or 0) + ours.seconds_until_ipv4(),
                native=lambda: (trouble(native) or 0) + native.seconds_until_ipv4(),
            )
            detail = f"native IPv4: {max(results['native']):.3f}"
            what = f"CLAT, longest wait for IPv4 after the {trouble.__name__}, s"
            show(what, max(results["ours"]), 1, detail=detail)
