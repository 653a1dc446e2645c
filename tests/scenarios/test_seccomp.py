"""The socket wrappers under seccomp filters."""
import pytest

from lab.host import wait_until
from lab.network import ROUTER
from lab.zones import WEB

CONTAINER = "unshare --pid --fork --mount-proc filtered exec_in_container setsid --fork --wait"
REPORT = "nat64srv run -- filtered report"


@pytest.fixture
def client(lab):
    client = lab.up(front="plain")
    client.discover()
    return client


@pytest.mark.parametrize("name", ["by_prctl", "by_seccomp", "translated_before", "refused_filter"])
def test_a_program_that_installs_a_filter_lives(client, name):
    client.run(f"nat64srv run -- filtered {name}", timeout=20)


@pytest.mark.parametrize(
    "command, outcome",
    [
        (f"{CONTAINER} {REPORT}", "translated"),
        (f"{CONTAINER} filtered exec_in_sandbox {REPORT}", "left alone"),
        (f"filtered exec_in_sandbox {REPORT}", "left alone"),
        ("nat64srv run -- filtered exec_in_sandbox filtered report", "left alone"),
        (f"filtered exec_in_container env NAT64SRV_TRUST_SECCOMP=1 {REPORT}", "translated"),
    ],
)
def test_an_inherited_filter_is_trusted_if_the_whole_container_has_it(client, command, outcome):
    assert client.run(command, timeout=20).stdout == outcome + "\n"


def test_chronyd_lives_under_its_own_filter_and_uses_the_server_that_it_can_reach(lab, client):
    def chronyd(host, prefix, *lines):
        config = lab.write("\n".join([*lines, "cmdport 0", "bindcmdaddress /", "pidfile /run/c\n"]))
        return host.start(f"{prefix} -x -d -u root -f {config}")  # -x leaves the clock alone

    chronyd(lab.router, "chronyd", "local stratum 1", "allow")
    servers = [f"server {address} iburst minpoll -2 maxpoll -2" for address in (WEB, ROUTER)]
    daemon = chronyd(client, "nat64srv run -- chronyd -F 1", *servers)
    wait_until(lambda: "Selected source" in daemon.log or daemon.poll() is not None, 20)
    assert daemon.poll() is None and "Loaded seccomp filter" in daemon.log, daemon.log
