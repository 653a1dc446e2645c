"""A cable with delay and loss, between two TAP devices. Not every kernel has netem."""
import collections
import contextlib
import fcntl
import os
import random
import select
import struct
import threading
import time

TUNSETIFF, TUNSETLINK = 0x400454CA, 0x400454CD
TUN_WITHOUT_HEADER, TAP_WITHOUT_HEADER = 0x1001, 0x1002


def open_tap(host, name, link_type=None):
    kind = TUN_WITHOUT_HEADER if link_type else TAP_WITHOUT_HEADER
    with host.network():
        tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), kind))
    if link_type:
        fcntl.ioctl(tap, TUNSETLINK, link_type)
    return tap


class Cable:
    """`delay` is the round trip in seconds, and `loss` the share of frames lost each way. With a
    `link_type` it carries bare IP packets."""

    def __init__(self, delay=0, loss=0, seed=1, link_type=None):
        self.link_type = link_type
        self.delay, self.loss, self.random = delay, loss, random.Random(seed)
        self.lost = 0
        self.ends = []
        self.closed = threading.Event()
        self.thread = threading.Thread(target=self.carry, daemon=True)

    def connect(self, *ends):
        """Takes two pairs of a host and a device name."""
        self.ends = [open_tap(host, name, self.link_type) for host, name in ends]
        self.thread.start()

    def carry(self):
        under_way = collections.deque()
        while not self.closed.is_set():
            wait = max(under_way[0][0] - time.monotonic(), 0) if under_way else 0.02
            for end in select.select(self.ends, [], [], wait)[0]:
                frame = os.read(end, 65535)
                if self.random.random() < self.loss:
                    self.lost += 1
                else:
                    other = self.ends[end == self.ends[0]]
                    under_way.append((time.monotonic() + self.delay / 2, other, frame))
            while under_way and under_way[0][0] <= time.monotonic():
                with contextlib.suppress(OSError):
                    os.write(*under_way.popleft()[1:])

    def close(self):
        self.closed.set()
        self.thread.join()
        for end in self.ends:
            os.close(end)
