"""The CLAT with BPF against NetworkManager's CLAT and against native IPv6.

The servers have their address in the prefix, so that no NAT64's speed is part of a figure."""
import functools
import json
import re
import struct
import time

from bench.clat import WAYS, iperf
from bench.figures import in_turns, show_ratio
from lab.clat import launch, state
from lab.client import OPEN_BUS
from lab.host import REPO, wait_until
from lab.link_fakes import packed, pref64
from lab.zones import PREFIX, SYNTHESISED, WEB

ROUNDS = 24
QUIC_SIZE = 100_000_000
PEER = "NetworkManager"
NETWORK_MANAGER = """[main]
dns=none
rc-manager=unmanaged
hostname-mode=none
auth-polkit=false
[device]
match-device=interface-name:eth0
managed=1
keep-configuration=no
"""
PROFILE = """[connection]
id=lab
type=ethernet
interface-name=eth0
[ipv4]
method=auto
clat=1
[ipv6]
method=auto
"""
# With /sys read-only, it does not wait for udev.
IN_ITS_ROOT = f"""mkdir /tmp/root /tmp/upper /tmp/work; cd /tmp
mount -t overlay -o lowerdir={REPO}/build/network-manager,upperdir=upper,workdir=work overlay root
cp -r etc root; mkdir -p root/proc root/sys root/dev root/run root/var/lib/NetworkManager
for shared in proc dev run; do mount --rbind /$shared root/$shared; done
mount -t sysfs -o ro sysfs root/sys
exec chroot root /usr/sbin/NetworkManager --debug"""
NGINX = f"""daemon off; pid /tmp/nginx.pid; error_log stderr notice; events {{ }}
http {{ access_log off; server {{ listen [{SYNTHESISED}]:81; return 204; }}
    client_body_temp_path /tmp; proxy_temp_path /tmp; fastcgi_temp_path /tmp;
    uwsgi_temp_path /tmp; scgi_temp_path /tmp; }}"""


def start_network_manager(lab, client):
    slaac = struct.pack("!BBBBIII", 3, 4, 64, 0xC0, 7200, 7200, 0) + packed("2001:db8:1::")
    router = lab.add_advertiser(slaac, pref64(PREFIX, 7200))
    router.lifetime = 7200
    client.ip("addr flush dev eth0", "route flush ::/0")
    client.write("/etc/bus.conf", OPEN_BUS)
    client.path("/run/dbus").mkdir()
    client.start("dbus-daemon --config-file=/etc/bus.conf")
    wait_until(client.path("/run/dbus/system_bus_socket").exists)
    client.write("/tmp/etc/NetworkManager/NetworkManager.conf", NETWORK_MANAGER)
    client.write("/tmp/etc/NetworkManager/system-connections/lab.nmconnection", PROFILE, 0o600)
    manager = client.start(["sh", "-ec", IN_ITS_ROOT])
    wait_until(lambda: manager.poll() or "default" in client.run("ip route").stdout, 60)
    assert "192.0.0." in client.run("ip route").stdout, manager.log
    print(re.search(r"NetworkManager \(version [\d.]+\)", manager.log)[0])


def contestants(lab):
    lab.up()
    router = lab.router
    router.ip(f"addr add {SYNTHESISED} dev lo")
    router.start(f"iperf3 --server --forceflush --bind {SYNTHESISED}").wait_for("listening")
    router.start(f"nginx -e stderr -c {lab.write(NGINX)}").wait_for("start worker process")
    key, certificate = lab.make_certificate("quic")
    router.run(f"truncate -s {QUIC_SIZE} {lab.directory}/large")
    router.run(f"touch {lab.directory}/empty")
    router.start(f"gtlsserver -q -d {lab.directory} {SYNTHESISED} 443 {key} {certificate}")
    for number, name in enumerate(["native", "ours", PEER], 0x20):
        client = lab.add_client(f"prefixes: {PREFIX}", "plain", f"2001:db8:1::{number:x}")
        client.peer = SYNTHESISED if name == "native" else WEB
        if name == "ours":
            client.start_daemon()
            launch(client)
            assert state(client)["engine"] == "bpf"
        elif name == PEER:
            start_network_manager(lab, client)
        yield name, client


def rate(options, client):
    return iperf(client, options, seconds=1)[0]


def bytes_on_link(client):
    [link] = json.loads(client.run("ip -json -statistics link show eth0").stdout)
    return sum(way["bytes"] for way in link["stats64"].values())


def quic(lab, way, client):
    upload, path = (f"-d {lab.directory}/large -m POST", "empty") if way == "up" else ("", "large")
    before, start = bytes_on_link(client), time.perf_counter()
    client.run(
        f"gtlsclient -q --exit-on-all-streams-close {upload} {client.peer} 443 https://quic/{path}"
    )
    took = time.perf_counter() - start
    assert bytes_on_link(client) - before > QUIC_SIZE
    return QUIC_SIZE / took


def connections(client):
    host = f"[{client.peer}]" if ":" in client.peer else client.peer
    said = client.run(f"wrk -t1 -c4 -d1s -H 'Connection: close' http://{host}:81/").stdout
    assert "Socket errors" not in said, said
    return float(re.search(r"Requests/sec: +([\d.]+)", said)[1])


def clat_against_network_manager(lab):
    clients = dict(contestants(lab))

    def through_translator():
        counters = state(clients["ours"])["counters"]
        return counters["sent"] + counters["received"] - counters["accelerated"]

    def compare(what, measure, peer, least, unit):
        before = through_translator()
        turns = {name: functools.partial(measure, clients[name]) for name in ("ours", peer)}
        results = in_turns(ROUNDS, **turns)
        detail = f"{through_translator() - before} packets left the kernel"
        show_ratio(f"CLAT / {peer}, {what}", *results.values(), least, unit, detail)

    gigabits, packets = (1e9 / 8, "Gbit/s"), "--udp --bitrate 0 --length"
    for way, flag in WAYS.items():
        compare(f"one TCP stream {way}", functools.partial(rate, flag), PEER, 1, gigabits)
        small = functools.partial(rate, f"{flag} {packets} 64")
        compare(f"small UDP {way}", small, PEER, 1, (64e3, "thousand a second"))
        compare(f"QUIC {way}", functools.partial(quic, lab, way), "native", 0.85, gigabits)
    for host in lab.router, *clients.values():
        # Or else the search for a port that is not in TIME_WAIT would soon be all that is measured.
        host.sysctl("net.ipv4.tcp_max_tw_buckets", 0)
    compare("new TCP connections", connections, "native", 0.85, (1e3, "thousand a second"))
    for client in clients.values():
        client.sysctl("net.ipv4.ip_no_pmtu_disc", 1)
    # What WireGuard sends over an MTU of 1472.
    without_df = functools.partial(rate, f"{packets} 1424")
    compare("WireGuard's size up", without_df, PEER, 1, gigabits)
