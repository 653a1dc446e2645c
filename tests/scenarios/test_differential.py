"""With nothing to add or remove, a program gets what plain glibc gives it."""
import itertools
import socket

import pytest

from lab.client import FRONTS

HOSTS = """127.0.0.1 localhost
::1 localhost ip6-localhost
127.0.1.1 myname six.sites.example
2001:db8:7::1 both both-alias
127.0.0.7 both
2001:db8:7::2 only6
64:ff9b::b16:212c foreign
::ffff:11.22.33.44 mapped
"""
NAMES = [
    None,
    "*",
    "localhost",
    "ip6-localhost",
    "myname",
    "both",
    "both-alias",
    "only6",
    "foreign",
    "mapped",
    "::1",
    "fe80::1%lo",
    "127.0.0.1",
    "127.1",
    "a..b",
    "x" * 300,
    "dual",
    "missing",
    *(
        f"{name}.sites.example"
        for name in (
            "dual",
            "DUAL",
            "six",
            "several",
            "empty",
            "missing",
            "dual-alias",
            "empty-alias",
            "dangling",
            "loopback",
            "cdn",
            "servfail",
            "refused",
        )
    ),
]
ROUTED_NAMES = ["web.sites.example", "alias.sites.example", "two.sites.example", "198.51.100.7"]
FLAGS = [
    socket.AI_PASSIVE,
    socket.AI_CANONNAME,
    socket.AI_NUMERICHOST,
    socket.AI_V4MAPPED,
    socket.AI_ALL,
    socket.AI_ADDRCONFIG,
]
FAMILIES = [socket.AF_UNSPEC, socket.AF_INET, socket.AF_INET6]


def questions(names):
    for name in names:
        for count in range(len(FLAGS) + 1):
            for flags, family, kind in itertools.product(
                itertools.combinations(FLAGS, count), FAMILIES, range(4)
            ):
                service = "-" if name is not None and kind == socket.SOCK_RAW else "443"
                yield f"getaddrinfo {name or '-'} {service} {int(family)} {kind} {sum(flags)}"
        for service, family, kind, flags in [
            ("-", -1, 0, 0),
            ("https", -1, 0, 0),
            ("nonsense", 0, 0, 0),
            ("80", 99, 0, 0),
            ("80", 0, 99, 0),
            ("80", 0, 0, 1 << 20),
            ("https", 10, 1, socket.AI_NUMERICSERV),
        ]:
            yield f"getaddrinfo {name or '-'} {service} {family} {kind} {flags}"
        for function in "gethostbyname", "gethostbyname_r":
            yield f"{function} {name or 'localhost'} 2"


@pytest.mark.parametrize("dual_stack", [False, True])
def test_every_family_type_and_flag_gives_glibcs_own_answer(lab, dual_stack):
    client = lab.up()
    client.write("/etc/hosts", HOSTS)
    if dual_stack:
        client.add_ipv4("0.0.0.0/0")
    resolver = lab.new_address()
    lab.start_unbound(
        resolver,
        """rrset-roundrobin: no
        log-queries: no
        local-zone: "refused.sites.example." refuse
        do-not-query-address: 2001:db8:dead::1
    stub-zone:
        name: "servfail.sites.example."
        stub-addr: 2001:db8:dead::1""",
    )
    client.use_resolver(resolver, "search sites.example\noptions attempts:1")
    assert client.discover()["prefixes"]
    asked = list(questions(NAMES + ROUTED_NAMES * dual_stack))

    def answers(front):
        client.use(front)
        output = client.run("resolve", env=client.front_env(), stdin="\n".join(asked) + "\n")
        return dict(zip(asked, output.stdout.splitlines(), strict=True))

    plain = answers("plain")
    assert {int(answer.split()[0]) for answer in plain.values()} >= {
        0,
        socket.EAI_NONAME,
        socket.EAI_NODATA,
        socket.EAI_AGAIN,
        socket.EAI_SERVICE,
    }
    for front in FRONTS:
        differences = [
            f"{question}: {answer} != {plain[question]}"
            for question, answer in answers(front).items()
            if answer != plain[question]
        ]
        assert not differences, f"{front}, {len(differences)}:\n" + "\n".join(
            differences[:: len(differences) // 25 + 1]
        )
