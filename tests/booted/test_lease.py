"""The CLAT's lease under real systemd, NetworkManager and Docker. In order, as test_laptop.py."""
import time

import pytest

from booted.admin import NAME, configure, fetches, running, type_in, wait_for_prefix
from lab import fakes
from lab.host import wait_until
from lab.installing import documented
from lab.laptop import PINNED
from lab.network import RESOLVER
from lab.zones import PREFIX, SYNTHESISED, WEB

UNITS = "nat64srv nat64srv-auto-clat"


@pytest.fixture(scope="module")
def is_unharmed(lab, guest):
    """Starts a container's endless download, and adds another program's route."""
    type_in(guest, documented("README.md", "apt install"))
    wait_until(lambda: fetches(guest, WEB), 30)
    lab.router.start(
        ["socat", f"TCP4-LISTEN:19,bind={WEB}", "SYSTEM:while echo more; do sleep 0.1; done"]
    )
    guest.run(
        f"""systemctl start docker; tar -C / -c lib lib64 | docker import - bare
        docker run -d -v /usr:/usr:ro -v /run/out:/out bare socat -u TCP4:{WEB}:19 CREATE:/out/file
        ip route add {PINNED} dev clat"""
    )

    def size():
        return int(guest.run("stat -c %s /run/out/file || echo 0").stdout)

    def check():
        before = size()
        wait_until(lambda: size() > before + 100, 60, "more of the download")
        return PINNED in guest.run("ip route").stdout and fetches(guest, WEB)

    assert check()
    return check


def test_a_roam(guest, is_unharmed):
    for _ in range(3):
        guest.plug(False)
        guest.wait_for("ip link show ens2 | grep -q NO-CARRIER")
        guest.plug(True)
        assert is_unharmed()


@pytest.mark.parametrize(
    "command",
    [
        f"systemctl restart {UNITS}",
        "systemctl kill -s KILL nat64srv-auto-clat; sleep 5",
        "cd /root/native; apt install --reinstall ./build/deb/nat64srv_*.deb",
    ],
    ids=["restart", "crash", "upgrade"],
)
def test_a_new_process(guest, is_unharmed, command):
    before = running(guest)["nat64srv-auto-clat"]
    guest.run(command)
    assert is_unharmed() and running(guest)["nat64srv-auto-clat"] != before


def test_after_a_restart_with_a_typo_the_units_come_back_when_it_is_mended(guest, is_unharmed):
    configure(guest, "require_dnssec: true\ndomian: example.net")
    guest.run(f"systemctl restart {UNITS}")
    assert guest.run(f"systemctl show -P StatusText {UNITS}").stdout.count('"domian"') == 2
    configure(guest, "require_dnssec: true")
    wait_for_prefix(guest, PREFIX)
    assert is_unharmed() and guest.report("status")["daemon"]


def test_with_a_distant_resolver_the_first_lookup_after_a_reconnect_works(lab, guest, is_unharmed):
    lab.unbound.stop()
    lab.unbound = lab.start_unbound(upstream := lab.new_address())
    lab.keep(fakes.DnsProxy(lab.router, RESOLVER, upstream, delay=0.3))
    for _ in range(5):
        said = guest.run(
            f"""nmcli device disconnect ens2; nmcli device connect ens2
            until resolvectl dns ens2 | grep -q {RESOLVER}; do :; done; getent ahostsv6 {NAME}"""
        ).stdout
        assert SYNTHESISED in said and is_unharmed()
        time.sleep(3)


def test_without_the_daemon_the_unit_discovers_for_itself(guest, is_unharmed):
    guest.run("systemctl stop nat64srv; rm /run/nat64srv/state-*")
    guest.wait_for("test $(stat -c %U /run/nat64srv/state-*) = _nat64srv")
    wait_for_prefix(guest, PREFIX)
    assert is_unharmed()


def test_stopping_the_unit_leaves_the_host_as_it_was(guest, is_unharmed):
    guest.run("systemctl stop nat64srv-auto-clat")
    guest.wait_for("! ip link show clat", 10)
    assert not guest.succeeds("(ip -6 route; tc qdisc) | grep -E 'blackhole|clsact'")
