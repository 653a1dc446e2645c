"""A host with work under way that must outlast trouble, on the CLAT or on native IPv4."""
import contextlib
import socket
import time

from . import fakes
from .clat import add_container, host_for, works
from .host import wait_until
from .network import LEASE
from .unit import Unit
from .zones import WEB

PINNED = "203.0.113.77"
NATIVE = "native"


class Download(fakes.Service):
    """An endless one, from the IPv4-only site."""

    def __init__(self, lab, container):
        super().__init__()
        self.received, self.is_paused = 0, False
        with lab.router.socket() as listener:
            listener.bind((WEB, 0))
            listener.listen()
            self.sockets.append(container.socket())
            self.sockets[0].connect(listener.getsockname())
            self.far = listener.accept()[0]
        self.in_background(self.send)
        self.thread.start()

    def send(self):
        while not self.closed.wait(0.02):
            self.far.sendall(bytes(0 if self.is_paused else 4000))

    def readable(self, ready):
        self.received += len(ready.recv(1 << 20))

    def goes_on(self):
        """TCP's own pauses grow with the outage."""
        before = self.received
        return wait_until(lambda: self.received > before + 100000, 40, "more of the download")

    def close(self):
        super().close()
        self.far.close()


class Laptop:
    """With a container's download and another program's route, on one of the uplinks."""

    def __init__(self, lab, uplink, config=""):
        self.lab, self.is_native = lab, uplink == NATIVE
        self.host = host = host_for(lab, uplink, config)
        self.resolver = lab.add_proxy(fakes.relayed)
        host.use_resolver(self.resolver.address)
        if self.is_native:
            lab.router.ip("addr add 192.168.1.1/24 dev lan")
            host.ip(*LEASE)
        self.units = [lab.keep(Unit(host, name)) for name in ("nat64srv", "nat64srv-auto-clat")]
        self.clat = self.units[1]
        wait_until(lambda: works(host))
        host.ip(f"route add {PINNED} {'via 192.168.1.1' if self.is_native else 'dev clat'}")
        self.container = add_container(lab, host)
        self.download = lab.keep(Download(lab, self.container))
        self.download.goes_on()
        self.monitor = host.start("stdbuf -oL ip -4 monitor address route")

    def set_carrier(self, is_on):
        self.lab.router.ip(f"link set {self.host.port} {'up' if is_on else 'down'}")
        self.lab.router.ip(f"link show {self.host.port}", "link show lan")
        self.host.ip("link show eth0")

    def seconds_until_ipv4(self):
        start = time.monotonic()
        with self.host.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
            asking.settimeout(0.01)
            while time.monotonic() < start + 20:
                with contextlib.suppress(TimeoutError):
                    asking.sendto(b"ask", (WEB, 7))
                    asking.recv(9)
                    return time.monotonic() - start
        raise AssertionError(f"IPv4 is not back:\n{self.clat.process.log}")

    def keeps_asking(self, seconds):
        with self.host.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
            for _ in range(4 * seconds):
                asking.sendto(b"ask", (WEB, 7))
                time.sleep(0.25)

    def assert_unharmed(self):
        self.seconds_until_ipv4()
        assert self.download.goes_on() and works(self.container)
        assert PINNED in self.host.run("ip route").stdout
        assert "Deleted" not in self.monitor.log, self.clat.process.log
