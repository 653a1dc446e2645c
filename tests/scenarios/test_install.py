"""Installing, on a host whose /etc, /usr and /var are throwaway overlays with nothing staged."""
import re
import shutil

import pytest

from lab import fakes
from lab.host import REPO

DEBIAN_HOSTS = (
    "hosts:          files mdns4_minimal [NOTFOUND=return] resolve [!UNAVAIL=return] dns\n"
)


@pytest.fixture
def client(lab):
    client = lab.up(config=None, front="plain", layers=["build/servers"])
    client.run(
        [
            "sh",
            "-ec",
            "mkdir /tmp/var /tmp/var.work; mount -t overlay "
            "-o lowerdir=/var,upperdir=/tmp/var,workdir=/tmp/var.work overlay /var",
        ]
    )
    client.run(
        "sh -c 'dpkg --purge nat64srv; rm -f /usr/local/bin/nat64srv /usr/lib/*/libnss_nat64srv*'"
    )
    # The lab's root key stands in for the real one, so that the default config is what is tested.
    client.write("/usr/share/dns/root.key", lab.signer.record(".", "key"))
    client.run(
        [
            "sh",
            "-ec",
            f"""mkdir /tmp/origin; cd /tmp/origin
        tar -C {REPO} --exclude=./build --exclude=./.git -c . | tar -x --no-same-owner
        git init -q; git add -A; git -c user.name=test -c user.email=test@example.org commit -qm all
        git clone -q file:///tmp/origin /tmp/source; rm -r /tmp/origin""",
        ]
    )
    return client


def assert_main_job(client):
    assert client.curl().stdout == fakes.GREETING
    assert client.run("nat64srv run curl -sS http://198.51.100.7/").stdout == fakes.GREETING
    client.run("nat64srv check")


def changed_files(client):
    return {
        str(path.relative_to(client.directory))
        for top in ("usr", "etc")
        for path in (client.directory / top).rglob("*")
        if path.is_file() or path.is_symlink()
    }


def test_make_install_from_a_clone_works_with_the_source_gone_and_uninstalls(client):
    before = changed_files(client)
    client.run("nice make -C /tmp/source -j2 install", timeout=600)
    assert "nat64srv" not in client.path("/etc/nsswitch.conf").read_text()
    client.run("mv /tmp/source /tmp/elsewhere")
    client.use("nss")
    assert_main_job(client)
    client.run("make -C /tmp/elsewhere uninstall")
    assert changed_files(client) == before

    client.write("/etc/nat64srv.yaml", "mode: forward\n")
    client.run("make -C /tmp/elsewhere install PREFIX=/opt/x DESTDIR=/tmp/staged")
    assert b"/opt/x/bin/nat64srv" in next(client.path("/tmp/staged").rglob("libnss*")).read_bytes()
    client.run("sh -c 'cd /tmp/elsewhere; make install && make uninstall'")
    assert client.path("/etc/nat64srv.yaml").read_text() == "mode: forward\n"


@pytest.mark.skipif(not shutil.which("dh_installnss"), reason="this release has no dh-nss")
def test_the_package_is_lintian_clean_does_the_main_job_and_goes_cleanly(client):
    client.write("/etc/nsswitch.conf", DEBIAN_HOSTS)
    client.run("nice make -C /tmp/source deb", timeout=900)
    client.run(
        "sh -c 'cd /tmp/source/build/deb;"
        " nice lintian --allow-root --fail-on error,warning *.changes &&"
        " mv nat64srv_*.deb /tmp/package.deb; rm -r /tmp/source'",
        timeout=600,
    )
    # The lab lays systemd's files over /usr, where dpkg does not know of them.
    client.run("dpkg -i --ignore-depends=systemd /tmp/package.deb")
    assert client.path("/etc/nsswitch.conf").read_text() == DEBIAN_HOSTS.replace(
        "resolve", "nat64srv [!UNAVAIL=return] resolve"
    )
    assert [
        path.name
        for path in client.path("/etc/systemd/system/multi-user.target.wants").glob("nat64*")
    ] == ["nat64srv.service"]
    for script, action in ("postinst", r"\$_dh_action"), ("prerm", "stop"):
        text = client.run(f"dpkg-query --control-show nat64srv {script}").stdout
        for unit in "nat64srv", "nat64srv-serve", "nat64srv-clat":
            assert re.search(f"deb-systemd-invoke {action} .*'{unit}.service'", text)
    client.run("getent passwd _nat64srv")
    assert_main_job(client)
    client.run("dpkg --remove nat64srv")
    assert client.path("/etc/nsswitch.conf").read_text() == DEBIAN_HOSTS
    client.run("dpkg --purge nat64srv")
    assert [path for path in changed_files(client) if "nat64srv" in path] == []


def test_plain_make_names_missing_packages_and_installs_nothing(client):
    client.run("sh -c 'rm /usr/lib/*/pkgconfig/getdns.pc'")
    error = client.run("make -C /tmp/source", status=2).stderr
    assert re.search(r"apt-get install libgetdns-dev\n.*dnf install getdns-devel\n", error)
