"""A state file that cannot be trusted is ignored, and rebuilt."""
import os
import shutil
import socket
import time

import pytest

from lab.client import NOBODY
from lab.zones import SYNTHESISED, WEB

NAME = "web.sites.example"
NO_HELPER = {"NAT64SRV_ON_DEMAND": 0}


def patch(offset):
    def flip(path):
        data = bytearray(path.read_bytes())
        data[offset] ^= 1
        path.write_bytes(data)

    return flip


def replace_with(make):
    def replace(path):
        path.rename(path.with_name("moved"))
        make(path)

    return replace


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: os.truncate(path, 0),
    "cut short": lambda path: os.truncate(path, path.stat().st_size - 8),
    "huge": lambda path: os.truncate(path, 1 << 40),
    "wrong magic": patch(0),
    "another version": patch(8),
    "corrupt": patch(-150),
    "a FIFO": replace_with(os.mkfifo),
    "a directory": replace_with(os.mkdir),
    "a symlink": replace_with(lambda path: path.symlink_to("moved")),
    "another user's": lambda path: os.chown(path, 1000, 1000),
    "writable by others": lambda path: path.chmod(0o666),
}


def test_each_kind_of_damage(lab, front):
    client = lab.up(front=front)
    client.discover()
    for kind, damage in DAMAGE.items():
        damage(client.state_file())
        assert client.addresses(NAME, socket.AF_UNSPEC, env=NO_HELPER) == [WEB], kind
        assert client.active() is None, kind
        assert client.addresses(NAME) == [SYNTHESISED], kind
        client.settled()


def test_a_state_from_another_network_namespace(lab, client):
    twin = lab.add_client(address="2001:db8:1::11")
    for host in twin, client:
        host.start_daemon().stop()
    assert client.addresses(NAME, env=NO_HELPER) == [SYNTHESISED]
    shutil.copyfile(twin.state_file(), client.state_file())
    assert client.addresses(NAME, env=NO_HELPER) == []


def test_truncating_it_under_a_running_process_does_no_harm(client):
    client.discover()
    with client.resolver(env=NO_HELPER) as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        os.truncate(client.state_file(), 0)
        program.getaddrinfo(NAME)
        time.sleep(1)
        assert program.getaddrinfo(NAME, socket.AF_UNSPEC).addresses == [WEB]


@pytest.mark.parametrize(
    "squat", ["install -d -o 1000 -m 777 /tmp/nat64srv-65534", "ln -s /tmp /tmp/nat64srv-65534"]
)
def test_a_squatted_private_directory_is_not_used(client, squat):
    client.run(squat)
    assert client.addresses(NAME, socket.AF_UNSPEC, user=NOBODY) == [WEB]
    assert not list(client.path("/tmp").rglob("state*"))


def test_a_full_disk_keeps_the_old_state_and_is_reported(client):
    client.path("/run/nat64srv").mkdir()
    client.run("mount -t tmpfs -o size=64k,mode=755 tmpfs /run/nat64srv")
    client.discover()
    client.run("sh -c 'cat /dev/zero > /run/nat64srv/filler'", status=1)
    assert "No space left on device" in client.run("nat64srv discover", status=1).stderr
    assert client.addresses(NAME) == [SYNTHESISED]
    client.state_file().unlink()
    client.run("sh -c 'cat /dev/zero >> /run/nat64srv/filler'", status=1)
    assert client.addresses(NAME, socket.AF_UNSPEC) == [WEB]


def test_a_read_only_disk(client):
    client.run("mount -o remount,bind,ro /run")
    assert client.addresses(NAME) == [SYNTHESISED], "root falls back to its private directory"
    client.run("sh -c 'mount -t tmpfs -o ro tmpfs /tmp'")
    assert client.addresses(NAME, socket.AF_UNSPEC) == [WEB]
    assert "cannot publish the state" in client.run("nat64srv discover", status=1).stderr


def test_a_writer_killed_at_1000_random_instants_leaves_a_whole_state_and_no_litter(client):
    client.run("state_stress writer_killed")
    assert list(client.path("/run/nat64srv").iterdir()) == [client.state_file()]


def test_a_fork_amid_busy_readers_leaves_the_child_able_to_read(client):
    client.run("state_stress forked_under_threads")


def test_reading_warm_state_takes_no_system_call(client):
    trace = client.run("strace state_stress warm_reads").stderr
    assert trace.split("getppid")[1].count("\n") == 1


def test_the_file_is_published_read_only(client):
    client.discover(user=NOBODY, env={"NAT64SRV_STATE_DIR": "/tmp/own"})
    [state] = client.path("/tmp/own").glob("state*")
    client.run(f"truncate -s 0 /tmp/own/{state.name}", user=NOBODY, status=1)
    assert state.stat().st_size > 0
