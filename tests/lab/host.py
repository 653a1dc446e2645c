"""A machine: namespaces for its network, mounts and name, with throwaway /etc and /usr."""
import contextlib
import ctypes
import os
import shlex
import signal
import socket
import subprocess
import time
from pathlib import Path

from . import causes

REPO = Path("/run/lab/repo")
CLONE_NEWNET = 0x40000000

# The unpacked servers and the staged `make install` appear in /usr as if they were installed.
BOOT = """
cd "$1"
mkdir etc usr etc.work usr.work run
mount -t overlay -o lowerdir=/etc,upperdir=etc,workdir=etc.work overlay /etc
mount -t overlay -o "lowerdir=$2:/usr,upperdir=usr,workdir=usr.work" overlay /usr
mount -t tmpfs -o mode=755 tmpfs run
mkdir run/lab
mount --rbind /run/lab run/lab
mount --rbind run /run
mount -t tmpfs tmpfs /tmp
echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad
echo 0 > /proc/sys/net/ipv6/conf/default/accept_ra
ip link set lo up
echo ready
exec sleep infinity
"""


def wait_until(condition, seconds=10, what=None):
    """Returns the condition's first true value."""
    start = time.monotonic()
    while not (value := condition()):
        if (waited := time.monotonic() - start) > seconds:
            raise AssertionError(f"timed out after {seconds} s waiting for {what or condition}")
        time.sleep(min(0.01 + waited / 10, 0.2))  # Most conditions start a process.
    return value


class Process(subprocess.Popen):
    """A program in the background, with its output in a file."""

    def __init__(self, command, log_path, **options):
        self.log_path = log_path
        with open(log_path, "wb") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, **options}
            super().__init__(command, stderr=log, text=True, **options)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for(self, text, seconds=20):
        wait_until(
            lambda: text in self.log or self.poll() is not None,
            seconds,
            f"{text!r} from {self.args}",
        )
        assert text in self.log, f"{self.args} ended with:\n{self.log}"
        return self

    def stop(self):
        self.kill()
        self.wait()


class Host:
    def __init__(self, directory, layers=("build/stage", "build/servers")):
        self.directory = directory
        self.processes = []
        self.env = {}
        directory.mkdir()
        lower = ":".join(f"{REPO}/{layer}/usr" for layer in layers)
        self.init = subprocess.Popen(
            ["unshare", "--net", "--mount", "--uts", "sh", "-ec", BOOT, "boot", directory, lower],
            stdout=subprocess.PIPE,
        )
        assert self.init.stdout.readline() == b"ready\n", "the host did not come up"
        self.pid = self.init.pid
        self.write("/etc/hosts", "127.0.0.1 localhost\n::1 localhost\n")
        self.write("/etc/host.conf", "multi on\n")
        self.write("/etc/gai.conf", "")
        self.write("/etc/resolv.conf", "")
        self.write("/etc/nsswitch.conf", "hosts: files dns\n")
        self.path("/etc/nat64srv.yaml").unlink(missing_ok=True)

    def path(self, path):
        return Path(f"/proc/{self.pid}/root{path}")

    def write(self, path, content, mode=0o644):
        """Replaces the file in one step, and never follows a link out of the host."""
        draft = self.path(path + ".draft")
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content if isinstance(content, bytes) else content.encode())
        draft.chmod(mode)
        draft.replace(self.path(path))

    def command(self, command, user=None, env=None):
        words = shlex.split(command) if isinstance(command, str) else [str(w) for w in command]
        become = (
            []
            if user is None
            else ["setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups"]
        )
        variables = {"TMPDIR": "/tmp", "HOME": "/tmp", **self.env, **(env or {})}
        return [
            "nsenter",
            f"--target={self.pid}",
            "--net",
            "--mount",
            "--uts",
            *become,
            "env",
            *(f"{name}={value}" for name, value in variables.items()),
            *words,
        ]

    def run(self, command, *, user=None, env=None, status=0, stdin="", timeout=60):
        """Asserts the exit status, unless `status` is None."""
        result = subprocess.run(
            self.command(command, user, env),
            capture_output=True,
            text=True,
            errors="replace",
            input=stdin,
            timeout=timeout,
        )
        assert status in (
            None,
            result.returncode,
        ), f"{command} ended with {result.returncode}:\n{result.stdout}{result.stderr}"
        causes.note_those_in(result.stdout)
        return result

    def shell(self, script, **options):
        return self.run(["sh", "-ec", script], **options)

    def start(self, command, *, user=None, env=None, **options):
        log_path = self.directory / f"{len(self.processes)}.log"
        self.processes.append(Process(self.command(command, user, env), log_path, **options))
        return self.processes[-1]

    def ip(self, *commands):
        """An IPv6 address is usable at once only with nodad, even where detection is off."""
        self.run(
            "ip -batch -",
            stdin="\n".join(
                line + " nodad" * (line.startswith("addr add") and ":" in line) for line in commands
            ),
        )

    def sysctl(self, name, value):
        with self.network():
            Path("/proc/sys", name.replace(".", "/")).write_text(str(value))

    @contextlib.contextmanager
    def network(self):
        """Moves this thread to the host's network for a moment. Sockets stay where made."""
        libc = ctypes.CDLL(None, use_errno=True)
        with open("/proc/thread-self/ns/net") as home, open(f"/proc/{self.pid}/ns/net") as there:
            assert libc.setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert libc.setns(home.fileno(), CLONE_NEWNET) == 0

    def socket(self, *arguments):
        with self.network():
            return socket.socket(*arguments)

    def ifindex(self, name):
        with self.network():
            return socket.if_nametoindex(name)

    def pids(self):
        """Every process on the host, detached ones too."""
        ours = os.readlink(f"/proc/{self.pid}/ns/mnt")
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if os.readlink(process / "ns/mnt") == ours:
                    yield int(process.name)

    def close(self):
        if self.init.returncode is not None:
            return
        for pid in list(self.pids()):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for process in [self.init, *self.processes]:
            process.kill()
            with contextlib.suppress(BrokenPipeError), process:
                pass
