"""The libraries as guests in any process."""
import os
import re
import signal
import socket
import time
from pathlib import Path

import pytest

from lab import fakes
from lab.client import NOBODY
from lab.host import REPO, wait_until
from lab.network import CLIENT
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB

NAME = "web.sites.example"
ASK = f"getaddrinfo {NAME} - 0 1 0\n"
NSS = "libnss_nat64srv.so.2"
# Whatever a release has exported must stay.
EXPORTS = {
    NSS: """_nss_nat64srv_gethostbyaddr2_r _nss_nat64srv_gethostbyaddr_r
        _nss_nat64srv_gethostbyname2_r _nss_nat64srv_gethostbyname3_r _nss_nat64srv_gethostbyname4_r
        _nss_nat64srv_gethostbyname_r nat64srv_forwarded_gethostbyname2_r""",
    "libnat64srv-preload.so": """__recv_chk __recvfrom_chk accept accept4 bind connect dup dup2 dup3
        epoll_create epoll_create1 epoll_ctl fcntl fcntl64 fork gai_cancel gai_suspend getaddrinfo
        getaddrinfo_a gethostbyaddr gethostbyaddr_r gethostbyname gethostbyname2 gethostbyname2_r
        gethostbyname_r getnameinfo getpeername getsockname getsockopt nat64srv_shared_guard prctl
        recv recvfrom recvmmsg recvmsg sendmmsg sendmsg sendto setsockopt socket syscall""",
}
# TSan cannot place its shadow memory under the address randomisation of recent kernels.
UNDER_TSAN = f"setarch -R {REPO}/build/tsan/programs"


def first_address(result):
    return result.stdout.split()[2].split(",")[0]


def ignore_silent(query, relay):
    return None if query.question[0].name[0] == b"silent" else relay()


def forwarding(lab, front):
    """Forward mode runs the most code."""
    address = lab.new_address()
    lab.zones["example.net"].records += f"_dns64._udp SRV 1 0 53 d\nd AAAA {address}\n"
    client = lab.up("mode: forward", front)
    lab.add_dns64(address=address)
    return client


@pytest.mark.parametrize("library", [NSS, "libnat64srv-preload.so"])
def test_a_library_links_glibc_alone_is_hardened_and_exports_only_its_list(client, library):
    path = f"{REPO}/build/{library}"
    dynamic = client.run(f"readelf -dlW {path}").stdout
    assert {name.split(".")[0] for name in re.findall(r"NEEDED.*\[(.*)\]", dynamic)} == {"libc"}
    assert "BIND_NOW" in dynamic and "NODELETE" in dynamic and "GNU_RELRO" in dynamic
    exported = client.run(f"nm -Dj --defined-only {path}").stdout.split()
    assert set(exported) == set(EXPORTS[library].split())
    imported = client.run(f"nm -Dj --undefined-only {path}").stdout
    assert "__stack_chk_fail" in imported
    assert not re.search(
        r"^(exit|abort|sigaction|signal|fork|pthread_create|pthread_mutex_lock|__tls_get_addr)@",
        imported,
        re.MULTILINE,
    )


@pytest.mark.parametrize(
    "scenario, library", [("nss_buffers", NSS), ("preload_buffers", "libnat64srv-preload.so")]
)
def test_every_buffer_size_at_every_alignment_under_asan_and_ubsan(lab, scenario, library):
    client = lab.up(front="nss" if library == NSS else "plain")
    client.discover()
    client.run(f"{REPO}/build/asan/programs/library {scenario} {REPO}/build/asan/{library}")


def test_sixteen_threads_under_tsan_while_the_state_is_replaced(client):
    for prefix in PREFIX, BACKUP_PREFIX:
        client.write(
            f"/tmp/{prefix[9:11]}.yaml", f"prefixes: {prefix}\ntrust_anchors: /etc/root.key"
        )
    flip = "for n in 64 65; do NAT64SRV_CONFIG=/tmp/$n.yaml nat64srv discover; sleep 0.5; done"
    client.run(["sh", "-c", flip])
    client.start(["sh", "-c", f"while :; do {flip}; done"])
    # glibc grows its table of resolver states under a lock that TSan cannot see.
    client.write("/tmp/glibc.supp", "race:__libc_dynarray_emplace_enlarge$\n")
    client.run(
        f"{UNDER_TSAN}/library threads {REPO}/build/tsan/{NSS}",
        env={"NAT64SRV_ON_DEMAND": 0, "TSAN_OPTIONS": "suppressions=/tmp/glibc.supp"},
    )
    client.run(
        f"{UNDER_TSAN}/state_stress replaced_under_threads",
        env={"NAT64SRV_STATE_DIR": "/tmp/stress"},
    )


@pytest.mark.parametrize(
    "scenario",
    [
        "leaves_no_trace",
        "as_subreaper",
        "ignoring_sigchld_without_stdio",
        "fork_then_close_everything",
        "many_descriptors",
        "cancelled_threads",
        "cancelled_while_waiting",
        "jumping_out_of_a_lookup",
        "resolving_after_cancellation",
        "forking_into_a_new_pid_namespace",
    ],
)
def test_in_a_difficult_program_starting_from_no_state(lab, front, scenario):
    client = forwarding(lab, front)
    client.use_resolver(lab.add_proxy(ignore_silent).address)
    result = client.run(f"manners {scenario}", env=client.front_env())
    assert result.stdout + result.stderr == ""


def test_on_every_stack_that_glibc_alone_can_resolve_on(lab, front):
    client = forwarding(lab, "plain")
    smallest = client.run("manners print_the_stack_that_glibc_needs").stdout
    client.use(front)
    result = client.run("manners small_stack", env=client.front_env(), stdin=smallest)
    assert result.stdout + result.stderr == ""


@pytest.mark.parametrize("scenario", ["leaves_no_trace", "under_an_init_that_never_reaps"])
def test_in_a_container(lab, front, scenario):
    client = lab.up(front=front)
    client.run(f"unshare --fork --pid --mount-proc manners {scenario}", env=client.front_env())


def test_getaddrinfo_a_notifies_suspends_and_cancels_under_preload(lab):
    client = lab.up(front="preload")
    proxy = lab.add_proxy(ignore_silent)
    client.use_resolver(proxy.address)
    client.run("manners in_the_background", env=client.front_env())
    proxy.delay = 0.2
    client.run("manners hundreds_in_the_background", env=client.front_env())


def test_wget_goes_on_after_a_lookup_that_timed_out(lab, front):
    client = lab.up(front=front)
    client.use_resolver(lab.add_proxy(ignore_silent).address)
    result = client.run(
        f"wget -t1 -qO- --dns-timeout=2.5 http://silent.sites.example/ http://{NAME}/",
        env=client.front_env(),
        status=4,
    )
    assert result.stdout == fakes.GREETING


def test_a_program_that_wraps_getaddrinfo_in_a_mutex(lab, front):
    client = lab.up(front=front)
    client.run(f"serialised {NAME}", env=client.front_env())


def test_a_program_built_with_clangs_thread_sanitizer_starts_the_helper(lab, front):
    client = lab.up(front=front)
    client.run(f"clang -D_GNU_SOURCE -fsanitize=thread -o /tmp/a {REPO}/tests/programs/resolve.c")
    result = client.run("setarch -R /tmp/a", env=client.front_env(), stdin=ASK)
    assert (first_address(result), result.stderr) == (SYNTHESISED, "")


def test_a_service_restricted_to_internet_sockets(lab, front):
    client = lab.up(front=front)
    client.start_daemon()

    def first_family():
        return int(client.run("manners with_only_internet_sockets", env=client.front_env()).stdout)

    assert first_family() == socket.AF_INET6
    client.add_ipv4("198.51.100.0/24")
    assert first_family() == socket.AF_INET


def test_a_daemon_that_enters_a_chroot_keeps_the_prefix_until_it_expires(lab, front):
    lab.zones["example.net"].ttl = 6
    client = lab.up(front=front)
    client.run("sh -ec 'mkdir -p /tmp/jail/etc; cp /etc/resolv.conf /tmp/jail/etc'")
    with client.resolver() as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        assert program.ask("chroot", "/tmp/jail") == ["0"]
        time.sleep(1)  # The libraries look at the file again after 0.8 s.
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        wait_until(lambda: not program.getaddrinfo(NAME).addresses, 30, "the prefix to expire")
        assert program.getaddrinfo(NAME, socket.AF_UNSPEC).addresses == [WEB]


def test_a_lookup_starts_another_helper_when_the_first_is_killed(lab, front):
    client = lab.up(front=front)
    killed = []

    def name_of(pid):
        return Path(f"/proc/{pid}/comm").read_text().strip()

    def kill_the_first(query, relay):
        if fakes.type_of(query) == "PTR" and not killed:
            killed.extend(pid for pid in client.pids() if name_of(pid) == "nat64srv")
            for pid in killed:
                os.kill(pid, signal.SIGKILL)
        return relay()

    client.use_resolver(lab.add_proxy(kill_the_first).address)
    assert client.addresses(NAME) == [SYNTHESISED] and killed


def test_the_helper_gets_no_preload_and_no_secrets(lab):
    client = lab.up(front="preload")
    client.write(
        "/usr/local/bin/nat64srv", "#!/bin/sh\nenv > /tmp/env; ls /proc/$$/fd > /tmp/fds", 0o755
    )
    client.run(
        f"sh -c 'exec 7</etc/hosts; getent ahosts {NAME}'", env=client.front_env({"SECRET": 1})
    )
    assert not re.search("LD_PRELOAD|SECRET", client.path("/tmp/env").read_text())
    assert "7" not in client.path("/tmp/fds").read_text().split()


def test_a_statically_linked_program(client):
    """It cannot load the next module as we would, so it takes the way back through getaddrinfo."""
    client.service = "nat64srv"
    client.use("nss")
    with client.resolver("resolve-static") as program:
        assert program.getaddrinfo(NAME, socket.AF_UNSPEC).addresses == [SYNTHESISED, WEB]
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        assert program.getaddrinfo("missing.sites.example").error == socket.EAI_NONAME
        assert program.hostent("gethostbyname2", NAME).addresses == [SYNTHESISED]


@pytest.mark.parametrize("owner", [0, 1000])
def test_a_setuid_program_ignores_the_environment_and_user_state(client, owner):
    client.run(f"install -o {owner} -m 4755 /usr/local/bin/resolve /usr/local/bin/privileged")
    client.write("/tmp/own.yaml", f"prefixes: {BACKUP_PREFIX}")
    hostile = {
        "NAT64SRV_CONFIG": "/tmp/own.yaml",
        "NAT64SRV_STATE_DIR": "/tmp/own",
        "NAT64SRV_DEBUG": 1,
        "NAT64SRV_ON_DEMAND": 1,
    }
    client.discover(user=NOBODY, env=hostile)
    client.discover(user=NOBODY)
    client.discover(user=1000)
    assert first_address(client.run("privileged", user=NOBODY, env=hostile, stdin=ASK)) == WEB
    assert not client.path("/run/nat64srv").exists()
    client.discover()
    result = client.run(
        "privileged", user=NOBODY, env={**hostile, "NAT64SRV_DISABLE": 1}, stdin=ASK
    )
    assert (first_address(result), result.stderr) == (SYNTHESISED, "")


def test_a_chroot_with_no_run_proc_or_tmp(lab, front):
    client = lab.up(front=front)
    client.discover()
    client.run(
        [
            "sh",
            "-ec",
            "mkdir -p /tmp/jail/usr /tmp/jail/etc; cp -a /lib /lib64 /tmp/jail || true;"
            "mount --bind /usr /tmp/jail/usr; mount --bind /etc /tmp/jail/etc",
        ]
    )
    result = client.run("chroot /tmp/jail resolve", env=client.front_env(), stdin=ASK)
    assert (first_address(result), result.stderr) == (WEB, "")


def test_under_seccomp_no_helper_is_started_unless_told_but_state_is_used(lab, front):
    client = lab.up(front=front)

    def first_family(command, **env):
        return int(client.run(command, env=client.front_env(env)).stdout)

    assert first_family("manners killed_for_spawning") == socket.AF_INET
    assert first_family("filtered exec_without_clone manners under_a_mild_filter") == socket.AF_INET
    assert first_family("manners under_a_mild_filter") == socket.AF_INET
    assert first_family("manners under_a_mild_filter", NAT64SRV_ON_DEMAND=1) == socket.AF_INET6
    assert first_family("manners killed_for_spawning") == socket.AF_INET6


def test_each_allocation_failure_gives_the_whole_answer_or_glibcs_own(lab, front):
    client = forwarding(lab, front)
    client.discover()
    outcomes = client.run("starved", env=client.front_env()).stdout.split()
    assert len(outcomes) >= 9 and set(outcomes) == {"plain", "synthesised"}


def test_sshd_with_the_module_resolves_its_clients_and_forwards(lab, client):
    ssh = lab.start_sshd(client, CLIENT, "UseDNS yes")
    result = lab.router.run(f"{ssh} -W {NAME}:80 {CLIENT}", stdin="GET / HTTP/1.0\r\n\r\n")
    assert result.stdout.startswith("HTTP/1.0 200")


def test_the_executable_is_clean_under_asan_and_ubsan(lab):
    client = forwarding(lab, "plain")
    for command in (
        "discover -v",
        "status --json",
        "lookup many.sites.example",
        f"lookup {SYNTHESISED}",
    ):
        assert "Sanitizer" not in client.run(f"{REPO}/build/asan/nat64srv {command}").stderr
    assert client.status()["notes"] == []
