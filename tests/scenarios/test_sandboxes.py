"""The libraries in chroots, user namespaces and programs that are still being loaded."""
import socket

import pytest

from lab.client import NOBODY, PRELOAD
from lab.zones import BACKUP_PREFIX, SYNTHESISED, WEB

NAME = "web.sites.example"
BWRAP = "bwrap --ro-bind / / resolve"
RESOLVER_WITH_SYSTEM_CALLS = """
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>
static int good(void) { return 0; }
static int bad(void) { return 1; }
static void *choose(void) {
    return syscall(SYS_getpid) > 0 && prctl(PR_GET_DUMPABLE) == 1 ? good : bad;
}
static int chosen(void) __attribute__((ifunc("choose")));
int run(void) { return chosen(); }
"""


@pytest.mark.parametrize("name", [NAME, "dual.sites.example"])
def test_nothing_is_started_or_created_in_a_chroot(lab, front, name):
    client = lab.up(front=front)
    client.shell(
        """mkdir -p /tmp/jail/etc /tmp/jail/run /tmp/jail/tmp /tmp/jail/proc /tmp/jail/usr/local/bin
        cp /etc/resolv.conf /etc/nat64srv.yaml /tmp/jail/etc; mount -t proc proc /tmp/jail/proc
        echo 'int creat(char *, int); int main(void) { return creat("/tmp/ran", 0); }' |
            cc -static -o /tmp/jail/usr/local/bin/nat64srv -x c -"""
    )
    with client.resolver() as program:
        assert program.getaddrinfo("missing.sites.example").error == socket.EAI_NONAME
        assert program.ask("chroot", "/tmp/jail") == ["0"]
        assert WEB in program.getaddrinfo(name, socket.AF_UNSPEC).addresses
    assert client.run("find /tmp/jail/run /tmp/jail/tmp -mindepth 1").stdout == ""


@pytest.mark.parametrize("user", [1000, NOBODY])
def test_roots_state_is_used_in_a_user_namespace(lab, front, user):
    client = lab.up(front=front)
    client.discover()
    with client.resolver(BWRAP, user=user) as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]


@pytest.mark.parametrize("user", [1000, NOBODY])
@pytest.mark.parametrize("place", ["/run/nat64srv", "/tmp/nat64srv-{}"])
def test_another_users_state_is_not(lab, front, user, place):
    """There root and that user both appear as nobody."""
    client = lab.up(f"prefixes: {BACKUP_PREFIX}", front)
    directory = place.format(user)
    client.run("nat64srv discover", user=user)
    client.shell(f"mv /tmp/nat64srv-{user} /tmp/made; chown -R 1001 /tmp/made; chmod 755 /tmp/made")
    if directory.startswith("/run"):
        client.run("nat64srv discover")
        client.shell("chmod 1777 /run/nat64srv; chown 1001 /run/nat64srv/state*")
    else:
        client.run(f"mv /tmp/made {directory}")
    with client.resolver(BWRAP, user=user) as program:
        assert program.getaddrinfo(NAME).addresses == []


def test_a_library_whose_ifunc_resolver_makes_system_calls(lab):
    client = lab.up(front="plain")
    client.run("cc -shared -fPIC -Wl,-z,now -o /tmp/a.so -x c -", stdin=RESOLVER_WITH_SYSTEM_CALLS)
    main = "int run(); int main() { return run(); }"
    client.run("cc -o /tmp/a -x c - -x none /tmp/a.so", stdin=main)
    assert client.run("/tmp/a", env={"LD_PRELOAD": PRELOAD}).stderr == ""


def test_a_user_who_owns_run_cannot_choose_roots_prefix(client):
    client.discover()
    client.shell("chown 1001 /run; chown -R 1001 /run/nat64srv")
    assert client.addresses(NAME, env={"NAT64SRV_ON_DEMAND": 0}) == []
