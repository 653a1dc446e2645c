"""What the scenarios share."""
import contextlib
import errno
import socket
import time
from socket import AF_INET, AF_INET6, IPPROTO_IPV6, SOCK_DGRAM, SOL_SOCKET


WEB = ("198.51.100.7", 80)
ECHO = ("198.51.100.7", 7)
SCENARIOS = {}


def scenario(function):
    SCENARIOS[function.__name__] = function
    return function


def fetch(connection):
    connection.sendall(b"GET / HTTP/1.0\r\n\r\n")
    assert connection.recv(100).startswith(b"HTTP/1.0 200")


def udp(family=AF_INET):
    return socket.socket(family, SOCK_DGRAM)


def is_translated(connection):
    """Only an AF_INET6 socket has this option."""
    with contextlib.suppress(OSError):
        return connection.getsockopt(IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS) > 0
    return False


def assert_unreachable(connection, peer):
    assert connection.connect_ex(peer) in (errno.ENETUNREACH, errno.EINVAL)


def bound(port, *options):
    made = udp()
    made.settimeout(2)
    for option in options:
        made.setsockopt(SOL_SOCKET, option, 1)
    made.bind(("0.0.0.0", port))
    return made


def echoes(one):
    try:
        one.sendto(b"echo", ECHO)
    except OSError as error:
        assert error.errno == errno.ENETUNREACH
        return False
    return one.recvfrom(9) == (b"echo", ECHO)


def echoes_soon(one):
    """A refusal is remembered for a second."""
    time.sleep(1.1)
    return echoes(one)


def hears(one, port, host="127.0.0.1"):
    with udp(AF_INET6 if ":" in host else AF_INET) as local:
        local.sendto(b"local", (host, port))
    data, sender = one.recvfrom(9)
    return (data, sender[0]) == (b"local", host)
