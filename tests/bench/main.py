"""`make bench`: each figure is a ratio to a peer that is measured in turns with it."""
import itertools
import re
import socket
import sys
import time
from pathlib import Path
from statistics import median

from bench.clat import clat_recovery, clat_sharing, clat_speed, clat_start_and_size
from bench.clat_peer import clat_against_network_manager
from bench.figures import in_turns, show
from lab.cable import Cable
from lab.client import PRELOAD
from lab.fakes import relayed
from lab.network import Lab
from lab.zones import PREFIX, REVERSE, SYNTHESISED, WEB, Zone

NAME = "web.sites.example"
DUAL = "dual.sites.example"
QUIET = "log-queries: no"
fresh_names = (f"n{number}.any.sites.example" for number in itertools.count())


def stopwatch(client, front):
    """The NSS module is chosen when a process first resolves, so each front has its own host."""
    client.use(front)
    return client.resolver("stopwatch")


def lookups(program, name, family=socket.AF_UNSPEC, count=1, threads=1):
    """Microseconds per lookup, and resident kilobytes."""
    nanoseconds, kilobytes = program.ask("lookup", name, int(family), count, threads)
    return int(nanoseconds) / 1000 / count / threads, int(kilobytes)


def compare(what, results, ours, peer, most=None):
    show(
        what,
        median(a / b for a, b in zip(results[ours], results[peer])),
        most,
        detail=f"{median(results[ours]):.0f} against {median(results[peer]):.0f} us",
    )


def hosts(lab, resolvers, config=""):
    """One host for each resolver, with a daemon that has finished."""
    lab.up()
    for resolver in resolvers:
        client = lab.add_client(config, "plain", f"2001:db8:1::{lab.new_number():x}")
        client.use_resolver(resolver)
        client.start_daemon()
        yield client


def quiet_resolver(lab, options="", modules="iterator"):
    address = lab.new_address()
    lab.start_unbound(address, f"{QUIET}\n{options}", modules)
    return address


def start_local_unbound(lab, client, config):
    client.start(
        [
            "unbound",
            "-d",
            "-c",
            lab.write(
                f"""
        server: username: "" chroot: "" directory: "/" pidfile: "" use-syslog: no
            so-rcvbuf: 4m num-queries-per-thread: 4096 do-not-query-localhost: no
        {config}\n"""
            ),
        ]
    ).wait_for("start of service")


def start_local_dns64(lab, client, upstream):
    start_local_unbound(
        lab,
        client,
        f"""
        interface: ::1 module-config: "dns64 iterator" dns64-prefix: {PREFIX}
        forward-zone: name: "." forward-addr: {upstream}""",
    )
    client.use_resolver("::1")


def new_name(lab):
    far = lab.add_proxy(upstream=quiet_resolver(lab), delay=0.02).address
    nss, preload, plain, local = hosts(lab, [far] * 4)
    start_local_dns64(lab, local, far)

    def timed(client, front, family=socket.AF_INET6):
        program = stopwatch(client, front)
        return lambda: lookups(program, next(fresh_names), family)[0]

    results = in_turns(
        100,
        nss=timed(nss, "nss"),
        preload=timed(preload, "preload"),
        plain=timed(plain, "plain", socket.AF_UNSPEC),
        unbound=timed(local, "plain"),
    )
    for front in "nss", "preload":
        compare(
            f"new name, 20 ms away, {front} / local Unbound DNS64", results, front, "unbound", 0.55
        )
        compare(f"new name, 20 ms away, {front} / plain A+AAAA", results, front, "plain", 1.03)


def repeat(client, front, name=NAME, family=socket.AF_UNSPEC):
    program = stopwatch(client, front)
    return lambda: int(program.ask("apart", name, int(family))[0]) / 1000


def side_by_side(clients, fronts, batches, *question):
    """Processes and hosts differ by more than we cost, so each front gets many, and all hosts."""
    results = {name: [] for name in fronts}
    for _ in range(batches):
        clients.append(clients.pop(0))
        contestants = {}
        for name, client in zip(fronts, clients):
            front, resolver = fronts[name]
            if resolver not in client.path("/etc/resolv.conf").read_text():
                client.use_resolver(resolver)
                client.discover()
            contestants[name] = repeat(client, front, *question)
        for name, times in in_turns(60, **contestants).items():
            results[name] += times
        for client in clients:
            client.processes[-1].stdin.close()
            client.processes.pop().stdout.close()
    return results


def against_glibc(what, clients, resolver, most, *question):
    fronts = {front: (front, resolver) for front in ("nss", "preload", "plain")}
    results = side_by_side(clients, {**fronts, "noise": fronts["plain"]}, 40, *question)
    compare(f"{what}, nss / glibc", results, "nss", "plain", most)
    compare(f"{what}, preload / glibc", results, "preload", "plain")
    compare(f"{what}, glibc / glibc", results, "noise", "plain")


def same_name(lab):
    plain, dns64 = quiet_resolver(lab), quiet_resolver(
        lab, f"dns64-prefix: {PREFIX}", "dns64 iterator"
    )
    fronts = {"nss": ("nss", plain), "preload": ("preload", plain), "peer": ("plain", dns64)}
    config = f"resolvers: ['{plain}']"
    results = side_by_side(list(hosts(lab, [plain] * 3, config)), fronts, 39)
    compare("same name again, nss / glibc with a network DNS64", results, "nss", "peer", 1.1)
    compare("same name again, preload / glibc with a network DNS64", results, "preload", "peer")


def native_name(lab):
    resolver = quiet_resolver(lab)
    clients = list(hosts(lab, [resolver] * 4, f"resolvers: ['{resolver}']"))
    against_glibc("dual-stack name again", clients, resolver, 1.1, DUAL)


def no_nat64(lab):
    lab.zones["example.net"] = Zone()
    resolver = quiet_resolver(lab)
    clients = list(hosts(lab, [resolver] * 4, f"resolvers: ['{resolver}']"))
    for daemon, most in ("daemon", 1.02), ("no daemon", None):
        for family in socket.AF_UNSPEC, socket.AF_INET, socket.AF_INET6:
            what = f"no NAT64, {daemon}, {family.name}"
            against_glibc(what, clients, resolver, most, DUAL, family)
        for client in clients:
            client.processes[0].stop()
            client.run("rm -rf /run/nat64srv")


def long_hosts_file(lab):
    """On Arch's hosts line, resolved answers for /etc/hosts from memory."""
    blocked = "".join(f"0.0.0.0 ad{number}.example\n" for number in range(200000))
    resolver = quiet_resolver(lab)
    ours, short, plain = hosts(lab, [resolver] * 3)
    for client in ours, short, plain:
        module = "nat64srv_dynamic [!UNAVAIL=return]" * (client is not plain)
        client.write("/etc/hosts", blocked * (client is not short) + "::1 last.example\n")
        client.start_resolved(f"DNS={resolver}")
        client.write("/etc/nsswitch.conf", f"hosts: {module} resolve [!UNAVAIL=return] files\n")
        client.settled()

    def timed(client, *question):
        program = client.resolver("stopwatch")
        return lambda: int(program.ask("apart", *question)[0]) / 1000

    for what, *question in (
        ("IPv4-only name", NAME, int(socket.AF_UNSPEC)),
        ("dual-stack name, AF_INET6", DUAL, int(socket.AF_INET6)),
        ("its last name, AF_INET6", "last.example", int(socket.AF_INET6)),
    ):
        fronts = {"nss": ours, "short": short, "plain": plain}
        results = in_turns(500, **{name: timed(host, *question) for name, host in fronts.items()})
        compare(f"long hosts, {what}, nss / glibc", results, "nss", "plain")
        compare(f"long hosts, {what}, long / short", results, "nss", "short", 1.25)


def loading(lab):
    client = lab.up(front="plain")
    for label, path in ("NSS module", "libnss_nat64srv.so.2"), ("preload library", PRELOAD):
        runs = [client.run("stopwatch", stdin=f"load {path}\n").stdout.split() for _ in range(50)]
        show(f"loading the {label}, ms", median(int(run[0]) for run in runs) / 1e6, 0.5)
        show(f"loading the {label}, KB", median(int(run[1]) for run in runs), 300)


def discovery_time(client):
    client.run("rm -rf /run/nat64srv")
    start = time.perf_counter()
    client.run("nat64srv discover")
    return (time.perf_counter() - start) * 1e6


def publication_and_end(client):
    """Seconds until a prefix is in the state file, and until the command ends."""
    client.run("rm -rf /run/nat64srv")
    prefix = socket.inet_pton(socket.AF_INET6, PREFIX.partition("/")[0])
    start = time.perf_counter()
    command = client.start("nat64srv discover")
    while not any(prefix in path.read_bytes() for path in client.path("/run").glob("nat*/state*")):
        time.sleep(0.001)
    published = time.perf_counter() - start
    assert command.wait() == 0
    return published, time.perf_counter() - start


def cold_discovery(lab):
    lab.zones["example.net"].records += "_dns64._udp SRV 1 1 53 d\nd AAAA 2001:db8::53"
    cable = Cable()
    client = lab.up(cable=cable)

    def at(delay):
        cable.delay = delay
        return publication_and_end(client)

    results = in_turns(7, near=lambda: at(0.05), far=lambda: at(0.15))
    for index, (what, most) in enumerate([("the prefix is published", 3), ("it ends", 4)]):
        near, far = (median(pair[index] for pair in results[side]) for side in ("near", "far"))
        trips = (far - near) / 0.1
        detail = f"{trips:.2f} before rounding"
        show(f"cold discovery, round trips until {what}", round(trips), most, detail=detail)
    cable.delay = 0
    proxy = lab.add_proxy(relayed)
    client.use_resolver(proxy.address)
    publication_and_end(client)
    asked = proxy.questions()
    detail = f"{len(proxy.queries)} for {len(asked)}"
    show("cold discovery, queries for each question", asked.total() / len(asked), 1, detail=detail)
    lab.zones[REVERSE].signing = "unsigned"
    lab.publish()
    del proxy.queries[:]
    client.discover()
    show("discovery from an unsigned PTR, queries", len(proxy.queries), 30)


def growth(what, small, large):
    results = in_turns(20, small=small, large=large)
    times, sizes = (
        {side: [pair[n] for pair in pairs] for side, pairs in results.items()} for n in (0, 1)
    )
    compare(f"ten times the {what}: time", times, "large", "small", 10)
    show(f"ten times the {what}: memory", median(sizes["large"]) / median(sizes["small"]), 10)


def scaling(lab):
    lab.zones["sites.example"].records += "".join(f"twenty A 203.0.113.{n}\n" for n in range(20))
    for count in 4, 40:
        lab.zones[f"pools{count}.example"] = Zone(
            "".join(
                f"_nat64._ipv6 SRV 10 10 0 p{n}\np{n} AAAA 2001:db8:6{n:02}::c000:aa\n"
                for n in range(count)
            )
        )
    one, few, many = hosts(lab, [quiet_resolver(lab)] * 3)
    small, large = stopwatch(one, "nss"), stopwatch(one, "nss")
    growth(
        "addresses (20, 200)",
        lambda: lookups(small, "twenty.sites.example", count=10),
        lambda: lookups(large, "many.sites.example", count=10),
    )
    small, large = stopwatch(one, "nss"), stopwatch(one, "nss")

    def whole(program, threads):
        each, kilobytes = lookups(program, NAME, count=200, threads=threads)
        return each * 200 * threads, kilobytes

    growth("threads (4, 40)", lambda: whole(small, 4), lambda: whole(large, 40))
    programs = []
    for client, count in (few, 4), (many, 40):
        client.processes[0].stop()
        client.configure(f"domains: pools{count}.example\ndomain_sources: []")
        assert len(client.discover()["prefixes"]) == count
        programs.append(stopwatch(client, "nss"))
    growth(
        "pools (4, 40), lookup",
        *(lambda program=program: lookups(program, NAME, count=100) for program in programs),
    )
    compare(
        "ten times the pools (4, 40), discovery: time",
        in_turns(5, few=lambda: discovery_time(few), many=lambda: discovery_time(many)),
        "many",
        "few",
        10,
    )


def serving_pair(lab):
    """Our server and Unbound's DNS64, each on a host whose upstream answers from memory."""
    ours = lab.up(f"resolvers: ['[::1]:5353']\nprefixes: {PREFIX}\nmethods: {{srv: off}}", "plain")
    peer = lab.add_client(front="plain", address="2001:db8:1::11")
    for client in ours, peer:
        start_local_unbound(
            lab,
            client,
            f"""
            interface: ::1@5353 local-zone: "." static local-zone: "any.sites.example." redirect
            local-data: "any.sites.example. A {WEB}"
            local-data: "any.sites.example. SOA . . 1 1 1 1 300" """,
        )
    ours.server = ours.start_daemon("nat64srv serve")
    start_local_dns64(lab, peer, "::1@5353")
    peer.server = peer.processes[-1]
    ours.use_resolver("::1")
    assert ours.addresses(next(fresh_names)) == peer.addresses(next(fresh_names)) == [SYNTHESISED]
    return ours, peer


def dnsperf(client, count, repeats=1):
    """Queries a second, and queries lost."""
    names = "".join(f"{name} AAAA\n" for name in itertools.islice(fresh_names, count))
    client.write("/tmp/names", names)
    report = client.run(f"dnsperf -s ::1 -q 100 -d /tmp/names -n {repeats}", timeout=600).stdout
    assert re.search(r"Response codes: +NOERROR \d+ \(100", report), report
    return [
        float(re.search(rf"{label}: +([\d.]+)", report)[1])
        for label in ("Queries per second", "Queries lost")
    ]


def peak_memory(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1])


def serve(lab):
    ours, peer = serving_pair(lab)
    for what, least, *load in ("repeated", 1.2, 100, 1000), ("new", 1.5, 20000):
        results = in_turns(5, ours=lambda: dnsperf(ours, *load), peer=lambda: dnsperf(peer, *load))
        rates = [median(rate for rate, _ in results[side]) for side in ("ours", "peer")]
        lost = sum(lost for _, lost in results["ours"])
        ratio = median(a[0] / b[0] for a, b in zip(results["ours"], results["peer"]))
        detail = f"{rates[0]:.0f} against {rates[1]:.0f} a second, {lost:.0f} lost"
        show(f"serve / Unbound, rate of {what} names", ratio, least=least, detail=detail)
    full, theirs = peak_memory(ours.server), peak_memory(peer.server)
    show("serve / Unbound, peak memory", full / theirs, 1, detail=f"{full} against {theirs} KB")
    lost = dnsperf(ours, 1000000)[1]
    growth = peak_memory(ours.server) / full
    show("serve, peak memory after a million more names", growth, 1.05, detail=f"{lost:.0f} lost")


def serve_latency(lab):
    far = lab.add_proxy(upstream=quiet_resolver(lab), delay=0.02).address
    ours, peer = hosts(lab, [far] * 2, f"resolvers: ['{far}']")
    ours.start_daemon("nat64srv serve")
    ours.use_resolver("::1")
    start_local_dns64(lab, peer, far)

    def timed(client):
        program = stopwatch(client, "plain")
        return lambda: lookups(program, next(fresh_names), socket.AF_INET6)[0]

    results = in_turns(100, ours=timed(ours), peer=timed(peer))
    compare("serve / Unbound, a new name 20 ms away", results, "ours", "peer", 0.52)


ALL = [new_name, same_name, native_name, no_nat64, long_hosts_file, loading, cold_discovery]
ALL += [scaling, serve, serve_latency, clat_speed, clat_start_and_size, clat_recovery]
ALL += [clat_sharing, clat_against_network_manager]

for benchmark in ALL:
    if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
        with Lab() as running:
            benchmark(running)
