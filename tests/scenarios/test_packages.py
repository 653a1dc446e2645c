"""The Debian packages, installed by apt and dpkg. What needs systemd is in tests/booted."""
import platform
import shutil

import pytest

from lab import fakes
from lab.host import REPO
from lab.installing import RELEASES, assert_main_job, built_packages, changed_files, documented
from lab.installing import new_client
from lab.zones import PREFIX, SYNTHESISED

pytestmark = pytest.mark.skipif(not shutil.which("dh_installnss"), reason="there is no dh-nss")

HOSTS = "hosts:          files mdns4_minimal [NOTFOUND=return] {}resolve [!UNAVAIL=return] dns\n"
OURS = "nat64srv_dynamic [!UNAVAIL=return] "
RELEASED = "nat64srv [!UNAVAIL=return] "
# Installs an empty package, for files that the lab has and dpkg does not know of.
STAND_IN = """
mkdir -p /tmp/empty/DEBIAN
printf '%s\\n' "Package: {name}" "Version: {version}" "Architecture: {architecture}" \\
    "Multi-Arch: same" "Maintainer: none" "Description: none" > /tmp/empty/DEBIAN/control
dpkg -b /tmp/empty /tmp/empty.deb
dpkg -i /tmp/empty.deb
"""


@pytest.fixture
def current(lab):
    return built_packages(lab)


@pytest.fixture
def client(lab):
    client = new_client(lab)
    client.write("/etc/nsswitch.conf", HOSTS.format(""))
    client.shell(
        "rm -f /var/lib/man-db/auto-update;"
        # Only the packages that a test names are to be had.
        "rm -rf /var/lib/apt/lists/* /etc/apt/sources.list*; dpkg --add-architecture i386"
    )
    native = "$(dpkg --print-architecture)"
    client.shell(STAND_IN.format(name="systemd-sysusers", version=1, architecture=native))
    if client.run("dpkg -s libc6:i386", status=None).returncode:
        version = f"$(dpkg-query -W -f '${{Version}}' libc6:{native})"
        client.shell(STAND_IN.format(name="libc6", version=version, architecture="i386"))
    return client


def install(client, tree, options=""):
    """By the README's line. Enter takes dpkg's default where it asks about an edited config."""
    command = documented("README.md", "apt install")
    return client.shell(f"cd {tree}; {command} -y {options}", stdin="\n", timeout=300)


def hosts_line(client):
    return client.path("/etc/nsswitch.conf").read_text()


def test_lintian_finds_nothing(lab, current):
    lab.router.shell(
        f"nice lintian --allow-root --fail-on error,warning {current}/build/deb/*.changes",
        timeout=600,
    )


def test_one_line_gives_a_working_host_and_removal_undoes_it(client, current):
    assert "run: nat64srv check" in install(client, current).stdout
    assert "/NEWS.Debian.gz" in client.shell(f"dpkg -c {current}/build/deb/nat64srv_*.deb").stdout
    assert hosts_line(client) == HOSTS.format(OURS)
    wants = client.path("/etc/systemd/system/multi-user.target.wants")
    assert {path.stem for path in wants.glob("nat64*")} == {"nat64srv", "nat64srv-auto-clat"}
    client.run("getent passwd _nat64srv")
    assert_main_job(client)
    rules = (REPO / "conf/nat64srv.apparmor").read_text()
    for name in "nameservice", "nameservice-strict":
        assert client.path(f"/etc/apparmor.d/abstractions/{name}.d/nat64srv").read_text() == rules
    by_hand = {"LD_PRELOAD": "/usr/lib/nat64srv/libnat64srv-preload.so"}
    assert client.run("curl -sS http://198.51.100.7/", env=by_hand).stdout == fakes.GREETING

    client.run("dpkg --remove libnss-nat64srv:i386")
    assert hosts_line(client) == HOSTS.format(OURS)
    assert_main_job(client)
    client.run("dpkg --remove nat64srv")
    assert hosts_line(client) == HOSTS.format("")
    client.run("dpkg --purge nat64srv libnss-nat64srv")
    assert [path for path in changed_files(client) if "nat64srv" in path] == []


def test_make_uninstall_leaves_the_packages_whole(client, current):
    install(client, current)
    said = client.run(f"make -s -C {REPO} uninstall").stdout
    assert "libnss_nat64srv.so.2" in said and "package" in said
    verdicts = client.run("dpkg --verify nat64srv libnss-nat64srv:i386").stdout.splitlines()
    # Containers tell dpkg to leave documents out.
    assert [line for line in verdicts if "/usr/share/" not in line] == []
    assert_main_job(client)


def test_an_i386_program_gets_the_module_of_its_own_package(client, current):
    install(client, current)
    # qemu hides the namespace's cookie, so the writer runs under it too.
    client.run(f"qemu-{platform.machine()} /usr/bin/nat64srv discover")
    glibc = "/usr/i686-linux-gnu"
    resolve = (
        f"qemu-i386 -L {glibc} -E LD_LIBRARY_PATH={glibc}/lib "
        f"{REPO}/build/cross/i686-linux-gnu/32/programs/resolve"
    )
    ask = "getaddrinfo web.sites.example - 10 1 0\n"
    assert SYNTHESISED in client.run(resolve, stdin=ask).stdout
    client.run("dpkg --remove libnss-nat64srv:i386")
    assert SYNTHESISED not in client.run(resolve, stdin=ask).stdout


@pytest.mark.parametrize(
    "line",
    [f"hosts: files {RELEASED}dns myhostname # edited\n", HOSTS.format("")],
    ids=["on", "off"],
)
def test_an_upgrade_from_the_first_release_keeps_the_admins_edits(lab, client, current, line):
    install(client, built_packages(lab, RELEASES["0.1.0"]))
    assert hosts_line(client) == HOSTS.format(RELEASED)
    config = client.path("/etc/nat64srv.yaml").read_text() + f"prefixes: [{PREFIX}]\n"
    client.write("/etc/nat64srv.yaml", config)
    client.write("/etc/nsswitch.conf", line)
    old_version = client.run("nat64srv --version").stdout
    every_key = {"NAT64SRV_CONFIG": REPO / "tests/unit/config-format-1.yaml"}
    assert client.status(env=every_key)["prefixes"] == []

    assert "run: nat64srv check" not in install(client, current).stdout
    assert client.status(env=every_key)["prefixes"] == []
    assert client.run("nat64srv --version").stdout != old_version
    assert client.path("/etc/nat64srv.yaml").read_text() == config and hosts_line(client) == line
    assert client.discover()["prefixes"][0]["method"] == "static"
    client.service = "nat64srv"
    client.use("nss")
    assert_main_job(client)
    client.run("dpkg --remove nat64srv")
    assert hosts_line(client) == "hosts: files dns\n"


def test_the_units_run_only_our_program_and_the_shell():
    lines = "".join(path.read_text() for path in (REPO / "conf").glob("*.service.in")).splitlines()
    commands = (line.split("=")[1] for line in lines if line.startswith("Exec"))
    programs = {command.split()[0].lstrip("-+") for command in commands}
    assert programs == {"@BINDIR@/nat64srv", "/bin/sh"}
