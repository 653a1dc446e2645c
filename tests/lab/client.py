"""The IPv6-only host under test."""
import fcntl
import json
import socket
import struct
import subprocess
from collections import namedtuple

from .host import Host, wait_until

PRELOAD = "/usr/local/lib/nat64srv/libnat64srv-preload.so"
NOBODY = 65534
TUNSETIFF, IFF_TUN = 0x400454CA, 1
FRONTS = ["nss", "preload", "both"]
OPEN_BUS = """<busconfig>
  <listen>unix:path=/run/dbus/system_bus_socket</listen>
  <policy context="default">
    <allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""

Answer = namedtuple("Answer", "error canonical addresses details")
HostEntry = namedtuple("HostEntry", "error name addresses aliases")


class Resolver:
    """One long-running process that resolves what it is told to (tests/programs/resolve.c)."""

    def __init__(self, host, command="resolve", **options):
        self.process = host.start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)

    def __enter__(self):
        return self

    def __exit__(self, failure, *details):
        with self.process.stdout:
            self.process.stdin.close()
            assert failure or (self.process.wait(), self.process.log) == (0, "")

    def ask(self, *words):
        print(
            *("-" if word is None else word for word in words), file=self.process.stdin, flush=True
        )
        line = self.process.stdout.readline()
        assert line, f"the program ended with {self.process.wait()}: {self.process.log}"
        return line.split()

    def getaddrinfo(
        self, name, family=socket.AF_INET6, flags=0, kind=socket.SOCK_STREAM, service=None
    ):
        """A family of None means NULL hints."""
        error, canonical, *nodes = self.ask(
            "getaddrinfo",
            name,
            service,
            -1 if family is None else int(family),
            int(kind),
            int(flags),
        )
        return Answer(
            int(error),
            None if canonical == "-" else canonical,
            [node.split(",")[0] for node in nodes],
            nodes,
        )

    def hostent(self, function, subject, family=socket.AF_INET6):
        error, name, *rest = self.ask(function, subject, int(family))
        return HostEntry(
            int(error),
            name,
            [word for word in rest if word[0] != "="],
            [word[1:] for word in rest if word[0] == "="],
        )

    def getnameinfo(self, address, flags=0):
        error, name = self.ask("getnameinfo", address, int(flags))
        return int(error), name


class Client(Host):
    front = "nss"
    service = "nat64srv_dynamic"

    def configure(self, text=""):
        anchors = "" if "trust_anchors" in text else "trust_anchors: /etc/root.key\n"
        self.write("/etc/nat64srv.yaml", anchors + text + "\n")

    def use(self, front, behind="dns"):
        """Puts our NSS module, our preload library, both or neither ("plain") into lookups."""
        self.front = front
        module = f"{self.service} [!UNAVAIL=return] " if front in ("nss", "both") else ""
        self.write("/etc/nsswitch.conf", f"hosts: files {module}{behind}\n")

    def use_resolver(self, address, more=""):
        self.write("/etc/resolv.conf", f"nameserver {address}\n{more}\n")

    def front_env(self, env=None):
        return {
            **({"LD_PRELOAD": PRELOAD} if self.front in ("preload", "both") else {}),
            **(env or {}),
        }

    def resolver(self, command="resolve", env=None, **options):
        return Resolver(self, command, env=self.front_env(env), **options)

    def getaddrinfo(self, *arguments, user=None, env=None, **keywords):
        with self.resolver(user=user, env=env) as resolver:
            return resolver.getaddrinfo(*arguments, **keywords)

    def addresses(self, *arguments, **keywords):
        return self.getaddrinfo(*arguments, **keywords).addresses

    def curl(self, url="http://web.sites.example/", **options):
        return self.run(["curl", "-sS", "--max-time", "10", url], env=self.front_env(), **options)

    def report(self, command, **options):
        return self.report_of(f"nat64srv {command} --json", **options)

    def report_of(self, command, **options):
        result = self.run(command, status=None, **options)
        assert result.returncode in (0, 1) and result.stdout, result.stderr
        return json.loads(result.stdout)

    def discover(self, **options):
        return self.report("discover", **options)

    def status(self, **options):
        return self.report("status", **options)

    def active(self, **options):
        """The active prefix, or None."""
        pools = self.status(**options)["prefixes"]
        return next((pool["prefix"] for pool in pools if pool["state"] == "active"), None)

    def becomes_active(self, prefix, seconds=20):
        wait_until(lambda: self.active() == prefix, seconds, f"{prefix} to be active")

    def settled(self, **options):
        return wait_until(
            lambda: (report := self.status(**options))["refresh_in"]
            and not report["pending"]
            and report,
            what="a finished discovery",
        )

    def start_daemon(self, command="nat64srv daemon", **options):
        """Returns when the daemon reports that it is ready."""
        with self.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.bind("\0manager")
            manager.settimeout(20)
            daemon = self.start(command, env={"NOTIFY_SOCKET": "@manager"}, **options)
            while (said := manager.recv(100)).startswith(b"FDSTORE"):
                pass
            assert said == b"READY=1"
        return daemon

    def start_resolved(self, settings, with_bus=False):
        """systemd-resolved with Debian's defaults but for `settings`, behind its stub."""
        self.write("/etc/systemd/resolved.conf", f"[Resolve]\n{settings}\n")
        self.write("/etc/passwd", "root:x:0:0::/:\nsystemd-resolve:x:990:990::/:\n")
        if with_bus:
            self.write("/etc/bus.conf", OPEN_BUS)
            self.path("/run/dbus").mkdir()
            self.start("dbus-daemon --config-file=/etc/bus.conf")
            wait_until(self.path("/run/dbus/system_bus_socket").exists)
        self.use_resolver("127.0.0.53", "options edns0 trust-ad")
        self.path("/run/systemd").mkdir(exist_ok=True)
        resolved = self.start("/usr/lib/systemd/systemd-resolved")
        wait_until(self.path("/run/systemd/resolve/stub-resolv.conf").exists)
        if with_bus:
            wait_until(lambda: self.run("resolvectl status", status=None).returncode == 0)
        return resolved

    def state_file(self):
        [path] = self.path("/run/nat64srv").glob("state*")
        return path

    def add_tunnel(self, name):
        """A tun device that is up and leads nowhere. It has a carrier while it is held open."""
        with self.network():
            self.tunnel = open("/dev/net/tun", "r+b", buffering=0)
        fcntl.ioctl(self.tunnel, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN))
        self.ip(f"link set {name} up", f"link show {name}")

    def add_ipv4(self, *routes):
        """An interface with an IPv4 address, as a container bridge or a VPN has."""
        self.ip(
            "link add tun0 type veth peer name tun1",
            "addr add 172.17.0.1/16 dev tun0",
            "link set tun0 up",
            "link set tun1 up",
            *(f"route add {route} dev tun0" for route in routes),
        )


def columns(items, *keys):
    """The chosen fields of each item of a report."""
    return [item[keys[0]] if len(keys) == 1 else tuple(item[key] for key in keys) for item in items]
