"""A translated socket's port, beside other sockets that want it."""
import contextlib
import itertools
import select
import socket
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6, SOL_SOCKET

from .tools import ECHO, bound, echoes, echoes_soon, hears, is_translated, scenario, udp


def ipv6_only(port, *options, address="::"):
    made = udp(AF_INET6)
    made.settimeout(2)
    made.setsockopt(IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    for option in options:
        made.setsockopt(SOL_SOCKET, option, 1)
    made.bind((address, port))
    return made


SHARING = [(), (socket.SO_REUSEADDR,), (socket.SO_REUSEPORT,)]


@scenario
def a_port_that_is_held_for_ipv6_is_not_taken_over():
    for port, options in enumerate(SHARING, 5010):
        with ipv6_only(port, *options) as owner, bound(port, *options) as ours:
            assert not echoes(ours)
            assert hears(owner, port, "::1") and hears(ours, port)


@scenario
def a_port_is_given_back_to_an_ipv6_socket_that_comes_later():
    for port, (options, address) in enumerate(itertools.product(SHARING, ["::", "::1"]), 5020):
        with bound(port, *options) as ours, select.epoll() as epoll:
            epoll.register(ours, select.EPOLLIN)
            assert echoes(ours)
            ours.sendto(b"unread", ECHO)
            assert epoll.poll(2)
            with ipv6_only(port, *options, address=address) as owner:
                udp().sendto(b"later", ("127.0.0.1", port))
                assert epoll.poll(2) == [(ours.fileno(), select.EPOLLIN)]
                assert ours.recv(9) == b"later"
                assert hears(owner, port, "::1") and hears(ours, port) and not echoes(ours)
                assert not select.select([owner], [], [], 0.1)[0]
            assert echoes_soon(ours)


@scenario
def a_bind_that_would_fail_anyway_takes_nothing_back():
    with bound(5030) as ours, udp(AF_INET6) as both:
        ours.connect(ECHO)
        with contextlib.suppress(OSError):
            both.bind(("::", 5030))
        with contextlib.suppress(OSError):
            both.bind(("2001:db8:dead::1", 5030))
        assert both.getsockname()[1] == 0 and ours.getpeername() == ECHO


@scenario
def a_later_socket_that_shares_the_port_gets_none_of_our_replies():
    ways = itertools.product([AF_INET, AF_INET6], SHARING[1:])
    for port, (family, option) in enumerate(ways, 5050):
        with bound(port, *option) as ours, udp(family) as later:
            assert echoes(ours)
            later.setsockopt(SOL_SOCKET, *option, 1)
            later.bind(("", port))
            assert not is_translated(ours) and not echoes(ours)


@scenario
def a_socket_does_not_leave_its_reuseport_group():
    with bound(5031, socket.SO_REUSEPORT) as one, bound(5031, socket.SO_REUSEPORT) as other:
        assert not echoes(one)
        other.close()
        assert echoes_soon(one)


@scenario
def a_member_of_a_multicast_group_stays_one():
    with bound(5033) as member:
        group = socket.inet_aton("239.1.2.3") + socket.inet_aton("172.17.0.1")
        member.setsockopt(IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        assert not echoes(member)
        member.setsockopt(IPPROTO_IP, socket.IP_DROP_MEMBERSHIP, group)


@scenario
def a_port_that_nobody_has_learned_is_not_kept():
    assert echoes(udp())  # Discovery needs more ports than will be left.
    with open("/proc/sys/net/ipv4/ip_local_port_range", "w") as ports:
        ports.write("40000 40039")
    held = [ipv6_only(port) for port in range(40000, 40030)]
    for _ in range(20):
        with udp() as unbound, bound(0) as any_port, udp() as original, original.dup() as copy:
            assert echoes(unbound) and echoes(any_port) and echoes(copy) and held


@scenario
def a_port_that_was_learned_is_kept():
    with bound(0) as asked, udp() as original, original.dup() as copy, bound(5032) as peer:
        port = asked.getsockname()[1]
        assert echoes(asked) and hears(asked, port)
        original.sendto(b"a", ("127.0.0.1", 5032))
        port = peer.recvfrom(9)[1][1]
        copy.settimeout(2)
        assert echoes(copy) and hears(copy, port)
    with udp() as moving:
        moving.connect(ECHO)
        port = moving.getsockname()[1]
        moving.connect(("127.0.0.1", 9))
        assert moving.getsockname() == ("127.0.0.1", port)


@scenario
def a_refusal_is_remembered():
    def reads():
        with open("/proc/self/io") as counts:
            return int(counts.read().partition("syscr:")[2].split()[0])

    with ipv6_only(5008), bound(5008) as ours:
        assert not echoes(ours)
        before = reads()
        assert not any(echoes(ours) for _ in range(200)) and reads() - before < 100
