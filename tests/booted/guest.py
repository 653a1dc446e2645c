"""A Debian laptop in QEMU, whose one cable leads to the lab's router."""
import base64
import contextlib
import json
import socket
import subprocess
import time

from lab.host import REPO, wait_until

PORT = "guest"


class Channel:
    """One of QEMU's two JSON protocols: its monitor's, or its guest agent's."""

    def __init__(self, path):
        wait_until(path.exists)
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(str(path))
        self.received = b""

    def send(self, command, arguments):
        self.socket.sendall(json.dumps({"execute": command, "arguments": arguments}).encode())

    def receive(self, seconds=120):
        """The next reply, past any greeting, event or fragment."""
        self.socket.settimeout(seconds)
        while True:
            while b"\n" not in self.received:
                assert (piece := self.socket.recv(1 << 20)), "QEMU has ended"
                self.received += piece
            line, _, self.received = self.received.partition(b"\n")
            if line.startswith((b'{"return', b'{"error')):
                return json.loads(line)

    def ask(self, command, /, **arguments):
        self.send(command, arguments)
        reply = self.receive()
        assert "return" in reply, reply
        return reply["return"]


class Guest:
    def __init__(self, lab, release="trixie", **options):
        self.lab = lab
        self.image = REPO / "build" / release
        self.security = "security=selinux" if release == "forky" else ""
        self.disk = lab.directory / "disk"
        lab.router.run(f"qemu-img create -q -f qcow2 -F raw -b {self.image}/disk {self.disk}")
        lab.router.ip(f"tuntap add {PORT} mode tap", f"link set {PORT} master lan up")
        self.boot(**options)

    def boot(self, processors=2, is_plugged=True, kernel=13):
        suffix = "-12" if kernel == 12 else ""
        agent, monitor = (self.lab.directory / f"qemu{self.lab.new_number()}" for _ in range(2))
        self.qemu = self.lab.router.start(
            f"qemu-system-x86_64 -S -accel tcg -cpu qemu64 -smp {processors} -m 2048 "
            f"-display none -vga none -serial stdio "
            f"-kernel {self.image}/vmlinuz{suffix} -initrd {self.image}/initrd.img{suffix} "
            f"-append 'root=/dev/vda rw console=ttyS0 quiet mitigations=off {self.security}' "
            f"-drive file={self.disk},format=qcow2,if=virtio "
            f"-netdev tap,id=lab,ifname={PORT},script=no,downscript=no "
            f"-device virtio-net-pci,netdev=lab,id=cable,romfile= -device virtio-rng-pci "
            f"-qmp unix:{monitor},server=on,wait=off -device virtio-serial "
            f"-chardev socket,id=agent,path={agent},server=on,wait=off "
            f"-device virtserialport,chardev=agent,name=org.qemu.guest_agent.0"
        )
        self.monitor, self.agent = Channel(monitor), Channel(agent)
        self.monitor.ask("qmp_capabilities")
        self.plug(is_plugged)
        self.monitor.ask("cont")
        wait_until(self.answers, 300, "the guest's agent")
        self.run("systemctl is-system-running --wait", status=None)

    def close(self):
        self.qemu.stop()

    def answers(self):
        mark = time.monotonic_ns() % 2**31
        try:  # During a slow boot, even sending times out, as nobody reads.
            self.agent.send("guest-sync", {"id": mark})
            while self.agent.receive(2).get("return") != mark:
                pass
        except (TimeoutError, ConnectionError):
            assert self.qemu.poll() is None, self.qemu.log
            return False
        return True

    def reboot(self, **options):
        self.run("sync")
        self.close()
        self.boot(**options)

    @contextlib.contextmanager
    def asleep(self, hours=0):
        """Needs a boot with one processor: a second one sticks in QEMU's firmware on waking."""
        self.start("systemctl suspend")
        wait_until(lambda: self.monitor.ask("query-status")["status"] == "suspended", 90)
        yield
        if hours:
            self.set_hardware_clock(time.gmtime(time.time() + hours * 3600))
        self.monitor.ask("system_wakeup")
        wait_until(self.answers, 60)

    def set_hardware_clock(self, when):
        """On waking, the kernel learns from that clock how long it has slept."""
        registers = {4: when.tm_hour, 7: when.tm_mday, 8: when.tm_mon, 9: when.tm_year % 100}
        for register, value in {0: when.tm_sec, 2: when.tm_min, **registers}.items():
            for line in f"o /b 0x70 {register}", f"o /b 0x71 0x{value}":  # decimal digits, as BCD
                self.monitor.ask("human-monitor-command", **{"command-line": line})

    def plug(self, is_in):
        self.monitor.ask("set_link", name="cable", up=is_in)

    def start(self, script, stdin=b""):
        return self.agent.ask(
            "guest-exec",
            path="/bin/bash",
            arg=["-ec", script],
            env=["PATH=/usr/local/bin:/usr/bin:/usr/sbin", "DEBIAN_FRONTEND=noninteractive"],
            **{"capture-output": True, "input-data": base64.b64encode(stdin).decode()},
        )["pid"]

    def run(self, script, *, stdin=b"", status=0, seconds=300):
        """As root. Asserts the exit status, unless `status` is None."""
        pid = self.start(script, stdin)

        def end():
            time.sleep(0.1)
            return (state := self.agent.ask("guest-exec-status", pid=pid))["exited"] and state

        state = wait_until(end, seconds, script)
        streams = state.get("out-data", ""), state.get("err-data", "")
        out, err = (base64.b64decode(stream).decode() for stream in streams)
        result = subprocess.CompletedProcess(script, state.get("exitcode", -1), out, err)
        assert status in (None, result.returncode), f"{script}: {result.returncode}\n{out}{err}"
        return result

    def succeeds(self, script):
        return self.run(script, status=None).returncode == 0

    def wait_for(self, script, seconds=60):
        wait_until(lambda: self.succeeds(script), seconds, script)

    def write(self, path, text):
        self.run(f"install -D -m 644 /dev/stdin {path}", stdin=text.encode())

    def copy_in(self, directory, destination):
        packed = subprocess.check_output(["tar", "-C", directory, "-cz", "."])
        unpack = f"mkdir -p {destination}; tar -C {destination} -xzm --keep-directory-symlink"
        self.run(unpack, stdin=packed)

    def report(self, command, before=""):
        return json.loads(self.run(f"{before} nat64srv {command} --json", status=None).stdout)
