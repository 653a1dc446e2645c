"""An /etc/hosts as ad blockers write it, on Arch's hosts line, where resolved answers for it."""
import re
from socket import AF_INET, AF_INET6, AF_UNSPEC

import pytest

from lab.host import wait_until
from lab.network import RESOLVER
from lab.zones import SYNTHESISED, WEB

NAME = "web.sites.example"
LINE = "hosts: nat64srv_dynamic [!UNAVAIL=return] resolve [!UNAVAIL=return] files dns\n"
BLOCKED = "".join(f"0.0.0.0 ad{number}.example\n:: ad{number}.example\n" for number in range(9000))
OWN = f"""203.0.113.9 Pinned.Sites.Example pinned pinned # not.sites.example
\t203.0.113.8\ttwo.sites.example pinned\r
#203.0.113.7 {NAME}
nonsense other.any.sites.example
2001:db8:64::c633:6408 named-by-hand
2001:db8:7::1 both
127.0.0.7 both"""
NAMES = ["pinned", "PINNED.sites.example", "two.sites.example", "both", "ad77.example", NAME]
NAMES += ["other.any.sites.example", "not.sites.example", "pinned."]


def answers(client):
    with client.resolver() as program:
        return {
            "reverse": [program.getnameinfo(f"2001:db8:64::c633:640{last}") for last in (7, 8)],
            **{
                (name, family): program.getaddrinfo(name, family)
                for name in NAMES
                for family in (AF_UNSPEC, AF_INET, AF_INET6)
            },
        }


def bytes_read(client, name, family):
    """By one lookup in a new process."""
    with client.resolver() as program:
        program.getaddrinfo(name, family)
        return int(re.search(r"rchar: (\d+)", open(f"/proc/{program.process.pid}/io").read())[1])


def reads_little(client):
    return all(
        bytes_read(client, name, family) < len(BLOCKED) / 2
        for name in (NAME, "ad77.example")
        for family in (AF_UNSPEC, AF_INET6)
    )


def index_of(client):
    [index] = client.path("/run/nat64srv").glob("hosts-*")
    return index


@pytest.fixture
def client(lab):
    client = lab.up()
    client.write("/etc/hosts", BLOCKED + OWN)
    client.start_resolved(f"DNS={RESOLVER}")
    client.write("/etc/nsswitch.conf", LINE)
    return client


@pytest.mark.parametrize("damage", ["deleted", "cut short", "writable by all"])
def test_lookups_read_little_of_it_and_answer_as_when_they_read_all(client, damage):
    client.discover()
    indexed = answers(client)
    assert reads_little(client)
    assert indexed[NAME, AF_UNSPEC].addresses == [SYNTHESISED, WEB]
    assert indexed["two.sites.example", AF_UNSPEC].addresses == ["203.0.113.8"]
    index = index_of(client)
    {
        "deleted": index.unlink,
        "cut short": lambda: index.write_bytes(index.read_bytes()[:4096]),
        "writable by all": lambda: index.chmod(0o666),
    }[damage]()
    assert not reads_little(client) and answers(client) == indexed


@pytest.mark.parametrize("with_daemon", [False, True])
def test_an_edit_counts_at_once_and_is_then_indexed(client, with_daemon):
    if with_daemon:
        client.start_daemon()
    else:
        client.discover()
    wait_until(lambda: reads_little(client))
    client.write("/etc/hosts", f"{BLOCKED}{WEB} {NAME}\n")
    assert client.addresses(NAME, AF_UNSPEC) == [WEB]
    if not with_daemon:
        client.discover()
    wait_until(lambda: reads_little(client))
    assert client.addresses(NAME, AF_UNSPEC) == [WEB]
