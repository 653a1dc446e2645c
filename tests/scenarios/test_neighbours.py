"""The main cases beside systemd-resolved and nscd."""
import socket

import pytest

from lab import fakes
from lab.client import FRONTS
from lab.host import REPO, wait_until
from lab.network import RESOLVER, ROUTER
from lab.zones import SYNTHESISED, WEB


def assert_main_cases(client):
    assert client.curl().stdout == fakes.GREETING
    with client.resolver() as program:
        assert program.getaddrinfo("web.sites.example").addresses == [SYNTHESISED]
        answer = program.getaddrinfo("alias.sites.example", socket.AF_UNSPEC, socket.AI_CANONNAME)
        assert answer[:3] == (0, "web.sites.example", [SYNTHESISED, WEB])
        assert program.getaddrinfo("web.sites.example", socket.AF_INET).addresses == [WEB]
        assert program.getaddrinfo("dual.sites.example").addresses == [ROUTER]
        assert len(program.getaddrinfo("many.sites.example").addresses) == 200
        assert program.getaddrinfo("missing.sites.example").error == socket.EAI_NONAME
        assert program.hostent("gethostbyname2", "web.sites.example").addresses == [SYNTHESISED]
        assert program.getnameinfo(SYNTHESISED) == (0, "web.sites.example")


@pytest.mark.parametrize("front", FRONTS)
def test_with_systemd_resolved_behind_us(lab, front):
    client = lab.up()
    client.start_resolved(f"DNS={RESOLVER}")
    client.use("plain", behind="resolve")
    wait_until(lambda: client.addresses("dual.sites.example") == [ROUTER])
    client.use(front, behind="resolve")
    assert_main_cases(client)


def start_nscd(client):
    client.write(
        "/etc/nscd.conf",
        "enable-cache hosts yes\npersistent hosts no\nshared hosts no\n"
        "positive-time-to-live hosts 3600\n",
    )
    client.path("/run/nscd").mkdir()
    client.start("nscd --foreground")
    wait_until(client.path("/run/nscd/socket").exists)


@pytest.mark.parametrize("front", FRONTS)
def test_with_nscd_in_front(lab, front):
    client = lab.up(front=front)
    start_nscd(client)
    assert_main_cases(client)
    lab.queries()
    assert client.addresses("web.sites.example") == [SYNTHESISED]
    assert lab.queries() == [], "nscd did not answer from its cache"


def test_nscd_gets_the_records_ttl_but_no_more_than_the_prefix_has(lab):
    lab.zones[
        "sites.example"
    ].records += (
        f"brief 77 A {WEB}\nlong 9999 A {WEB}\nboth 9999 A {WEB}\nboth 9999 AAAA {ROUTER}\n"
    )
    client = lab.up()
    client.discover()

    def ttl(name):
        return int(client.run(f"{REPO}/build/programs/ttl {name}.sites.example").stdout)

    assert (ttl("brief"), ttl("both")) == (77, 9999) and 200 < ttl("long") <= 300
