"""Servers in threads of the test: the IPv4-only site, and what no real server will do."""
import collections
import contextlib
import select
import socket
import struct
import threading
import time

import dns.flags
import dns.message
import dns.rdatatype
import dns.rrset

GREETING = "hello from the IPv4-only server\n"


class Service:
    """Calls `readable(socket)` in a thread until it is closed."""

    def __init__(self):
        self.sockets = []
        self.closed = threading.Event()
        self.thread = threading.Thread(target=self.serve, daemon=True)

    def bind(self, host, kind, address, port):
        bound = host.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with host.network():
            bound.bind(socket.getaddrinfo(address, port, flags=socket.AI_NUMERICHOST)[0][4])
        if kind == socket.SOCK_STREAM:
            bound.listen(64)
        self.sockets.append(bound)
        return bound

    def serve(self):
        while not self.closed.is_set():
            for ready in select.select(self.sockets, [], [], 0.02)[0]:
                with contextlib.suppress(OSError):
                    self.readable(ready)

    @staticmethod
    def in_background(function, *arguments):
        def quietly():
            with contextlib.suppress(OSError, EOFError):
                function(*arguments)

        threading.Thread(target=quietly, daemon=True).start()

    def close(self):
        self.closed.set()
        self.thread.join()
        for bound in self.sockets:
            bound.close()


class Site(Service):
    """HTTP on port 80 and a UDP echo on port 7."""

    def __init__(self, host, address):
        super().__init__()
        self.peers = []
        self.bind(host, socket.SOCK_STREAM, address, 80)
        self.bind(host, socket.SOCK_DGRAM, address, 7)
        self.thread.start()

    def readable(self, ready):
        if ready.type == socket.SOCK_DGRAM:
            data, peer = ready.recvfrom(65535)
            self.peers.append(peer)
            ready.sendto(data, peer)
        else:
            connection, peer = ready.accept()
            self.peers.append(peer)
            self.in_background(self.greet, connection)

    @staticmethod
    def greet(connection):
        with connection, connection.makefile("rb") as request:
            while request.readline().strip():
                pass
            connection.sendall(
                f"HTTP/1.0 200 OK\r\nContent-Length: {len(GREETING)}\r\n\r\n{GREETING}".encode()
            )


def type_of(query):
    return dns.rdatatype.to_text(query.question[0].rdtype)


def question_of(query):
    return str(query.question[0].name), type_of(query)


def respond(query, *addresses, rcode=0, ttl=300):
    response = dns.message.make_response(query, recursion_available=True)
    response.set_rcode(rcode)
    if addresses:
        response.answer.append(
            dns.rrset.from_text(query.question[0].name, ttl, "IN", type_of(query), *addresses)
        )
    return response


class DnsProxy(Service):
    """Stands before a real server to make faults.

    `fault(query, relay)` returns a message, bytes, a list of those, or None for silence.
    `relay()` returns the real server's bytes for the query, which the fault may edit first."""

    def __init__(self, host, address, upstream, fault=None, delay=0):
        super().__init__()
        self.host, self.address, self.upstream = host, address, upstream
        self.fault, self.delay = fault, delay
        self.queries = []
        self.truncates = self.closes_after_reply = False
        self.udp_size = 65535
        self.bind(host, socket.SOCK_DGRAM, address, 53).setsockopt(
            socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20
        )
        self.bind(host, socket.SOCK_STREAM, address, 53)
        self.thread.start()

    def questions(self):
        """How often each pair of name and type was asked."""
        return collections.Counter(question_of(query) for query, _, _ in list(self.queries))

    def relay(self, wire, kind):
        with self.host.socket(socket.AF_INET6, kind) as upstream:
            upstream.settimeout(5)
            upstream.connect((self.upstream, 53))
            if kind == socket.SOCK_DGRAM:
                upstream.send(wire)
                return upstream.recv(65535)
            upstream.sendall(struct.pack("!H", len(wire)) + wire)
            return read_framed(upstream)

    def replies(self, wire, peer, kind):
        due = time.monotonic() + self.delay
        if self.fault is None:
            result = self.relay(wire, kind)
        else:
            query = dns.message.from_wire(wire)
            self.queries.append((query, peer, kind))
            result = self.fault(query, lambda: self.relay(query.to_wire(), kind))
        time.sleep(max(0, due - time.monotonic()))
        return [
            reply if isinstance(reply, bytes) else reply.to_wire(max_size=65535)
            for reply in (result if isinstance(result, list) else [result])
            if reply is not None
        ]

    def answer_udp(self, server, wire, peer):
        replies = [] if self.truncates else self.replies(wire, peer, socket.SOCK_DGRAM)
        if self.truncates or any(len(reply) > self.udp_size for reply in replies):
            truncated = respond(dns.message.from_wire(wire))
            truncated.flags |= dns.flags.TC
            replies = [truncated.to_wire()]
        for reply in replies:
            server.sendto(reply, peer)

    def answer_tcp(self, connection, peer):
        with connection:
            while True:
                for reply in self.replies(read_framed(connection), peer, socket.SOCK_STREAM):
                    connection.sendall(struct.pack("!H", len(reply)) + reply)
                if self.closes_after_reply:
                    return

    def readable(self, ready):
        if ready.type == socket.SOCK_DGRAM:
            self.in_background(self.answer_udp, ready, *ready.recvfrom(65535))
        else:
            self.in_background(self.answer_tcp, *ready.accept())


def read_exactly(connection, size):
    data = b""
    while len(data) < size:
        if not (more := connection.recv(size - len(data))):
            raise EOFError
        data += more
    return data


def read_framed(connection):
    return read_exactly(connection, struct.unpack("!H", read_exactly(connection, 2))[0])


def silence(query, relay):
    return None


def lame_reverse_zone(query, relay):
    return None if type_of(query) == "PTR" else relay()


def relayed(query, relay):
    return relay()


def made_up_ptr(query, relay):
    return respond(query, "host.lan.", ttl=0) if type_of(query) == "PTR" else relay()


def without_dnssec(query, relay):
    query.want_dnssec(False)
    return relay()


class Rounds:
    """A fault that holds queries until the client has fallen silent, and then answers them all.

    `seen` has what `before_release()` returned in each such round."""

    def __init__(self):
        self.before_release = lambda: None
        self.seen = []
        self.lock = threading.Lock()
        self.released = None

    def hold(self, query, relay):
        reply = relay()
        with self.lock:
            leads = self.released is None
            released = self.released = self.released or threading.Event()
        if leads:
            time.sleep(0.25)
            self.seen.append(self.before_release())
            self.released = None
            released.set()
        released.wait()
        return reply
