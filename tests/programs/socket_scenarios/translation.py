"""What a translated socket shows and keeps, and which sockets are left alone."""
import ctypes
import errno
import os
import select
import socket
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6, IPPROTO_TCP, SOCK_DGRAM, SOL_SOCKET

from .tools import ECHO, WEB, assert_unreachable, echoes, fetch, is_translated, scenario, udp

CLONE_NEWNET = 0x40000000
SO_RCVBUFFORCE, IP_MINTTL, IPV6_MINHOPCOUNT = 33, 21, 73


@scenario
def tcp_shows_only_ipv4():
    with socket.socket() as connection:
        connection.connect(WEB)
        assert connection.getpeername() == WEB and connection.getsockname()[0] == "192.0.0.2"
        assert connection.getsockopt(SOL_SOCKET, socket.SO_DOMAIN) == AF_INET
        assert connection.connect_ex(WEB) == errno.EISCONN
        fetch(connection)


@scenario
def udp_shows_only_ipv4():
    with udp() as one, udp() as other:
        one.sendmsg([b"a", b"b"], [], 0, ECHO)
        assert one.recvmsg(9, 0, socket.MSG_PEEK) == one.recvmsg(9) == (b"ab", [], 0, ECHO)
        assert one.getsockname()[0] == "0.0.0.0"
        other.connect(ECHO)
        other.send(b"c")
        other.sendto(b"d", ECHO)
        assert [other.recvfrom(9), other.recvfrom(9)] == [(b"c", ECHO), (b"d", ECHO)]


@scenario
def mapped_addresses_on_ipv6_sockets():
    with socket.socket(AF_INET6) as connection:
        connection.connect(("::ffff:198.51.100.7", 80))
        assert connection.getpeername()[0] == "::ffff:198.51.100.7"
        assert connection.getsockname()[0] == "::ffff:192.0.0.2"
        fetch(connection)
    for own in "::", "::ffff:0.0.0.0":
        with udp(AF_INET6) as one:
            one.bind((own, 0))
            one.sendto(b"a", ("::ffff:198.51.100.7", 7))
            assert one.recvfrom(9) == (b"a", ("::ffff:198.51.100.7", 7, 0, 0))


@scenario
def flags_options_and_port_are_kept():
    options = [
        (SOL_SOCKET, socket.SO_KEEPALIVE, 1),
        (SOL_SOCKET, socket.SO_RCVBUF, 20000),
        (SOL_SOCKET, socket.SO_MARK, 7),
        (SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 3)),
        (SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", 4, 0)),
        (IPPROTO_TCP, socket.TCP_NODELAY, 1),
        (IPPROTO_TCP, socket.TCP_KEEPIDLE, 77),
        (IPPROTO_TCP, socket.TCP_CONGESTION, b"reno"),
        (IPPROTO_IP, socket.IP_TOS, 0x10),
        (IPPROTO_IP, socket.IP_TTL, 33),
        (SOL_SOCKET, socket.SO_REUSEADDR, 0),
    ]
    for flag in False, True:
        with socket.socket() as connection:

            def traits():
                return (
                    [connection.getsockopt(level, name, 16) for level, name, _ in options],
                    os.get_blocking(connection.fileno()),
                    connection.get_inheritable(),
                    connection.getsockname()[1],
                )

            for option in options:
                connection.setsockopt(*option)
            connection.setblocking(flag)
            connection.set_inheritable(flag)
            connection.bind(("0.0.0.0", 40000 + flag))
            before, descriptors = traits(), os.listdir("/proc/self/fd")
            assert connection.connect_ex(WEB) == (0 if flag else errno.EINPROGRESS)
            assert (traits(), os.listdir("/proc/self/fd")) == (before, descriptors)
            assert connection.getsockopt(IPPROTO_IPV6, socket.IPV6_TCLASS) == 0x10
            connection.setsockopt(IPPROTO_IP, socket.IP_TTL, 44)
            assert connection.getsockopt(IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS) == 44


@scenario
def epoll_registrations_are_kept_and_stale_ones_are_not_revived():
    with select.epoll() as first, select.epoll() as second:
        with socket.socket() as connection:
            connection.setblocking(False)
            first.register(connection, select.EPOLLIN)
            first.modify(connection, select.EPOLLOUT | select.EPOLLET)
            second.register(connection, select.EPOLLIN)
            connection.connect_ex(WEB)
            assert first.poll(5) == [(connection.fileno(), select.EPOLLOUT)]
            connection.send(b"GET / HTTP/1.0\r\n\r\n")
            assert second.poll(5) == [(connection.fileno(), select.EPOLLIN)]
        with socket.socket() as connection:
            connection.connect(WEB)
            assert first.poll(0) == []


@scenario
def a_registration_that_cannot_be_read_is_not_lost():
    with select.epoll() as epoll, socket.socket() as simple, socket.socket() as doubled:
        assert echoes(udp())
        os.chroot("/usr")
        epoll.register(simple, select.EPOLLOUT)
        epoll.register(doubled, select.EPOLLIN)
        with doubled.dup():
            assert_unreachable(doubled, WEB)
        simple.connect(WEB)
        assert (simple.fileno(), select.EPOLLOUT) in epoll.poll(2)


@scenario
def duplicates_made_before_and_after():
    with udp() as original, original.dup() as before:
        os.dup2(original.fileno(), 1000)
        original.connect(ECHO)
        for copy in before, original.dup(), socket.socket(AF_INET, SOCK_DGRAM, 0, 1000):
            copy.send(b"a")
            assert copy.recvfrom(9) == (b"a", ECHO) and copy.getpeername() == ECHO
        assert not before.get_inheritable() and os.get_inheritable(1000)


@scenario
def fork_exec_and_passing_to_another_process():
    with udp() as shared:
        for _ in range(2):
            shared.sendto(b"a", ECHO)
        if os.fork() == 0:
            os._exit(shared.recvfrom(9) != (b"a", ECHO))
        assert os.wait()[1] == 0
        subprocess.run(
            [
                sys.executable,
                "-c",
                "import socket; s = socket.socket(fileno=0);"
                f"assert (s.family, s.recvfrom(9)[1]) == (2, {ECHO})",
            ],
            stdin=shared,
            check=True,
        )
        near, far = socket.socketpair()
        socket.send_fds(near, [b"x"], [shared.fileno()])
        with socket.socket(AF_INET, SOCK_DGRAM, 0, socket.recv_fds(far, 1, 1)[1][0]) as passed:
            passed.sendto(b"b", ECHO)
            assert passed.recvfrom(9) == (b"b", ECHO)


@scenario
def a_reused_number_starts_afresh():
    with udp() as first:
        first.sendto(b"a", ECHO)
        number = first.fileno()
    with udp(AF_INET6) as second:
        assert second.fileno() == number
        second.sendto(b"b", ("2001:db8:64::c633:6407", 7))
        assert second.recvfrom(9)[1][0] == "2001:db8:64::c633:6407"


@scenario
def one_udp_socket_for_loopback_and_a_translated_peer():
    with udp() as local, udp() as both, udp(AF_INET6) as stranger:
        local.bind(("127.0.0.1", 0))
        both.sendto(b"a", local.getsockname())
        address = local.recvfrom(9)[1]
        local.sendto(b"queued", address)
        assert not echoes(both)
        assert both.recvfrom(9) == (b"queued", local.getsockname())
        both.sendto(b"b", ECHO)
        assert both.recvfrom(9) == (b"b", ECHO)
        stranger.sendto(b"unseen", ("::1", address[1]))
        both.sendto(b"c", local.getsockname())
        assert local.recvfrom(9) == (b"c", address)
        local.sendto(b"d", address)
        assert both.recvfrom(9) == (b"d", local.getsockname())
        for peer in ECHO, local.getsockname(), ECHO:
            both.connect(peer)
            both.send(b"e")
            assert (both if peer == ECHO else local).recv(9) == b"e"


@scenario
def native_ipv6_peers_never_reach_an_ipv4_socket():
    with udp() as converted, udp(AF_INET6) as stranger:
        converted.sendto(b"a", ECHO)
        assert converted.recv(9) == b"a"
        stranger.sendto(b"stray", ("::1", converted.getsockname()[1]))
        assert not select.select([converted], [], [], 0.2)[0]


@scenario
def a_duplicate_of_a_socket_that_was_once_in_an_epoll_is_translated():
    with udp() as original:
        with select.epoll() as epoll:
            epoll.register(original, select.EPOLLIN)
        with original.dup() as copy:
            assert echoes(original) and echoes(copy)
    with select.epoll() as epoll, udp() as original:
        with udp() as earlier:
            epoll.register(earlier, select.EPOLLIN)
        assert echoes(original.dup())


@scenario
def a_forced_buffer_size_is_kept_or_the_socket_is():
    with udp() as privileged, udp() as later:
        for one in privileged, later:
            one.setsockopt(SOL_SOCKET, SO_RCVBUFFORCE, 100 << 20)
        assert echoes(privileged)
        os.setuid(1000)
        assert not echoes(later)
        for one in privileged, later:
            assert one.getsockopt(SOL_SOCKET, socket.SO_RCVBUF) == 200 << 20


@scenario
def a_programs_own_least_hop_count_is_not_our_mark():
    for hops in 1, 2:
        with udp(AF_INET6) as native:
            native.setsockopt(IPPROTO_IPV6, IPV6_MINHOPCOUNT, hops)
            native.setsockopt(IPPROTO_IP, IP_MINTTL, hops)
            assert echoes(udp())
            native.connect(("2001:db8:64::c633:6407", 7))
            assert native.getpeername() == ("2001:db8:64::c633:6407", 7, 0, 0)


@scenario
def a_least_ttl_that_is_set_later_leaves_the_socket_ipv4():
    with socket.create_connection(WEB) as stream:
        stream.setsockopt(IPPROTO_IP, IP_MINTTL, 9)
        assert stream.getpeername() == WEB


@scenario
def a_socket_from_another_network_namespace_stays_there():
    def make():
        assert ctypes.CDLL(None).unshare(CLONE_NEWNET) == 0
        return socket.socket(), udp(), udp(AF_INET6)

    with ThreadPoolExecutor() as pool:
        stream, datagram, both = pool.submit(make).result()
    assert stream.connect_ex(WEB) == datagram.connect_ex(ECHO) == errno.ENETUNREACH
    assert both.connect_ex(("::ffff:" + ECHO[0], 7)) == errno.ENETUNREACH
    assert not is_translated(stream) and not is_translated(datagram)


@scenario
def a_kill_switch_holds():
    with udp() as translated, socket.socket() as marked:
        translated.sendto(b"a", ("203.0.113.9", 9))
        marked.setsockopt(SOL_SOCKET, socket.SO_MARK, 7)
        subprocess.run("ip -4 rule add fwmark 7 table 7".split(), check=True)
        subprocess.run("ip route add unreachable 198.51.100.0/24 table 7".split(), check=True)
        assert marked.connect_ex(WEB) == errno.EHOSTUNREACH and echoes(udp())
        subprocess.run("ip route add unreachable 198.51.100.0/24".split(), check=True)
        assert socket.socket().connect_ex(WEB) == errno.EHOSTUNREACH
        assert translated.connect_ex(ECHO) == errno.EHOSTUNREACH
        subprocess.run("ip route add unreachable 0.0.0.0/0".split(), check=True)
        assert socket.socket().connect_ex(WEB) == errno.EHOSTUNREACH
        assert udp().connect_ex(("203.0.113.9", 9)) == 0


@scenario
def replies_come_from_the_address_that_was_used():
    with udp(AF_INET6) as both:
        for peer in ["::ffff:198.51.100.7", "2001:db8:64::c633:6407"] * 2:
            both.sendto(b"a", (peer, 7))
            assert both.recvfrom(9)[1][0] == peer


@scenario
def the_reported_own_address_can_be_bound_and_reached():
    with udp() as first, udp() as second:
        first.connect(ECHO)
        own = first.getsockname()[0]
        second.bind((own, 5040))
        assert echoes(second)
        for sender in udp(), second:
            sender.sendto(b"a", (own, 5040))
            assert second.recv(9) == b"a"
    with socket.create_server((own, 5041)) as server:
        for family, host in (AF_INET, own), (AF_INET6, "::ffff:" + own):
            with socket.socket(family) as connection:
                connection.connect((host, 5041))
                connection.send(b"a")
                assert server.accept()[0].recv(9) == b"a"


@scenario
def a_connection_outlives_its_prefix():
    with socket.socket() as connection:
        connection.connect(WEB)
        with open("/etc/nat64srv.yaml", "w") as config:
            config.write("synthesize: never\n")
        time.sleep(1)
        assert connection.getpeername() == WEB
    assert_unreachable(socket.socket(), WEB)


@scenario
def what_works_or_was_pinned_is_untouched():
    with socket.create_server(("0.0.0.0", 0)) as server, udp() as routed:
        connection = socket.create_connection(("127.0.0.1", server.getsockname()[1]))
        accepted, peer = server.accept()
        routed.sendto(b"a", ("172.17.0.9", 9))
        assert peer == connection.getsockname()
        assert not any(map(is_translated, (server, connection, accepted, routed)))
    with socket.socket(socket.AF_UNIX, SOCK_DGRAM) as local:
        local.bind("\0" + "n" * 100)
        local.sendto(b"a", local.getsockname())
        assert local.recvfrom(9) == (b"a", b"\0" + b"n" * 100)
    pinned, only6, special = socket.socket(), socket.socket(AF_INET6), socket.socket()
    pinned.bind(("172.17.0.1", 0))
    only6.setsockopt(IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    assert_unreachable(pinned, WEB)
    assert_unreachable(only6, ("::ffff:198.51.100.7", 80))
    assert_unreachable(special, ("169.254.1.1", 80))
    assert not is_translated(pinned) and not is_translated(special)
