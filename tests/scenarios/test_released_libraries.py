"""A program that has a release's libraries loaded keeps working under today's daemon."""
import fcntl
import json
import socket
import tempfile
import time
from pathlib import Path

import pytest

from lab.client import PRELOAD
from lab.host import Host, wait_until
from lab.installing import RELEASES, extract_release
from lab.link_fakes import pref64
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, Zone

NAME = "web.sites.example"
OTHER = "two.sites.example"
IN_BACKUP = "2001:db8:65::c633:6407"
NO_HELPER = {"NAT64SRV_ON_DEMAND": 0}


@pytest.fixture(params=["0.2.0", "0.3.0", "0.4.0"])
def old(lab, request):
    return build_of(lab, request.param)


def build_of(lab, version):
    """The directory of that release's build. All workers share it."""
    commit = RELEASES[version]
    tree = Path(tempfile.gettempdir(), f"built-{commit}")
    with open(f"{tree}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (tree / "build/nat64srv").exists():
            extract_release(lab.add_host(Host), commit, tree, "nice make -s CFLAGS=-O0")
    return tree / "build"


def old_program(client, old, front):
    client.service = "nat64srv"
    client.use(front)
    libraries = {"LD_LIBRARY_PATH": old}
    if front == "preload":
        libraries["LD_PRELOAD"] = old / Path(PRELOAD).name
    return client.resolver(env={**NO_HELPER, **libraries})


def wait_for_fallback(client, reason):
    wait_until(lambda: any(reason in (p["reason"] or "") for p in client.status()["prefixes"]))


def soon_gives(program, addresses, name=NAME):
    time.sleep(1)  # Until then, it may answer from its copy of the last state.
    assert program.getaddrinfo(name).addresses == addresses


def test_it_keeps_synthesising_through_the_upgrade_and_every_later_kind_of_state(lab, old, front):
    client = lab.up(front=front)
    lab.add_translator(BACKUP_PREFIX, 254)
    router = lab.add_advertiser()
    daemon = client.start_daemon(f"{old}/nat64srv daemon")
    with old_program(client, old, front) as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        assert f"{old}/lib" in Path(f"/proc/{program.process.pid}/maps").read_text()
        daemon.terminate()
        daemon.wait()
        client.start_daemon()
        soon_gives(program, [SYNTHESISED])

        limited = f"fallback: {{prefixes: {BACKUP_PREFIX}, names: {NAME}}}"
        client.configure(limited)
        wait_for_fallback(client, "stands by")
        soon_gives(program, [SYNTHESISED])
        client.configure(f"methods: {{srv: off}}\nfallback: {{prefixes: {BACKUP_PREFIX}}}")
        client.becomes_active(BACKUP_PREFIX)
        soon_gives(program, [IN_BACKUP])

        client.configure(f"methods: {{srv: off}}\n{limited}")
        wait_for_fallback(client, "fallback.names")
        soon_gives(program, [], "two.sites.example")  # 0.2.0 knows no limit, so it abstains
        router.announce(pref64(PREFIX))
        client.becomes_active(PREFIX)
        soon_gives(program, [SYNTHESISED])


def test_todays_libraries_read_that_releases_state(lab, old, front):
    client = lab.up(front=front)
    client.start_daemon(f"{old}/nat64srv daemon")
    assert client.addresses(NAME, env=NO_HELPER) == [SYNTHESISED]


@pytest.mark.parametrize(
    "config",
    [
        f"fallback: {{prefixes: {BACKUP_PREFIX}}}",
        f"methods: {{srv: off}}\nfallback: {{prefixes: {BACKUP_PREFIX}, names: {NAME}}}",
        f"prefixes: {BACKUP_PREFIX}\nrequire_dnssec: true\nforce: {{ipv4: 10.0.0.0/8}}",
        f"prefixes: {BACKUP_PREFIX}\nfallback: {{prefixes: {BACKUP_PREFIX}}}",
    ],
    ids=["standing by", "for names", "static", "listed twice"],
)
def test_a_release_reads_from_todays_state_what_it_reads_from_0_4_0s(lab, old, config):
    """By its lookups, and by its `status` if it knows the config's keys."""

    def seen_after(writer):
        client.shell(f"rm -rf /run/nat64srv; {writer} discover")
        status = client.run(f"{old}/nat64srv status --json", status=None).stdout or "{}"
        offers = [{**offer, "expires_in": None} for offer in json.loads(status).get("prefixes", [])]
        with old_program(client, old, "nss") as program:
            return offers, [sorted(program.getaddrinfo(name).addresses) for name in (NAME, OTHER)]

    client = lab.up(config)
    before = seen_after(build_of(lab, "0.4.0") / "nat64srv")
    assert any(before) and seen_after("nat64srv") == before


def test_additions_that_do_not_belong_to_the_state_are_not_used(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up(f"fallback: {{prefixes: {PREFIX}, names: {NAME}}}")
    client.discover()
    [additions] = client.path("/run/nat64srv").glob("additions*")
    genuine = additions.read_bytes()
    assert client.addresses(NAME, socket.AF_INET6, env=NO_HELPER) == [SYNTHESISED]
    for content in genuine.replace(b"web.", b"two."), genuine[:-1], b"":
        additions.write_bytes(content)
        for name in NAME, "two.sites.example":
            assert client.addresses(name, env=NO_HELPER) == []
