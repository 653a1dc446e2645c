"""32-bit programs on a 64-bit host, under qemu-user."""
import platform
import re
from socket import AF_INET6, SOCK_DGRAM

import pytest

from lab.client import Client
from lab.host import REPO
from lab.zones import SYNTHESISED

I386, ARM = "i686-linux-gnu", "arm-linux-gnueabihf"
QEMU = {I386: "qemu-i386", ARM: "qemu-arm"}
MULTIARCH = {I386: "i386-linux-gnu", ARM: ARM}
LAYERS = ["build/cross", "build/stage", "build/servers"]
ASK = "getaddrinfo web.sites.example - 10 1 0\n"


@pytest.fixture(params=QEMU)
def triplet(request):
    return request.param


def program(triplet, name, time_bits=32):
    return f"{REPO}/build/cross/{triplet}/{time_bits}/programs/{name}"


def emulator(triplet):
    """The cross compiler's glibc comes first, since the host may have another for i386."""
    return f"{QEMU[triplet]} -L /usr/{triplet} -E LD_LIBRARY_PATH=/usr/{triplet}/lib"


def under_run(triplet, command):
    """The program gets what `run` sets, and the emulator itself does not."""
    preload = f"$LD_PRELOAD:{REPO}/build/cross/{triplet}/32/qemu_mark.so"
    script = f"env -u LD_PRELOAD {emulator(triplet)} -E LD_PRELOAD={preload} {command}"
    return ["nat64srv", "run", "sh", "-c", script]


def discovered(lab, front):
    """qemu hides the namespace's cookie, so the 64-bit writer runs under it too."""
    client = lab.up(front=front, layers=LAYERS)
    client.run(f"qemu-{platform.machine()} /usr/local/bin/nat64srv discover")
    return client


def test_the_module_reads_the_state_that_a_64_bit_program_wrote(lab, triplet):
    client = discovered(lab, "nss")
    answer = client.run(f"{emulator(triplet)} {program(triplet, 'resolve')}", stdin=ASK)
    assert SYNTHESISED in answer.stdout


def test_run_reaches_names_and_sockets_with_either_size_of_time(lab, triplet):
    client = discovered(lab, "plain")
    answer = client.run(under_run(triplet, program(triplet, "resolve")), stdin=ASK)
    assert SYNTHESISED in answer.stdout and answer.stderr == ""
    client.use_resolver("::1", "options timeout:1 attempts:1")
    with client.socket(AF_INET6, SOCK_DGRAM) as silent:
        silent.bind(("::1", 53))
        for bits in 32, 64:
            for scenario in "sockets", "suspend":
                command = f"{program(triplet, 'time_abi', bits)} {scenario}"
                assert client.run(under_run(triplet, command)).stderr == ""


def test_every_time64_name_of_a_wrapped_call_is_wrapped(lab, triplet):
    host = lab.add_host(Client, layers=LAYERS)

    def exports(path):
        return set(re.findall(r"^\w+", host.run(f"nm -Dj --defined-only {path}").stdout, re.M))

    listed = exports(REPO / "build/libnat64srv-preload.so")
    renamed = {f"__{name}{suffix}" for name in listed for suffix in ("64", "_time64")}
    ours = exports(f"/usr/local/lib/nat64srv/lib/{MULTIARCH[triplet]}/libnat64srv-preload.so")
    assert ours == listed | (renamed & exports(f"/usr/{triplet}/lib/libc.so.6"))


def test_run_says_when_the_commands_architecture_has_no_library(lab, triplet):
    command = f"nat64srv run {program(triplet, 'resolve')}"
    assert "install-libraries" in lab.add_host(Client).run(command, status=None).stderr
    assert "warning" not in lab.add_host(Client, layers=LAYERS).run(command, status=None).stderr


def test_the_libraries_install_without_getdns_and_outlast_the_native_ones(lab):
    host = lab.add_host(Client)
    host.run("sh -c 'rm -r /usr/lib/*/pkgconfig/getdns.pc /usr/include/getdns'")
    make = f"make -C {REPO} DESTDIR=/tmp/root"
    cross = f"{make} CC={I386}-gcc CFLAGS=-O0 BUILD=/tmp/build"
    host.run(f"{cross} install-libraries", timeout=300)
    host.run(f"{make} uninstall")
    assert sorted(host.run("find /tmp/root ! -type d -printf '%P '").stdout.split()) == [
        "usr/lib/i386-linux-gnu/libnss_nat64srv.so.2",
        "usr/lib/i386-linux-gnu/libnss_nat64srv_dynamic.so.2",
        "usr/local/lib/nat64srv/lib/i386-linux-gnu/libnat64srv-preload.so",
        "usr/local/lib/nat64srv/lib32/libnat64srv-preload.so",
    ]
    host.run(f"{cross} uninstall-libraries")
    assert host.run("find /tmp/root -name '*nat64srv*'").stdout == ""
