"""`make install` and `make uninstall`."""
import re

import pytest

from lab import fakes
from lab.client import NOBODY
from lab.host import REPO
from lab.installing import (
    CLONE,
    assert_main_job,
    changed_files,
    documented,
    new_builder,
    new_client,
)


def test_make_install_from_a_clone_works_with_the_source_gone_and_uninstalls(lab):
    client = new_client(lab)
    client.shell(CLONE)
    client.shell("rm -rf /etc/apparmor.d; mkdir /etc/apparmor.d")
    before = changed_files(client)
    client.run("nice make -C /tmp/source -j2 install", timeout=600)
    assert "nat64srv" not in client.path("/etc/nsswitch.conf").read_text()
    client.run("mv /tmp/source /tmp/elsewhere")
    client.use("nss")
    assert_main_job(client)
    client.run("make -C /tmp/elsewhere uninstall")
    assert changed_files(client) == before
    assert not list(client.path("/etc").glob("apparmor.d/abstractions/*.d"))

    client.write("/etc/nat64srv.yaml", "mode: forward\n")
    client.run("make -j2 -C /tmp/elsewhere install PREFIX=/opt/x DESTDIR=/tmp/staged")
    [module] = client.path("/tmp/staged").rglob("libnss_nat64srv.so.2")
    assert b"/opt/x/bin/nat64srv" in module.read_bytes()
    client.shell("cd /tmp/elsewhere; make -j2 install; make uninstall")
    assert client.path("/etc/nat64srv.yaml").read_text() == "mode: forward\n"


def test_uninstall_names_what_it_leaves(lab):
    client = lab.up(layers=["build/cross", "build/stage", "build/servers"])
    client.discover()
    client.shell("systemd-sysusers; systemctl --root=/ enable nat64srv-serve")
    client.use_resolver("::1")
    uninstall = f"make -s -C {REPO} uninstall"
    said = client.run(uninstall).stdout
    link = "/etc/systemd/system/multi-user.target.wants/nat64srv-serve.service"
    for thing in (
        "rm /etc/nat64srv.yaml",
        "/etc/nsswitch.conf",
        "/etc/resolv.conf",
        f"rm {link}",
        "userdel _nat64srv",
        "/run/nat64srv",
        "uninstall-libraries",
    ):
        assert thing in said
    client.use("plain")
    client.use_resolver("2001:db8::1")
    client.shell(f"rm -r /etc/nat64srv.yaml {link} /run/nat64srv; userdel _nat64srv")
    for triplet in "i686-linux-gnu", "arm-linux-gnueabihf":
        client.run(f"{uninstall}-libraries CC={triplet}-gcc")
    assert "nothing is left" in client.run(uninstall).stdout


def test_a_cross_build_puts_the_module_where_its_glibc_looks(lab):
    make = f"make -n -C {REPO} -o all -o libraries install CC=arm-linux-gnueabihf-gcc"
    assert "-t '/usr/lib/arm-linux-gnueabihf' build/libnss" in lab.router.run(make).stdout


def test_plain_make_names_missing_packages_and_installs_nothing(lab):
    builder = new_builder(lab)
    builder.shell("rm /usr/lib/*/pkgconfig/getdns.pc")
    error = builder.run("make -C /tmp/source", status=2).stderr
    assert re.search(r"apt-get install libgetdns-dev\n.*dnf install getdns-devel\n", error)


def test_plain_make_names_each_library_that_is_too_old(lab):
    builder = new_builder(lab)
    builder.shell("sed -i 's/^Version:.*/Version: 1.8.2/' /usr/lib/*/pkgconfig/ldns.pc")
    builder.shell("sed -i 's/^Version:.*/Version: 1.9.6/' /usr/lib/*/pkgconfig/libunbound.pc")
    assert builder.run("make -C /tmp/source", status=2).stderr.splitlines()[:-1] == [
        "libunbound 1.9.6 is too old: nat64srv needs 1.17 or later.",
        "ldns 1.8.2 is too old: nat64srv needs 1.8.3 or later.",
    ]
    builder.shell("sed -i '/define.__GLIBC_MINOR__/s/[0-9]*$/33/' /usr/include/features.h")
    assert "glibc is too old" in builder.run("make -C /tmp/source libraries", status=2).stderr


def test_the_build_asks_only_the_pkg_config_that_it_is_given(lab):
    builder = new_builder(lab)
    builder.write("/tmp/other", '#!/bin/sh\necho "-DFOR${1#--}"\n', 0o755)
    builder.write("/usr/local/bin/pkg-config", "#!/bin/sh\nexit 1\n", 0o755)
    make = "make -C /tmp/source PKG_CONFIG=/tmp/other"
    builder.run(f"{make} build/paths.h")
    commands = builder.run(f"{make} -n build/nat64srv").stdout
    assert "-DFORcflags" in commands and "-DFORlibs" in commands


@pytest.mark.parametrize(
    "command, path, line",
    [
        (
            "' /etc/nsswitch.conf",
            "/etc/nsswitch.conf",
            "hosts: mymachines {}resolve [!UNAVAIL=return] files myhostname dns\n",
        ),
        (
            "/etc/authselect/custom/",
            "/etc/authselect/custom/nat64srv/nsswitch.conf",
            "hosts:      files myhostname {}resolve [!UNAVAIL=return] dns\n",
        ),
    ],
    ids=["Arch", "Fedora"],
)
def test_the_documented_edit_puts_the_module_before_the_resolver(client, command, path, line):
    client.write(path, line.format(""))
    client.shell(documented("docs/install.md", command))
    edited = client.path(path).read_text()
    assert edited == line.format("nat64srv_dynamic [!UNAVAIL=return] ")
    client.write("/etc/nsswitch.conf", edited)
    assert "All is well" in client.run("nat64srv check").stdout


def test_a_user_installs_what_needs_no_root_and_check_judges_run(lab):
    client = new_client(lab)
    client.shell(f"{CLONE}\nmkdir /tmp/home; chown -R {NOBODY} /tmp/source /tmp/home")
    before = changed_files(client)
    user = {"user": NOBODY, "env": {"HOME": "/tmp/home", "PATH": "/tmp/home/.local/bin:/usr/bin"}}
    install = documented("docs/install.md", "PREFIX=")
    assert f"| No root | `{install}`, then `nat64srv run" in (REPO / "README.md").read_text()
    said = client.shell(
        f"cd /tmp/source; nice {install} -j2 CFLAGS=-O0", timeout=600, **user
    ).stdout
    assert "need root: the NSS module" in said and changed_files(client) == before
    assert client.run("nat64srv run curl -sS web.sites.example", **user).stdout == fakes.GREETING
    said = client.run("nat64srv check --strict", **user).stdout
    assert "under `nat64srv run` get synthesised" in said and "All is well" in said
    assert '"run-works"' in client.run("nat64srv check --json", **user).stdout
    client.shell("find /tmp/home -name 'libnat64srv*.so*' -exec truncate -s 0 {} +")
    assert '"run-fails"' in client.run("nat64srv check --json", status=1, **user).stdout
    client.shell(f"cd /tmp/source; {install.replace('install', 'uninstall')}", **user)
    assert client.run("find /tmp/home -type f,l").stdout == ""
