"""`nat64srv run` with programs that are not plain dynamic glibc ones."""
import errno
import os
import struct

import pytest

from lab import fakes
from lab.client import NOBODY, Client
from lab.host import REPO
from lab.zones import WEB

HELLO = '#include <stdio.h>\nint main(void) { puts("hello"); return 7; }\n'
PLUGIN = """#include <arpa/inet.h>
#include <errno.h>
int reach(const char *text)
{
    struct sockaddr_in to = {AF_INET, htons(80), {inet_addr(text)}};
    return connect(socket(AF_INET, SOCK_STREAM, 0), (void *)&to, sizeof to) ? errno : 0;
}
"""


@pytest.fixture
def host(lab):
    """A host with no network."""
    return lab.add_host(Client)


def build(host, compiler):
    host.run(f"{compiler} -x c -o /usr/local/bin/hello -", stdin=HELLO)


def warning_of(host, command="hello", program="nat64srv", **options):
    result = host.run(f"{program} run {command}", status=7, **options)
    assert result.stdout == "hello\n"
    assert result.stderr.count("\n") == bool(result.stderr)
    return result.stderr


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_program_with_address_sanitizer_starts_and_is_reached(lab, compiler):
    client = lab.up(front="plain")
    client.run(
        f"{compiler} -fsanitize=address -D_GNU_SOURCE -I{REPO} -o /tmp/program"
        f" {REPO}/tests/programs/time_abi.c"
    )
    assert client.run("nat64srv run /tmp/program sockets").stderr == ""
    client.run("nat64srv run sh -c '/tmp/program sockets'", env={"ASAN_OPTIONS": "exitcode=9"})


def test_the_users_variables_keep_their_say_and_nesting_adds_nothing(host):
    assert host.run(
        "nat64srv run nat64srv run printenv LD_PRELOAD ASAN_OPTIONS",
        env={"LD_PRELOAD": "libm.so.6", "ASAN_OPTIONS": "exitcode=9"},
    ).stdout.split() == [
        "libm.so.6:/usr/local/lib/nat64srv/$LIB/libnat64srv-preload.so",
        "verify_asan_link_order=0:exitcode=9",
    ]


@pytest.mark.parametrize("program", ["nat64srv", f"{REPO}/build/nat64srv"])
def test_a_musl_program_runs_as_the_command_and_as_a_child(host, program):
    build(host, "musl-gcc")
    warning = warning_of(host, program=program)
    assert "uses musl" in warning and "`nat64srv serve`" in warning
    assert warning_of(host, "sh -c 'hello; exit $?'", program) == ""


def test_with_the_library_alone_glibc_is_reached_and_musl_runs(host):
    host.shell("cd /usr/local/lib/nat64srv; mv $(readlink *.so) .; rm -r */")
    build(host, "musl-gcc")
    assert "uses musl" in warning_of(host)
    assert "libnat64srv-preload" in host.run("nat64srv run cat /proc/self/maps").stdout


def test_the_children_of_a_program_out_of_reach_are_reached(lab):
    client = lab.up(front="plain")
    client.run(
        "musl-gcc -x c -o /tmp/parent -",
        stdin="#include <unistd.h>\nint main(int n, char **words) { execvp(words[1], words + 1); }",
    )
    assert client.run(f"nat64srv run /tmp/parent curl -sS http://{WEB}/").stdout == fakes.GREETING


@pytest.mark.parametrize("mode, error", [(0, 0), (os.RTLD_DEEPBIND, errno.ENETUNREACH)])
def test_a_plugin_is_reached_unless_it_is_loaded_with_deepbind(lab, mode, error):
    client = lab.up(front="plain")
    client.run("gcc -shared -fPIC -x c -o /tmp/plugin.so -", stdin=PLUGIN)
    client.discover()
    loader = f"import ctypes; print(ctypes.CDLL('/tmp/plugin.so', {mode}).reach(b'{WEB}'))"
    assert int(client.run(["nat64srv", "run", "/usr/bin/python3", "-c", loader]).stdout) == error


@pytest.mark.parametrize("flag", ["-static", "-static-pie"])
def test_a_static_program_is_named_also_as_an_interpreter(host, flag):
    build(host, f"gcc {flag}")
    host.write("/tmp/script", "#! /usr/local/bin/hello -x\n", 0o755)
    for command in "hello", "/tmp/script":
        assert warning_of(host, command) == (
            "nat64srv: warning: /usr/local/bin/hello is statically linked, so `run` cannot reach "
            "it; use `nat64srv serve` for names, or `nat64srv clat` for literals too\n"
        )


def test_a_go_program_is_named(host):
    assert "is a Go program" in host.run("nat64srv run /usr/lib/go/bin/gofmt").stderr


@pytest.mark.parametrize("mode", [0o4755, 0o4711, 0o2755])
def test_a_setuid_program_is_named_only_when_it_would_change_the_user(host, mode):
    build(host, "gcc")
    host.path("/usr/local/bin/hello").chmod(mode)
    warning = warning_of(host, user=NOBODY)
    assert "is setuid" in warning and "the NSS module" in warning
    assert warning_of(host) == ""
    assert warning_of(host, program="setpriv --no-new-privs nat64srv", user=NOBODY) == ""


def test_a_program_with_file_capabilities_is_named_for_users_other_than_root(host):
    build(host, "gcc")
    net_raw = struct.pack("<5I", 0x02000001, 1 << 13, 0, 0, 0)
    os.setxattr(host.path("/usr/local/bin/hello"), "security.capability", net_raw)
    assert "has capabilities" in warning_of(host, user=NOBODY)
    assert warning_of(host) == ""


def test_a_program_within_reach_gets_no_warning(host):
    build(host, "gcc")
    for command in "hello", "ld.so /usr/local/bin/hello":
        assert warning_of(host, command) == ""


def test_a_malformed_file_is_left_to_the_kernel(host):
    build(host, "gcc")
    good = host.path("/usr/local/bin/hello").read_bytes()
    checked = f"{REPO}/build/asan/nat64srv run"
    env = {"ASAN_OPTIONS": "detect_leaks=0"}
    # The kernel reads nothing of the sections: not their offset, size, count or names.
    for offset, layout in (40, "Q"), (58, "H"), (60, "H"), (62, "H"):
        size = struct.calcsize(layout)
        host.write("/tmp/bad", good[:offset] + b"\xff" * size + good[offset:][size:], 0o755)
        host.run(f"{checked} /tmp/bad", env=env, status=7)
    for content in b"", b"#!", b"#!/tmp/bad", b"#!" + b"x" * 5000, good[:20], good[:70], good[:200]:
        host.write("/tmp/bad", content, 0o755)
        error = host.run(f"{checked} /tmp/bad", env=env, status=None).stderr
        assert "warning" not in error and "executable.c" not in error
    host.run("mkfifo -m 755 /tmp/fifo")
    host.run("nat64srv run /tmp/fifo", status=126)


def test_without_the_library_the_command_is_not_run(lab):
    lab.router.shell("rm -r /usr/local/lib/nat64srv")
    result = lab.router.run("nat64srv run echo hello", status=126)
    assert result.stdout == "" and "cannot read" in result.stderr
