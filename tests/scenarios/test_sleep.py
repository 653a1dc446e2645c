"""Time that the host spends asleep counts. tests/booted has a real suspend."""
import os
import signal
import time

from lab.clat import launch, own_address, wait_for_ipv4
from lab.host import REPO, wait_until
from lab.network import CLIENT
from lab.zones import BACKUP_PREFIX, POOL, Zone


def sleep_through(client, processes, seconds):
    """Nothing runs, and afterwards CLOCK_MONOTONIC shows no time to have passed."""
    for process in processes:
        os.kill(process.pid, signal.SIGSTOP)
    time.sleep(seconds)
    client.write("/run/asleep", bytes(8 * 3600))
    for process in processes:
        os.kill(process.pid, signal.SIGCONT)


def test_after_sleeping_past_the_prefixs_lifetime_the_clat_follows_a_move(lab):
    lab.zones["example.net"].ttl = 5
    client = lab.up("domains: example.net")
    lab.add_translator(BACKUP_PREFIX, 254)
    client.env["LD_PRELOAD"] = f"{REPO}/build/asleep.so"
    running = [client.start_daemon(), launch(client, "--auto")]
    del client.env["LD_PRELOAD"]
    wait_for_ipv4(client)
    sleep_through(client, running, client.status()["prefixes"][0]["expires_in"] + 2)
    lab.zones["example.net"] = Zone(POOL.replace(":64:", ":65:").replace(".255.", ".254."))
    lab.publish()
    lab.router.ip("addr add 2001:db8:2::1/64 dev lan")
    client.ip("addr add 2001:db8:2::77/64 dev eth0", f"addr del {CLIENT}/64 dev eth0")
    running[1].wait_for(f"translating for {BACKUP_PREFIX}")
    wait_for_ipv4(client)
    assert wait_until(lambda: own_address(client)).startswith("2001:db8:2:")


def test_no_timer_of_ours_is_one_of_libevents():
    """Those stand still in a suspend."""
    sources = "".join(path.read_text() for path in (REPO / "src").rglob("*.c"))
    assert "event_add(" in sources
    for line in sources.splitlines():
        assert "event_add(" not in line or ", NULL)" in line
        assert not any(name in line for name in ("evtimer_", "_set_timeouts", "CLOCK_MONOTONIC"))
