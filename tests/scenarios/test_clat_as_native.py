"""Traffic that has met the CLAT badly. Native IPv4 is the control where it has the case."""
import errno
import select
import socket
import time
from itertools import product

import pytest

from lab import fakes
from lab.clat import (
    BULK,
    ENGINES,
    IP_MTU_DISCOVER,
    IP_PMTUDISC_DONT,
    SHARING,
    UDP_GRO,
    UDP_SEGMENT,
    add_container,
    behind_a_hop,
    echoes_bulk,
    embedded,
    engine_of,
    finding,
    host_for,
    start,
    state,
    wait_for_ipv4,
    works,
)
from lab.client import NOBODY
from lab.host import wait_until
from lab.installing import documented, documented_block
from lab.laptop import NATIVE
from lab.link_fakes import prefix64
from lab.network import LEASE, RESOLVER
from lab.zones import BACKUP_PREFIX, PREFIX, WEB

SO_RCVBUFFORCE, IP_PMTUDISC_OMIT = 33, 5


@pytest.fixture(params=[NATIVE, *ENGINES, *SHARING])
def uplink(request):
    return request.param


def connect(lab, uplink, config=""):
    client = host_for(lab, uplink, config)
    if uplink == NATIVE:
        lab.router.ip("addr add 192.168.1.1/24 dev lan")
        client.ip(*LEASE)
    else:
        start(client)
    return client


def datagram_ends(lab, client, uplink):
    """The client's socket and a peer's, with no NAT64 between them to reorder or to split."""
    peer = WEB if uplink == NATIVE else embedded(WEB)
    lab.router.ip(f"addr replace {peer} dev lo")
    near = lab.keep(client.socket(socket.AF_INET, socket.SOCK_DGRAM))
    family = socket.AF_INET if uplink == NATIVE else socket.AF_INET6
    far = lab.keep(lab.router.socket(family, socket.SOCK_DGRAM))
    wait_until(lambda: peer in lab.router.run("ip addr show lo -tentative").stdout)
    far.bind((peer, 0))
    near.connect((WEB, far.getsockname()[1]))
    for end in near, far:
        end.settimeout(3)
        end.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
    near.send(b"hello")
    far.connect(far.recvfrom(9)[1])
    far.send(b"hello")
    near.recv(9)
    return near, far


def send_mixed(end, rounds=30):
    """Batches, large datagrams and small ones, numbered. Returns how many."""
    numbers = (number.to_bytes(2, "big") for number in range(9999))
    segments = [(socket.IPPROTO_UDP, UDP_SEGMENT, (1200).to_bytes(2, "little"))]
    for _ in range(rounds):
        end.sendmsg([next(numbers).ljust(1200) for _ in range(5)], segments)
        end.send(next(numbers))
        end.send(next(numbers).ljust(1440))
        end.send(next(numbers))
    return 8 * rounds


def numbers_at(end, count):
    return [int.from_bytes(end.recv(2000)[:2], "big") for _ in range(count)]


def test_a_containers_download_works_from_a_server_that_drops_icmp(lab, uplink):
    client = connect(lab, uplink)
    container = add_container(lab, client)
    lab.filter("meta l4proto icmp drop")
    lab.filter("meta l4proto icmp drop", container)
    assert echoes_bulk(lab.router, container, WEB)


@pytest.mark.parametrize("has_df", [True, False])
def test_no_datagram_overtakes_a_batch_or_a_large_one(lab, uplink, has_df):
    client = connect(lab, uplink)
    near, far = datagram_ends(lab, client, uplink)
    if not has_df:
        near.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    before = state(client).get("counters")
    for sender, receiver in (near, far), (far, near):
        count = send_mixed(sender)
        assert numbers_at(receiver, count) == list(range(count))
    if engine_of(uplink) == "bpf":
        grown = {name: n - before[name] for name, n in state(client)["counters"].items()}
        assert grown["accelerated"] == grown["sent"] + grown["received"]


@pytest.mark.parametrize(
    "uplink, joining",
    [*product([NATIVE, *ENGINES], ["rx-gro-list", "UDP_GRO"]), *product(SHARING, ["rx-gro-list"])],
)
def test_datagrams_that_the_kernel_has_joined_arrive_in_order(lab, uplink, joining):
    client = connect(lab, uplink)
    near, far = datagram_ends(lab, client, uplink)
    lab.router.run(f"ethtool -K {client.port} tso off tx-udp-segmentation off")
    client.run("ethtool -K eth0 gro on" + " rx-gro-list on" * (joining == "rx-gro-list"))
    if joining == "UDP_GRO":
        other = lab.keep(client.socket(socket.AF_INET6, socket.SOCK_DGRAM))
        other.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        other.setsockopt(socket.IPPROTO_UDP, UDP_GRO, 1)
        other.bind(("::", far.getpeername()[1]))
    joined = lab.count("udp length > 2000", client, "input")
    count = send_mixed(far)
    assert numbers_at(near, count) == list(range(count))
    assert joined() > 0 or (uplink, joining) == (NATIVE, "UDP_GRO")  # That socket is for IPv6.


def test_a_full_sized_datagram_without_df_passes_where_fragments_are_dropped(lab, uplink):
    client = connect(lab, uplink)
    drop = "chain c { type filter hook prerouting priority -500; exthdr frag exists drop; }"
    lab.router.run("nft -f -", stdin=f"table inet fragments {{ {drop}; }}")
    near, far = datagram_ends(lab, client, uplink)
    near.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    near.send(BULK[:1444])
    assert far.recv(2000) == BULK[:1444]


@pytest.mark.parametrize("engine", [*ENGINES, "bpf-shared"])
@pytest.mark.parametrize("threshold, tries", [("", 2), ("fragment_above: 1280", 1)])
@pytest.mark.parametrize("mode", [IP_PMTUDISC_DONT, IP_PMTUDISC_OMIT])
def test_a_datagram_without_df_finds_the_paths_mtu(lab, engine, threshold, tries, mode):
    """With OMIT the sender learns nothing, as kernel WireGuard does not under wg-quick's rules."""
    client, _ = behind_a_hop(lab, engine, 1400)
    accelerator = engine_of(engine) == "bpf"
    client.configure(f"prefixes: {PREFIX}\nclat: {{accelerator: {accelerator}, {threshold}}}")
    container = add_container(lab, client)
    start(client)
    for host, peer in (container, WEB), (client, "203.0.113.9"):
        lab.router.ip(f"addr replace {peer} dev lo")
        with host.socket(socket.AF_INET, socket.SOCK_DGRAM) as near:
            with lab.router.socket(socket.AF_INET, socket.SOCK_DGRAM) as far:
                near.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, mode)
                far.bind((peer, 9))
                for left in reversed(range(tries)):
                    near.sendto(BULK[:1420], (peer, 9))
                    assert bool(select.select([far], [], [], 1)[0]) == (left == 0)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("address", ["169.254.7.7", "240.0.0.1", "192.0.0.6"])
def test_a_connection_to_an_address_that_it_cannot_carry_fails_at_once(lab, engine, address):
    def attempt():
        with client.socket() as stream:
            stream.settimeout(3)
            return stream.connect_ex((address, 80))

    client = lab.up(ENGINES[engine])
    without_clat = attempt()
    start(client)
    assert attempt() == without_clat == errno.ENETUNREACH


def test_a_hotspots_clients_get_ipv4_where_forwarding_is_set_link_by_link(lab, uplink):
    """As NetworkManager 1.54 does, for the links that it manages."""
    client = connect(lab, uplink)
    guest = add_container(lab, client)
    client.sysctl("net.ipv4.ip_forward", 0)
    for link in "docker0", "eth0":
        client.sysctl(f"net.ipv4.conf.{link}.forwarding", 1)
    wait_for_ipv4(guest)


def test_the_manuals_options_let_an_old_pasta_give_a_rootless_container_ipv4(lab, uplink):
    client = connect(lab, uplink)
    client.shell("mount -t tmpfs tmpfs /dev/net; mknod -m 666 /dev/net/tun c 10 200")
    pasta = documented("docs/clat.md", "pasta ").replace("COMMAND", "")
    command = f"{pasta} curl -sS -m3 --retry 3 --retry-all-errors http://{WEB}/"
    client.start(command, user=NOBODY).wait_for(fakes.GREETING)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_ipv4_resolver_that_does_not_answer_the_nat64_holds_up_no_lookup(lab, engine):
    def resolves():
        options = {"RES_OPTIONS": "timeout:30"}
        return client.run("getent ahosts six.sites.example", env=options, timeout=10).stdout

    def asks(server):
        return client.run(f"dig +tries=1 +time=1 @{server} web.sites.example", status=None).stdout

    client = lab.up(ENGINES[engine])
    lab.router.ip("addr add 203.0.113.53 dev lo", "addr add 203.0.113.54 dev lo")
    for server in "203.0.113.53", "203.0.113.54":
        lab.start_unbound(server)
    lab.filter("ip daddr 203.0.113.53 drop")
    client.use_resolver("203.0.113.53", f"nameserver {RESOLVER}\nnameserver 203.0.113.54")
    assert resolves()
    start(client)
    assert resolves()
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
        asking.connect(("203.0.113.53", 53))
        asking.settimeout(3)
        for _ in range(300):
            asking.send(b"query")
            with pytest.raises(OSError, match="unreachable"):
                asking.recv(9)
    wait_until(lambda: WEB in asks("203.0.113.54"))
    wait_until(lambda: state(client)["silent_resolvers"] == ["203.0.113.53"])
    [found] = (f for f in client.report("check")["checks"] if "203.0.113.5" in f["message"])
    assert found["result"] == "warning" and "203.0.113.53 " in found["message"]
    lab.router.run("nft delete table inet t")
    wait_until(lambda: WEB in asks("203.0.113.53"), 40)


@pytest.mark.parametrize("engine", ENGINES)
def test_it_refuses_what_lies_outside_the_ranges_that_pcp_gave_and_says_so(lab, engine):
    client = lab.up(f"methods: {{srv: off}}\n{ENGINES[engine]}")
    lab.add_pcp(
        prefix64(BACKUP_PREFIX, destinations=["10.1.0.0/16"]),
        prefix64(PREFIX, destinations=["198.0.0.0/8", "192.0.0.0/8"]),
    )
    lab.router.ip("addr add 203.0.113.9 dev lo")
    lab.keep(fakes.Site(lab.router, "203.0.113.9"))
    start(client)
    with client.socket() as stream:
        stream.settimeout(3)
        assert stream.connect_ex(("203.0.113.9", 80)) == errno.ENETUNREACH
    assert "only 198.0.0.0/8, 192.0.0.0/8" in client.run("nat64srv status").stdout
    assert "only 198.0.0.0/8, 192.0.0.0/8" in finding(client)["message"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("config", ["", f"prefixes: {PREFIX}"])
def test_its_own_probes_count_as_no_fault(lab, engine, config):
    client = lab.up(f"{config}\n{ENGINES[engine]}")
    start(client, "--auto")
    client.run("nat64srv check", status=None)
    time.sleep(1)
    counted = {name for name, count in state(client)["counters"].items() if count}
    assert "MULTICAST" not in client.run("ip link show clat").stdout  # which invites LLMNR
    assert works(client) and counted <= {"sent", "received", "accelerated"}


@pytest.mark.parametrize("has_dns64", [False, True])
def test_the_manuals_cure_lets_wget_use_an_ftp_server_that_refuses_ipv6(lab, has_dns64):
    def wget():
        return client.run(f"wget -S -t1 -O- ftp://{name}/hello", status=None)

    name, files = "ftp.any.sites.example", lab.directory / "files"
    client = lab.up()
    if has_dns64:
        client.use_resolver(lab.add_dns64().address)
    files.mkdir()
    (files / "hello").write_text(fakes.GREETING)
    stock = "listen=YES\nanonymous_enable=YES\n"
    stock += "run_as_launching_user=YES\nseccomp_sandbox=NO\nftp_username=root\n"
    lab.router.start(f"vsftpd {lab.write(f'{stock}anon_root={files}')}")
    wait_until(lambda: ":21 " in lab.router.run("ss -ltn").stdout)
    client.start_daemon()
    start(client)
    assert wget().stdout == "" and "522 Bad network protocol" in wget().stderr
    assert "`exclude.names`" in client.run(f"nat64srv lookup {name}").stdout
    cure = documented_block("docs/troubleshooting.md", "yaml", "exclude")
    client.configure(cure.replace("ftp.example.org", name))
    wait_until(lambda: wget().stdout == fakes.GREETING)
