"""A service manager's part in one unit, for where no init system may run."""
import os
import re
import socket

from .fakes import Service
from .host import wait_until


def command_of(host, name):
    """The unit's ExecStart, with its capabilities."""
    unit = host.path(f"/usr/local/lib/systemd/system/{name}.service").read_text()
    granted = " ".join(re.findall(r"^CapabilityBoundingSet=(.*)", unit, re.MULTILINE))
    kept = "".join(f",+{name.lower()}" for name in re.findall(r"CAP_(\w+)", granted))
    return f"setpriv --bounding-set=-all{kept} " + re.search(r"^ExecStart=(.*)", unit, re.M)[1]


class Unit(Service):
    """Hears readiness, and keeps stored descriptors through a restart: see sd_notify(3)."""

    def __init__(self, host, name):
        super().__init__()
        self.host, self.name, self.stored = host, name, {}
        self.sockets.append(host.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.sockets[0].bind(f"\0{name}")
        self.thread.start()
        self.start()

    def readable(self, ready):
        text, descriptors, _, _ = socket.recv_fds(ready, 4096, 1)
        said = dict(line.split("=", 1) for line in text.decode().splitlines())
        self.is_ready |= "READY" in said
        if "FDSTORE" in said:
            assert said["FDNAME"] not in self.stored
            self.stored[said["FDNAME"]] = descriptors[0]
        if "FDSTOREREMOVE" in said and said["FDNAME"] in self.stored:
            os.close(self.stored.pop(said["FDNAME"]))

    def start(self):
        self.is_ready = False
        stored = {name: os.dup(descriptor) for name, descriptor in self.stored.items()}
        moves = " ".join(f"{3 + at}<&{old}-" for at, old in enumerate(stored.values()))
        self.process = self.host.start(
            ["bash", "-c", f"LISTEN_PID=$$ exec {command_of(self.host, self.name)} {moves}"],
            env={"NOTIFY_SOCKET": f"@{self.name}", "LISTEN_FDNAMES": ":".join(stored)},
            pass_fds=list(stored.values()),
        )
        for descriptor in stored.values():
            os.close(descriptor)
        wait_until(lambda: self.is_ready, 20, f"{self.name} to be ready")

    def end_process(self):
        self.process.terminate()
        self.process.wait(20)
        if "clat" in self.name:
            self.host.run("nat64srv clat --clean-up")

    def restart(self):
        self.end_process()
        self.start()

    def release(self):
        while self.stored:
            os.close(self.stored.popitem()[1])

    def stop(self):
        self.end_process()
        self.release()

    def close(self):
        super().close()
        self.release()
