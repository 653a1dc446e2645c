"""The upgrade from 0.4.0, the first release with a CLAT, under a VPN and a container's download.
debian/NEWS tells users what these tests find. In order, as test_laptop.py."""
import pytest

from booted.admin import fetches, running, type_in
from lab import installing
from lab.host import wait_until
from lab.laptop import PINNED
from lab.vpn import SERVER, VPN_RESOLVER, Servers
from lab.zones import WEB

RELEASES = {"0.4.0": installing.RELEASES["0.4.0"]}
INSTALL = installing.documented("README.md", "apt install")
ENDLESS = "SYSTEM:while echo more; do sleep 0.1; done"
BY_CONTAINER = "docker run -d -v /usr:/usr:ro -v /run/out:/run/out bare"
# Each download's server, and what starts its client. 0.4.0 cannot carry a full tunnel.
DOWNLOADS = {
    "host": (WEB, "systemd-run"),
    "tunnel": (VPN_RESOLVER, "systemd-run"),
    "container": (WEB, BY_CONTAINER),
}


def goes_on(guest, name):
    def size():
        return int(guest.run(f"stat -c %s /run/out/{name} || echo 0").stdout)

    before = size()
    try:
        return wait_until(lambda: size() > before + 100, 60)
    except AssertionError:
        return False


def download(guest, name):
    server, starter = DOWNLOADS[name]
    guest.run(f"{starter} socat -u TCP4:{server}:19 CREATE:/run/out/{name}")
    assert goes_on(guest, name)


@pytest.fixture(scope="module")
def upgraded(lab, guest, packages):
    profile = Servers(lab).wireguard_profile(SERVER, f"{VPN_RESOLVER}/32")
    for server in WEB, VPN_RESOLVER:
        lab.router.start(["socat", f"TCP4-LISTEN:19,bind={server},fork", ENDLESS])
    guest.copy_in(packages["0.4.0"].result(), "/root/old")
    type_in(guest, INSTALL, "/root/old")
    assert "0.4.0" in guest.run("dpkg-query -W nat64srv").stdout
    wait_until(lambda: fetches(guest, WEB), 60)
    guest.write("/etc/wireguard/wg0.conf", profile)
    guest.run(
        f"""systemctl start docker wg-quick@wg0; tar -C / -c lib lib64 | docker import - bare
        mkdir /run/out; ip route add {PINNED} dev clat"""
    )
    for name in DOWNLOADS:
        download(guest, name)
    before = running(guest)
    type_in(guest, INSTALL)
    assert not {*before.values()} & {*running(guest).values()}
    wait_until(lambda: fetches(guest, WEB), 60)
    return guest


@pytest.mark.parametrize("name", ["host", "tunnel"])
def test_the_hosts_connections_and_its_vpn_go_on(upgraded, name):
    assert goes_on(upgraded, name)


def test_it_ends_a_containers_connection_and_removes_anothers_route(upgraded):
    assert not goes_on(upgraded, "container")
    assert PINNED not in upgraded.run("ip route").stdout


def test_the_next_upgrade_interrupts_nothing(upgraded):
    upgraded.run("docker ps -q | xargs -r docker kill; rm /run/out/container")
    download(upgraded, "container")
    upgraded.run("cd /root/native; apt install --reinstall ./build/deb/nat64srv_*.deb")
    assert [name for name in DOWNLOADS if not goes_on(upgraded, name)] == []
