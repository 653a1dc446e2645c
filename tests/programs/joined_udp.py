"""Sends batches from the namespace `far` to `near`, where an IPv6 socket asks for UDP_GRO on the
same port. veth hands a batch on whole, as a card would after joining it."""
import contextlib
import os
import socket
import sys

UDP_SEGMENT, UDP_GRO, COUNT = 103, 104, 50


def socket_in(namespace, family):
    with open(f"/run/netns/{namespace}") as file:
        os.setns(file.fileno(), os.CLONE_NEWNET)
    made = socket.socket(family, socket.SOCK_DGRAM)
    made.settimeout(5)
    return made


far, near = socket_in("far", socket.AF_INET6), socket_in("near", socket.AF_INET)
other = socket_in("near", socket.AF_INET6)
other.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
other.setsockopt(socket.IPPROTO_UDP, UDP_GRO, 1)
other.bind(("::", 4000))
near.bind(("0.0.0.0", 4000))
far.bind((sys.argv[2], 9))
near.sendto(b"hello", (sys.argv[1], 9))
far.connect(far.recvfrom(9)[1])
far.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
for first in range(0, COUNT, 5):
    far.send(b"".join(bytes([first + n]) * 1000 for n in range(5)))
arrived = []
with contextlib.suppress(TimeoutError):
    while len(arrived) < COUNT:
        arrived.append(near.recv(2000)[0])
print(f"{len(arrived)} of {COUNT}, {'in' if arrived == sorted(arrived) else 'out of'} order")
