"""The CLAT on the host's only address, beside the host's own IPv6.

The lab's NAT64 keeps ports as they are, so the site sees those that were on the wire."""
import re
import resource
import select
import socket

import pytest

from lab import fakes
from lab.clat import (
    BULK,
    SHARED_PORTS,
    TRANSLATOR,
    Conversation,
    add_container,
    echoes_datagram,
    embedded,
    finding,
    hears_from_another_port,
    host_for,
    listen_at_site,
    pids_of,
    settings,
    start,
    state,
    stop,
    works,
)
from lab.host import wait_until
from lab.installing import documented_block
from lab.laptop import Laptop
from lab.network import CLIENT
from lab.zones import PREFIX, SYNTHESISED, WEB

RESERVED = "net.ipv4.ip_local_reserved_ports"
PEER = "203.0.113.5"


@pytest.fixture
def client(lab):
    return host_for(lab, "bpf-shared")


@pytest.fixture
def sharer(lab, engine):
    """With the CLAT running, in each engine."""
    client = host_for(lab, f"{engine}-shared")
    start(client, "--auto")
    assert state(client)["engine"] == engine and state(client)["shared_ports"]
    return client


def datagram_socket(lab, host, family, address="", port=0):
    end = lab.keep(host.socket(family, socket.SOCK_DGRAM))
    if family == socket.AF_INET6:
        end.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    end.bind((address, port))
    end.settimeout(3)
    return end


def refusals_from(lab):
    """How many resets and errors have left the client since."""
    resets = lab.count("iifname lan tcp flags rst", lab.router, "prerouting")
    errors = lab.count("iifname lan icmpv6 type < 128", lab.router, "prerouting")
    return lambda: resets() + errors()


def reserved(client):
    return client.run(f"sysctl -n {RESERVED}").stdout.strip()


@pytest.mark.parametrize("port", [40000, 62000])
def test_both_families_use_one_port_at_once(lab, sharer, port):
    refusals = refusals_from(lab)
    ipv6 = Conversation(lab, sharer, SYNTHESISED, port)
    ipv4 = Conversation(lab, sharer, WEB, port, ipv6.listener)
    assert ipv4.goes_on() and ipv6.goes_on() and ipv6.port_on_wire == port
    ends = {
        WEB: datagram_socket(lab, sharer, socket.AF_INET, port=port),
        SYNTHESISED: datagram_socket(lab, sharer, socket.AF_INET6, port=port),
    }
    for size in 100, 5000, 100:
        for peer, end in ends.items():
            end.sendto(peer.encode().ljust(size), (peer, 7))
            assert end.recv(9999) == peer.encode().ljust(size)
    assert not select.select(ends.values(), [], [], 0.2)[0] and refusals() == 0


def test_ipv4_on_the_very_port_of_an_ipv6_flow_does_not_end_that(lab, sharer):
    """A rule of the test's has IPv4 draw that port, as chance would."""
    ipv6 = Conversation(lab, sharer, SYNTHESISED, 62000)
    drawn = "meta l4proto { tcp, udp } masquerade to :62000"
    chain = f"chain c {{ type nat hook postrouting priority 0; {drawn}; }}"
    sharer.run("nft -f -", stdin=f"table ip chance {{ {chain}; }}")
    ipv4 = lab.keep(sharer.socket())
    ipv4.settimeout(0.5)
    ipv4.connect_ex(ipv6.listener.getsockname())
    assert ipv6.goes_on()

    with sharer.socket(socket.AF_INET, socket.SOCK_DGRAM) as closed_since:
        closed_since.sendto(b"", (WEB, 9))
    asking = datagram_socket(lab, sharer, socket.AF_INET6, port=62000)
    errors = lab.count("iifname lan icmpv6 type < 128", lab.router, "prerouting")
    for _ in range(3):
        asking.sendto(b"hello", (SYNTHESISED, 7))
        assert asking.recv(99) == b"hello"
    assert errors() == 0


def test_a_port_range_that_is_widened_meanwhile_keeps_the_families_apart(lab, sharer):
    sharer.sysctl("net.ipv4.ip_local_port_range", "60000 65535")
    listener = listen_at_site(lab)
    pairs = [
        [Conversation(lab, sharer, peer, listener=listener) for peer in (SYNTHESISED, WEB)]
        for _ in range(100)
    ]
    for ipv6, ipv4 in pairs:
        assert ipv6.port_on_wire not in SHARED_PORTS and ipv6.goes_on()
        assert ipv4.port_on_wire in SHARED_PORTS and ipv4.goes_on()


def test_an_ipv6_connection_that_had_one_of_its_ports_before_goes_on(lab, engine):
    client = host_for(lab, f"{engine}-shared")
    client.sysctl("net.ipv4.ip_local_port_range", "61000 65535")
    early = Conversation(lab, client, SYNTHESISED)
    start(client)
    assert early.goes_on() and Conversation(lab, client, SYNTHESISED).goes_on()
    assert reserved(client) == ""  # or else the host would have no port at all


@pytest.mark.parametrize("port", [443, 62000])
def test_an_ipv6_server_is_reached_from_the_prefix_and_an_ipv4_one_is_not(lab, sharer, port):
    def visitor(kind):
        end = lab.keep(lab.router.socket(socket.AF_INET6, kind))
        end.bind((embedded(PEER), 0))
        end.settimeout(3)
        return end

    def server(family, number):
        end = lab.keep(sharer.socket(family))
        end.bind(("", number))
        end.listen()
        return end

    lab.router.ip(f"addr add {embedded(PEER)} dev lo")
    refusals = refusals_from(lab)
    listener, stream = server(socket.AF_INET6, port), visitor(socket.SOCK_STREAM)
    stream.connect((CLIENT, port))
    accepted = lab.keep(listener.accept()[0])
    echo = datagram_socket(lab, sharer, socket.AF_INET6, port=port)
    asking = visitor(socket.SOCK_DGRAM)
    for size in 10, 5000:
        stream.sendall(BULK[:size])
        accepted.sendall(accepted.recv(size, socket.MSG_WAITALL))
        assert stream.makefile("rb").read(size) == BULK[:size]
        asking.sendto(BULK[:size], (CLIENT, port))
        echo.sendto(*echo.recvfrom(9999))
        assert asking.recv(9999) == BULK[:size]
    pings = lab.router.run(f"ping -c3 -i.1 -s3000 -I {embedded(PEER)} {CLIENT}").stdout
    assert "3 received, 0%" in pings and "DUP" not in pings and refusals() == 0
    server(socket.AF_INET, port + 1)
    with pytest.raises(ConnectionRefusedError):
        visitor(socket.SOCK_STREAM).connect((CLIENT, port + 1))


def test_pings_and_errors_go_to_the_family_that_caused_them(lab, sharer):
    both = [sharer.start(f"ping -c5 -i.1 {peer}") for peer in (WEB, SYNTHESISED)]
    assert all(ping.wait(10) == 0 and "5 received, 0%" in ping.log for ping in both)
    ends = {
        WEB: datagram_socket(lab, sharer, socket.AF_INET, port=40000),
        SYNTHESISED: datagram_socket(lab, sharer, socket.AF_INET6, port=40000),
    }
    for peer, end in ends.items():
        end.connect((peer, 9))
    for end in ends.values():
        end.send(b"ask")
        with pytest.raises(ConnectionRefusedError):
            end.recv(9)
        assert not select.select(ends.values(), [], [], 0.2)[0]


def test_neither_family_is_left_with_the_others_fragments(lab, sharer):
    ipv6 = datagram_socket(lab, sharer, socket.AF_INET6)
    for _ in range(5):
        ipv6.sendto(BULK[:9000], (SYNTHESISED, 7))
        assert ipv6.recv(9999) == BULK[:9000] and echoes_datagram(sharer, 9000)
    held = sharer.shell("grep -h FRAG /proc/net/sockstat /proc/net/sockstat6").stdout
    assert re.findall(r"inuse (\d+)", held) == ["0", "0"]


def test_the_hosts_ipv6_is_not_tracked_and_does_not_pass_the_translator(lab, sharer):
    def counts():
        tracked = sharer.run("cat /proc/sys/net/netfilter/nf_conntrack_count").stdout
        return int(tracked), state(sharer)["counters"]

    wait_until(lambda: counts() == counts())
    tracked, counters = counts()
    assert Conversation(lab, sharer, SYNTHESISED).goes_on()
    assert counts()[0] <= tracked and counts()[1] == counters


def test_nothing_leaves_that_the_host_could_take_for_its_own(lab, sharer):
    """A flow that escapes the NAT keeps its port, and other protocols have none."""
    untracked = "type filter hook output priority raw; ip protocol udp notrack;"
    sharer.run("nft -f -", stdin=f"table ip admin {{ chain c {{ {untracked} }}; }}")
    sent = lab.count(f"ip6 daddr {SYNTHESISED}", lab.router, "prerouting")
    for kind in (socket.SOCK_DGRAM, 0), (socket.SOCK_RAW, socket.IPPROTO_GRE):
        with sharer.socket(socket.AF_INET, *kind) as end:
            end.settimeout(3)
            end.connect((WEB, 7))
            end.send(bytes(20))
            with pytest.raises(OSError, match="No route to host"):
                end.recv(99)
    assert sent() == 0


def test_udp_keeps_its_port_and_hears_any_peer_unless_the_manuals_rule_forbids_it(lab, sharer):
    lab.router.ip(f"addr add {PEER} dev lo")
    other = lab.keep(fakes.Site(lab.router, PEER))
    asking = datagram_socket(lab, sharer, socket.AF_INET)
    for peer in WEB, PEER:
        asking.sendto(b"ask", (peer, 7))
        asking.recv(9)
    assert other.peers[-1] == lab.site.peers[-1] and hears_from_another_port(lab, sharer)
    sharer.run("nft -f -", stdin=documented_block("docs/security.md", "nft", "ct state new"))
    assert not hears_from_another_port(lab, sharer)


def add_nat66_container(lab, client, subnet, action):
    container = add_container(lab, client)
    client.ip(f"addr add {subnet}1/64 dev docker0")
    container.ip(f"addr add {subnet}2/64 dev eth0", f"route add ::/0 via {subnet}1")
    client.sysctl("net.ipv6.conf.all.forwarding", 1)
    rule = f"type nat hook postrouting priority 100; ip6 saddr {subnet}/64 {action};"
    client.run("nft -f -", stdin=f"table ip6 docker {{ chain n {{ {rule} }}; }}")
    wait_until(lambda: "move_container" in client.run("nft list ruleset").stdout)
    return container


@pytest.mark.parametrize("subnet", ["fd00:d::", "2001:db8:d::"])
@pytest.mark.parametrize("action", ["masquerade", "masquerade fully-random"])
def test_containers_behind_nat66_keep_out_of_its_ports(lab, sharer, subnet, action):
    container = add_nat66_container(lab, sharer, subnet, action)
    container.sysctl("net.ipv4.ip_local_port_range", "61000 65535")
    listener = listen_at_site(lab)
    for _ in range(40):
        ipv6 = Conversation(lab, container, SYNTHESISED, listener=listener)
        ipv4 = Conversation(lab, container, WEB, listener=listener)
        assert ipv6.port_on_wire not in SHARED_PORTS and ipv6.goes_on() and ipv4.goes_on()
    if subnet.startswith("fd"):
        assert re.search(r"TCPSynRetrans +0 ", container.run("nstat -asz").stdout)


def test_a_routed_container_keeps_its_address_and_port(lab, client):
    start(client)
    container = add_nat66_container(lab, client, "2001:db8:d::", "accept")
    lab.router.ip(f"route add 2001:db8:d::/64 via {CLIENT}")
    own = lab.count("ip6 saddr 2001:db8:d::2 tcp sport 62000", lab.router, "prerouting")
    assert Conversation(lab, container, SYNTHESISED, 62000).goes_on() and own() > 0


def test_it_outlasts_a_flush_and_a_saved_ruleset_loads(lab):
    def tables():
        return set(host.run("nft list tables").stdout.splitlines())

    def save(path):
        host.shell(f"(echo flush ruleset; nft list ruleset) > {path}")

    laptop = Laptop(lab, "tun-shared")
    host = laptop.host
    host.sysctl("net.ipv6.conf.all.forwarding", 1)
    wait_until(lambda: "move_container" in host.run("nft list ruleset").stdout)
    assert echoes_datagram(host, 10)  # which leaves an element to save
    before = tables()
    save("/etc/nftables.conf")
    wait_until(lambda: tables() & before == {"table ip docker"})
    host.run("nft flush ruleset")
    assert len(tables()) == 2 and works(host)
    host.run("nft -f /etc/nftables.conf")
    assert len(tables()) == 3 and "table ip docker" in tables()
    save("/tmp/elsewhere")
    laptop.clat.restart()
    host.run("nft -f /tmp/elsewhere")
    laptop.assert_unharmed()
    laptop.clat.stop()
    host.run("nft -f /tmp/elsewhere")
    wait_until(lambda: tables() == {"table ip docker"})


@pytest.mark.parametrize("admins", ["", "8080,61500-61600"])
def test_after_sigterm_the_host_is_as_it_was(client, admins):
    client.sysctl(RESERVED, admins + "\n")
    before = settings(client)
    clat = start(client)
    assert reserved(client) == admins[:5] + "61000-65535"
    stop(clat)
    assert settings(client) == before


def test_an_admins_later_list_of_reserved_ports_stays(client):
    clat = start(client)
    client.sysctl(RESERVED, "8080")
    client.configure()
    wait_until(lambda: reserved(client) == "8080,61000-65535")
    client.sysctl(RESERVED, "8080,9090,61000-65535")
    stop(clat)
    assert reserved(client) == "8080,9090"


def test_the_ports_stay_reserved_while_the_uplink_is_away(lab, client):
    start(client)
    lab.router.ip(f"link set {client.port} down")
    wait_until(lambda: "holding" in state(client))
    assert reserved(client) == "61000-65535"


def test_after_sigkill_ipv6_works_on_every_port_and_the_rest_is_cleared_later(lab, client):
    before = settings(client)
    start(client).stop()
    wait_until(lambda: not pids_of(client, TRANSLATOR) and not client.run("nft list tables").stdout)
    assert works(client, f"[{SYNTHESISED}]")
    assert Conversation(lab, client, SYNTHESISED, 62000).goes_on()
    client.run("nat64srv clat --clean-up")
    assert settings(client) == before


def test_a_second_address_does_not_move_it_but_the_loss_of_the_first_does(lab, client):
    lab.router.run("nft delete table inet t")
    client.start_daemon()
    start(client, "--auto")
    conversation = Conversation(lab, client)
    client.ip("addr add 2001:db8:1::11/128 dev eth0")
    assert "src 2001:db8:1::11 " in client.run(f"ip route get {SYNTHESISED}").stdout
    assert finding(client)["result"] == "ok" and conversation.goes_on()
    client.ip(f"addr del {CLIENT}/128 dev eth0")
    wait_until(lambda: state(client).get("ipv6_address") == "2001:db8:1::11")
    assert works(client)


def test_at_the_limit_for_one_peer_a_connection_waits_and_nothing_else_suffers(lab, client):
    def attempt():
        stream = lab.keep(client.socket())
        stream.setblocking(False)
        stream.connect_ex(listener.getsockname())
        return stream

    def is_connected(stream, seconds):
        waiting = select.poll()
        waiting.register(stream, select.POLLOUT)
        return [events for _, events in waiting.poll(1000 * seconds)] == [select.POLLOUT]

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    start(client)
    listener, first = listen_at_site(lab), Conversation(lab, client)
    held = []
    while is_connected(late := attempt(), 0.5):
        held.append((late, lab.keep(listener.accept()[0])))
    assert 4000 < len(held) < len(SHARED_PORTS)
    late.close()
    for _ in range(50 * len(SHARED_PORTS)):  # The kernel tries only some ports for each packet.
        if len(held) == len(SHARED_PORTS):
            break
        if is_connected(stream := attempt(), 0.002):
            held.append((stream, lab.keep(listener.accept()[0])))
        else:
            stream.close()
    assert len(held) == len(SHARED_PORTS) and not is_connected(late := attempt(), 4)
    assert works(client) and first.goes_on() and Conversation(lab, client, SYNTHESISED).goes_on()
    for near, far in held[:1000]:
        near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1, 0, 0, 0, 0, 0, 0, 0]))
        near.close()
    assert is_connected(late, 40)


def test_check_does_not_blame_the_clats_own_rules_for_a_silent_nat64(lab, client):
    start(client)
    lab.router.ip(f"route add blackhole {PREFIX} metric 1")
    assert "firewall" not in finding(client, "translator")["advice"]
