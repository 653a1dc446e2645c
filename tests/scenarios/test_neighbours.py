"""The main cases beside systemd-resolved and nscd."""
import socket

import pytest

from lab import fakes
from lab.client import FRONTS
from lab.host import wait_until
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


@pytest.mark.parametrize("front", FRONTS)
def test_with_nscd_in_front(lab, front):
    client = lab.up(front=front)
    client.write(
        "/etc/nscd.conf",
        "enable-cache hosts yes\npersistent hosts no\nshared hosts no\n"
        "positive-time-to-live hosts 3600\n",
    )
    client.path("/run/nscd").mkdir()
    client.start("nscd --foreground")
    wait_until(client.path("/run/nscd/socket").exists)
    assert_main_cases(client)
    lab.queries()
    assert client.addresses("web.sites.example") == [SYNTHESISED]
    assert lab.queries() == [], "nscd did not answer from its cache"
    if front == "nss":
        client.configure("synthesize: never")
        wait_until(lambda: not client.addresses("web.sites.example"), 40, "nscd to forget")
