"""Trouble that native IPv4 survives. Each case runs on that too, as the control."""
import os
import re
import resource
import signal
import socket
import threading
import time

import pytest

from lab import fakes
from lab.clat import ENGINES, SHARING, TRANSLATOR, finding, go_without_tcx, pids_of, state, works
from lab.discovering import ONLY_SRV
from lab.host import Host, wait_until
from lab.laptop import NATIVE, PINNED, Laptop
from lab.network import CLIENT, LEASE
from lab.unit import Unit, command_of
from lab.zones import BACKUP_PREFIX, PREFIX, WEB, Zone

SO_SNDBUFFORCE = 32


@pytest.fixture(params=[NATIVE, "bpf"])
def uplink(request):
    return request.param


@pytest.mark.parametrize("uplink", [NATIVE, *ENGINES, *SHARING])
def test_the_carrier_goes_as_at_each_roam(lab, uplink):
    laptop = Laptop(lab, uplink)
    laptop.resolver.fault = fakes.silence  # So nothing here can rest on a new discovery.
    for _ in range(3):
        laptop.set_carrier(False)
        time.sleep(0.3)
        laptop.set_carrier(True)
        laptop.assert_unharmed()


@pytest.mark.parametrize("uplink", [NATIVE, *ENGINES, *SHARING])
def test_the_units_restart_as_at_each_upgrade(lab, uplink):
    laptop = Laptop(lab, uplink)
    for unit in reversed(laptop.units):
        unit.end_process()
    for unit in laptop.units:
        unit.start()
    laptop.assert_unharmed()
    laptop.clat.process.kill()
    laptop.clat.restart()
    laptop.assert_unharmed()
    laptop.clat.stop()
    traces = "ip link; tc filter show dev eth0; nft list tables"
    wait_until(lambda: "clat" not in laptop.host.shell(traces).stdout)


@pytest.mark.parametrize("uplink", [NATIVE, "bpf", "bpf-shared"])
def test_all_beyond_the_router_is_silent_for_twelve_seconds(lab, uplink):
    laptop = Laptop(lab, uplink)
    lab.filter(f"ip6 daddr {PREFIX} drop; ip daddr {WEB} drop", hook="prerouting")
    lab.filter(f"ip saddr {WEB} drop", hook="output")
    assert not works(laptop.host)
    laptop.keeps_asking(12)
    lab.router.run("nft delete table inet t")
    assert works(laptop.host)
    laptop.assert_unharmed()


@pytest.mark.parametrize("trouble", ["silent", "slow"])
def test_dns_is_silent_or_slow_past_the_prefixs_lifetime(lab, uplink, trouble):
    def slowly(query, relay):
        return relay() if released.wait(20) else None

    released = threading.Event()
    lab.zones["example.net"].ttl = 1
    laptop = Laptop(lab, uplink, ONLY_SRV)
    laptop.resolver.fault = fakes.silence if trouble == "silent" else slowly
    wait_until(lambda: not laptop.host.active(), 20)
    laptop.assert_unharmed()
    if trouble == "silent":
        laptop.units[0].process.wait_for("no prefix is active")
        laptop.clat.restart()
        laptop.assert_unharmed()
    released.set()
    laptop.resolver.fault = fakes.relayed
    laptop.host.becomes_active(PREFIX)
    laptop.assert_unharmed()


def route_by_way_of(lab, count):
    """Puts that many routers between the lab's own and its NAT64."""
    hosts = [lab.router, *(lab.add_host(Host) for _ in range(count)), lab.router]
    for number, (near, far) in enumerate(zip(hosts, hosts[1:])):
        subnet = f"2001:db8:f{number}:"
        near.sysctl("net.ipv6.conf.all.forwarding", 1)
        near.ip(f"link add out up type veth peer name in netns {far.pid}")
        far.ip("link set in up", f"addr add {subnet}:2/64 dev in", "link show in")
        near.ip(f"addr add {subnet}:1/64 dev out", "link show out")
        near.ip(f"route add {PREFIX} via {subnet}:2 table 7")
        near.run(f"ip -6 rule add iif {'in' if number else 'lan'} table 7")
        if far is not lab.router:
            far.ip(f"route add ::/0 via {subnet}:1")


def test_a_router_limits_icmpv6_and_the_host_sends_only_syslog(lab, uplink):
    """The prefix is the config's, so the CLAT's route waits for a trace to reach the NAT64."""
    route_by_way_of(lab, 5)
    limit = "icmpv6 type < 130 limit rate over 10/second burst 5 packets drop"
    lab.filter(f"oifname lan {limit}", hook="postrouting")
    laptop = Laptop(lab, uplink, f"prefixes: {PREFIX}\nmethods: {{srv: off, ipv4only: off}}")
    laptop.download.is_paused = True
    with lab.router.socket(socket.AF_INET, socket.SOCK_DGRAM) as collector:
        collector.bind((WEB, 514))
        collector.settimeout(5)
        with laptop.host.socket(socket.AF_INET, socket.SOCK_DGRAM) as syslog:
            for _ in range(14):
                syslog.sendto(b"<14>still here", (WEB, 514))
                assert collector.recv(99) == b"<14>still here"
                time.sleep(1)
    laptop.download.is_paused = False
    laptop.assert_unharmed()


def test_a_download_fills_a_queue_of_more_than_eight_seconds(lab, uplink):
    laptop = Laptop(lab, uplink)
    laptop.download.is_paused = True
    queue = f"dev {laptop.host.port} root"
    lab.router.run(f"tc qdisc add {queue} tbf rate 80kbit burst 2k limit 200k")
    with lab.router.socket(socket.AF_INET6, socket.SOCK_DGRAM) as server:
        server.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 20)
        for _ in range(130):
            server.sendto(bytes(1000), (CLIENT, 9))
    assert not works(laptop.host)
    laptop.keeps_asking(12)
    lab.router.run(f"tc qdisc del {queue}")
    laptop.download.is_paused = False
    laptop.assert_unharmed()


def test_ipv4_is_back_with_the_carrier_and_needs_no_round_trip_but_the_routers(lab):
    laptop = Laptop(lab, "bpf")
    laptop.resolver.fault = fakes.silence
    laptop.set_carrier(False)
    laptop.clat.process.wait_for("keeps its route")
    assert "no route" in state(laptop.host)["holding"]
    assert finding(laptop.host)["cause"] == "clat-holding"
    assert "out of service" in laptop.host.run("nat64srv status", status=None).stdout
    probes = lab.count("udp dport 33434", lab.router, "prerouting")
    pings = lab.count("icmpv6 type echo-request", lab.router, "prerouting")
    laptop.set_carrier(True)
    laptop.assert_unharmed()
    assert probes() == pings() == 0 and "holding" not in state(laptop.host)


def test_nothing_is_sent_from_a_subnet_that_has_gone_and_thirty_seconds_end_the_lease(lab):
    laptop = Laptop(lab, "bpf")
    laptop.host.ip(f"addr del {CLIENT}/64 dev eth0")
    laptop.clat.process.wait_for("keeps its route")
    sent = lab.count(f"ip6 daddr {PREFIX}", lab.router, "prerouting")
    assert not works(laptop.host) and "Deleted" not in laptop.monitor.log
    laptop.clat.process.wait_for("the CLAT is off", 40)
    assert sent() == 0 and not state(laptop.host) and "tun" not in laptop.clat.stored
    laptop.host.run(f"curl -sS -m5 http://{WEB}/", status=7)


@pytest.mark.parametrize("is_expired", [False, True])
def test_an_answer_that_withdraws_the_prefix_ends_the_lease_at_once(lab, is_expired):
    lab.zones["example.net"].ttl = 1
    laptop = Laptop(lab, "bpf", ONLY_SRV)
    if is_expired:
        laptop.resolver.fault = fakes.silence
        wait_until(lambda: not laptop.host.active(), 20)
    lab.zones["example.net"] = Zone()
    lab.publish()
    laptop.resolver.fault = fakes.relayed
    laptop.clat.process.wait_for("the CLAT is off: no NAT64 prefix")
    assert "keeps its route" not in laptop.clat.process.log
    assert "clat" not in laptop.host.run("ip link").stdout


def test_a_restart_takes_over_the_device_of_a_release_whose_record_it_cannot_read(lab):
    laptop = Laptop(lab, "bpf")
    laptop.clat.end_process()
    os.ftruncate(laptop.clat.stored["lease"], 100)
    laptop.clat.start()
    laptop.assert_unharmed()


def test_a_restart_after_a_lease_has_ended_leaves_room_for_the_next(lab):
    laptop = Laptop(lab, "bpf")
    laptop.host.ip(*LEASE)
    wait_until(lambda: "tun" not in laptop.clat.stored)
    laptop.clat.restart()
    wait_until(lambda: not laptop.clat.stored)
    laptop.host.ip(LEASE[1].replace("add", "del"))
    wait_until(lambda: laptop.clat.stored.keys() == {"tun", "lease"})


def test_no_connection_moves_to_the_fallback_for_want_of_an_answer(lab):
    lab.zones["example.net"].ttl = 1
    laptop = Laptop(lab, "bpf", f"{ONLY_SRV}\nfallback: {{prefixes: ['{BACKUP_PREFIX}']}}")
    lab.add_translator(BACKUP_PREFIX, 254)
    laptop.resolver.fault = fakes.silence
    laptop.host.becomes_active(BACKUP_PREFIX)
    laptop.assert_unharmed()
    assert BACKUP_PREFIX not in laptop.clat.process.log


def test_a_typo_that_only_the_daemon_has_read_does_not_end_the_lease(lab):
    laptop = Laptop(lab, "bpf")
    laptop.host.configure("domian: example.net")
    laptop.units[0].restart()
    laptop.host.addresses("web.sites.example")
    wait_until(lambda: b"domian" in laptop.host.state_file().read_bytes())
    laptop.assert_unharmed()


def test_with_a_typo_restarted_units_wait_and_come_back_without_the_defaults(lab):
    laptop = Laptop(lab, "bpf", "require_dnssec: true")
    host = laptop.host
    laptop.units.append(lab.keep(Unit(host, "nat64srv-serve")))
    host.configure("require_dnssec: true\ndomian: example.net")
    for unit in laptop.units:
        unit.restart()
        unit.process.wait_for('waiting for a good config: /etc/nat64srv.yaml:3: unknown key "dom')
    host.path("/etc/nat64srv.yaml").unlink()  # as an editor does for a moment
    time.sleep(0.3)
    assert not pids_of(host, TRANSLATOR) and ":53 " not in host.run("ss -uln").stdout
    host.configure("require_dnssec: true")
    laptop.assert_unharmed()
    wait_until(lambda: host.status()["daemon"] and ":53 " in host.run("ss -uln").stdout)


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
@pytest.mark.parametrize("uplink", ["tun", "tun-shared"])
def test_a_translator_that_is_stopped_or_killed_is_replaced(lab, uplink, number):
    laptop = Laptop(lab, uplink)
    [first] = pids_of(laptop.host, TRANSLATOR)
    os.kill(first, number)
    wait_until(lambda: first not in pids_of(laptop.host, TRANSLATOR))
    laptop.assert_unharmed()


def is_accelerated(host):
    def through_translator():
        counters = state(host).get("counters", {})
        return counters and counters["sent"] + counters["received"] - counters["accelerated"]

    before = through_translator()
    return works(host) and through_translator() == before and state(host)["engine"] == "bpf"


@pytest.mark.parametrize("what", ["filter del dev eth0 ingress", "qdisc del dev clat clsact"])
def test_a_deleted_filter_is_put_back(lab, what):
    laptop = Laptop(lab, "bpf")
    go_without_tcx(laptop.host)
    laptop.clat.restart()
    laptop.host.run(f"tc {what}")
    wait_until(lambda: is_accelerated(laptop.host))
    laptop.assert_unharmed()


@pytest.mark.parametrize("spare, has_tcx", [(0, True), (3, True), (0, False), (3, False)])
def test_after_a_shortage_of_descriptors_all_is_as_before(lab, spare, has_tcx):
    laptop = Laptop(lab, "bpf")
    if not has_tcx:
        go_without_tcx(laptop.host)
        laptop.clat.restart()
    pid = laptop.clat.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    used = {int(name) for name in os.listdir(f"/proc/{pid}/fd")}
    scarce = [number for number in range(99) if number not in used][spare]
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (scarce, limits[1]))
    laptop.host.ip("link set eth0 mtu 1400")  # which calls for a new translator and filters
    time.sleep(1.5)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    laptop.host.ip("link set eth0 mtu 1500")
    wait_until(lambda: is_accelerated(laptop.host) and state(laptop.host)["mtu"] == 1472)
    assert PINNED in laptop.host.run("ip route").stdout and laptop.download.goes_on()


def test_two_hundred_new_subnets_move_neither_its_address_nor_the_prefix(lab):
    laptop = Laptop(lab, "bpf")
    host, daemon = laptop.host, laptop.units[0].process
    address = state(host)["ipv6_address"]
    lab.router.ip("route add 2001:db8:7000::/36 via fe80::10 dev lan")
    host.ip(*(f"addr add 2001:db8:7{n:03}::10/64 dev eth0" for n in range(200)))
    daemon.wait_for("only 16 links, 64 addresses")
    host.settled()
    laptop.assert_unharmed()
    assert state(host)["ipv6_address"] == address and "no prefix" not in daemon.log


def test_without_a_daemon_no_discovery_has_the_supervisors_privileges(lab, client):
    def credentials():
        statuses = (open(f"/proc/{pid}/status").read() for pid in pids_of(client, "nat64srv"))
        return sorted(re.findall(r"^(?:Uid|CapPrm):\s*0*(\w+)", text, re.M) for text in statuses)

    client.run("install -d -o 990 /run/nat64srv")
    resolver = lab.add_proxy(fakes.silence)
    client.use_resolver(resolver.address)
    client.start(command_of(client, "nat64srv-auto-clat"))
    wait_until(lambda: resolver.queries)
    supervisor, *children = credentials()
    only_net_raw = ["65534", "2000"]
    assert supervisor[0] == "0" and children == [only_net_raw, only_net_raw, ["990", "0"]]
    resolver.fault = fakes.relayed
    wait_until(lambda: works(client), 20)
    assert client.active() == PREFIX
    assert {path.stat().st_uid for path in client.path("/run/nat64srv").iterdir()} == {990}
