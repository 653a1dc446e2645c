"""`make demo`, and what an interrupted lab leaves behind."""
import contextlib
import fcntl
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from lab.host import REPO, wait_until

# Both give the built tree a place outside /run, which the inner lab covers.
WRITABLE_COPY = f"""
mkdir -p /tmp/servers /tmp/tree/build; cd /tmp/tree
mount --bind {REPO}/build/servers /tmp/servers; ln -s /tmp/servers build/servers
tar -C {REPO} -c --exclude=./.git --exclude=./build . | tar -x
cp -a {REPO}/build/obj {REPO}/build/paths.h build
"""
READ_ONLY = f"mkdir /tmp/tree; mount --bind {REPO} /tmp/tree; cd /tmp/tree"


def test_the_demo_prints_what_the_readme_shows(lab):
    def lines(text):
        return re.sub(r"( port |:)80 after .*|\dm ", "", text).splitlines()

    readme = (REPO / "README.md").read_text()
    check, main_job = re.findall(r"```console\n(.*?)```", readme, re.DOTALL)
    script = f"mount -t tmpfs tmpfs /tmp; {WRITABLE_COPY} make demo"
    result = subprocess.run(
        ["unshare", "--mount", "sh", "-ec", script], capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stdout + result.stderr
    printed = iter(lines(result.stdout))
    for line in lines(main_job + check):
        assert line == "..." or line in printed, f"{line!r} is not in:\n{result.stdout}"


def descendants(pid):
    """Name by directory in /proc. The lab's process 1 adopts its orphans, so they count."""
    found = {}
    with contextlib.suppress(OSError):
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in children.read_text().split():
                found[Path("/proc", child)] = Path("/proc", child, "comm").read_text().strip()
                found.update(descendants(child))
    return found


@pytest.mark.parametrize(
    "kill, how",
    [
        *((os.killpg, how) for how in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM)),
        (os.kill, signal.SIGKILL),
    ],
)
def test_an_interrupted_demo_leaves_nothing(kill, how):
    def traces():
        script = "cat /proc/self/mounts; ip link; ip netns; ls -A /tmp /run"
        return subprocess.check_output([*inside, "sh", "-ec", script])

    # The demo's output is a full pipe, so it waits at its first line with the servers up.
    output, full = os.pipe()
    os.write(full, bytes(fcntl.fcntl(full, fcntl.F_GETPIPE_SZ)))
    with contextlib.ExitStack() as stack, open(output, "rb") as drain:
        script = f"mount -t tmpfs tmpfs /tmp; {READ_ONLY}; echo; exec cat"
        holder = stack.enter_context(
            subprocess.Popen(
                ["unshare", "--mount", "--net", "sh", "-ec", script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        )
        holder.stdout.readline()
        inside = f"nsenter -t{holder.pid} -m -n env --default-signal".split()
        before = traces()
        demo = subprocess.Popen(
            [*inside, "/tmp/tree/tests/lab/enter", "/usr/bin/python3", "-m", "lab.demo"],
            stdout=full,
            start_new_session=True,
        )
        stack.callback(demo.kill)
        os.close(full)
        servers = {"named", "unbound", "tayga"}
        wait_until(lambda: servers <= {*descendants(demo.pid).values()}, 30, "the servers")
        processes = descendants(demo.pid)
        kill(demo.pid, how)
        assert b"hello" not in drain.read() and demo.wait(20) != 0
        wait_until(lambda: not any(path.exists() for path in processes), what="the end of all")
        assert traces() == before
