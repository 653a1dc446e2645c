"""With nothing to add or remove, a program gets what plain glibc gives it."""
import itertools
import socket

import dns.flags
import dns.rrset
import pytest

from lab import fakes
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


def answers(client, front, asked):
    client.use(front)
    output = client.run("resolve", env=client.front_env(), stdin="\n".join(asked) + "\n")
    return dict(zip(asked, output.stdout.splitlines(), strict=True))


def assert_same(client, asked, plain):
    differences = [
        f"{front}: {question}: {answer} != {plain[question]}"
        for front in FRONTS
        for question, answer in answers(client, front, asked).items()
        if answer != plain[question]
    ]
    assert not differences, "\n".join(differences[:: len(differences) // 40 + 1])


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

    plain = answers(client, "plain", asked)
    assert {int(answer.split()[0]) for answer in plain.values()} >= {
        0,
        socket.EAI_NONAME,
        socket.EAI_NODATA,
        socket.EAI_AGAIN,
        socket.EAI_SERVICE,
    }
    assert_same(client, asked, plain)


def odd_replies(query, relay):
    """The first label says what is wrong with the reply."""
    name, kind = query.question[0].name, fakes.type_of(query)
    label = name[0].decode()
    if not name.to_text().endswith(".odd.example."):
        return relay()
    rcodes = {"formerr": 1, "notimp": 4, "notauth": 9, "no-a": 3 * (kind == "A")}
    rcodes |= {"bad-a": 2 * (kind == "A"), "bad-aaaa": 2 * (kind == "AAAA")}
    reply = fakes.respond(query, rcode=rcodes.get(label, 0))
    targets = {"space": r"a\032b.example.", "hyphen": "-a.example.", "loop": name.to_text()}
    owner = {"unrelated": "other.example."}.get(label, name)
    if label in targets:
        reply.answer.append(dns.rrset.from_text(name, 60, "IN", "CNAME", targets[label]))
        owner = targets[label]
    if label == "text":
        reply.answer.append(dns.rrset.from_text(name, 60, "IN", "TXT", "text"))
    if reply.rcode() == 0 and label not in ("loop", "referral"):
        address = "127.0.0.2" if kind == "A" else "2001:db8:1::1"
        reply.answer.append(dns.rrset.from_text(owner, 60, "IN", kind, address))
    if label == "referral":
        reply.flags &= ~dns.flags.RA
    return reply.to_wire()[:-3] if label == "cut" else reply


ODD = "formerr notimp notauth no-a bad-a bad-aaaa space hyphen loop unrelated text referral cut"


@pytest.mark.parametrize(
    "options", ["", "no-aaaa", "single-request", "use-vc", "ndots:3 edns0 trust-ad", "no-tld-query"]
)
def test_resolver_options_and_odd_replies(lab, options):
    lab.zones["example.net"].records += "split A 127.0.0.2\n"
    lab.zones["sites.example"].records += "split AAAA 2001:db8:1::1\n"
    client = lab.up()
    client.write("/etc/host.aliases", "short dual.sites.example\n")
    client.env["HOSTALIASES"] = "/etc/host.aliases"
    client.use_resolver(
        lab.add_proxy(odd_replies).address,
        f"search example.net sites.example\noptions attempts:1 {options}",
    )
    assert client.discover()["prefixes"]
    names = ["short", "split", "dual", "six", "missing", "dual-alias.sites.example"]
    names += [f"{label}.odd.example." for label in ODD.split()]
    names += ["web.sites.example"] * (options == "no-aaaa")
    asked = [
        question
        for name in names
        for family in map(int, FAMILIES)
        for question in (
            f"getaddrinfo {name} - {family} 1 {socket.AI_CANONNAME:d}",
            f"getaddrinfo {name} - {family} 1 {socket.AI_V4MAPPED:d}",
            f"gethostbyname2 {name} {family or 2}",
        )
    ]
    plain = answers(client, "plain", asked)
    assert plain["gethostbyname2 short 2"].startswith("0 dual.sites.example")
    assert_same(client, asked, plain)
