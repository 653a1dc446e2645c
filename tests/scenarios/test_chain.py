"""The modules before and after ours on the hosts line."""
import socket
import time
from socket import AF_INET, AF_INET6, AF_UNSPEC, AI_CANONNAME

import pytest

from lab import fakes
from lab.host import wait_until
from lab.network import RESOLVER, ROUTER
from lab.zones import SYNTHESISED, WEB, Zone

NAME = "web.sites.example"
OURS = "nat64srv [!UNAVAIL=return]"
MDNS = "mdns4_minimal [NOTFOUND=return]"
RESOLVE = "resolve [!UNAVAIL=return]"
STOCK_LINES = {
    "Debian": f"files {MDNS} {{}} dns myhostname",
    "Ubuntu": f"files {MDNS} {{}} dns mymachines",
    "Fedora": f"files myhostname {MDNS} {{}} {RESOLVE} dns",
    "Arch": f"mymachines {{}} {RESOLVE} files myhostname dns",
}
HOSTS = """127.0.0.1 localhost
203.0.113.9 pinned.sites.example pinned two.sites.example
2001:db8:7::1 both both-alias
127.0.0.7 both
"""
UNCHANGED = ["localhost", "both-alias", "both", "pinned", "two.sites.example", "box", "x.localhost"]
UNCHANGED += [f"{name}.sites.example" for name in ("dual-alias", "six", "missing", "empty")]


def use_line(client, front, line):
    client.front = front
    client.write("/etc/nsswitch.conf", f"hosts: {line.format(OURS * (front == 'nss'))}\n")


def start_avahi(client):
    client.write("/etc/passwd", "root:x:0:0::/:\navahi:x:990:990::/:\n")
    client.write("/etc/group", "root:x:0:\navahi:x:990:\n")
    client.write("/etc/avahi.conf", "[server]\nenable-dbus=no\n")
    command = "avahi-daemon -f /etc/avahi.conf --no-drop-root --no-chroot --no-rlimits"
    client.start(command).wait_for("Server startup complete")


@pytest.mark.parametrize(
    "distribution, resolved",
    [*((name, False) for name in STOCK_LINES), ("Fedora", True), ("Arch", True)],
)
def test_the_stock_hosts_lines(lab, distribution, resolved):
    client = lab.up()
    client.run("hostname box")
    client.write("/etc/hosts", HOSTS)
    if resolved:
        client.start_resolved(f"DNS={RESOLVER}")
        wait_until(lambda: client.addresses("six.sites.example"))
    client.discover()

    def answers(front):
        use_line(client, front, STOCK_LINES[distribution])
        with client.resolver() as program:
            ipv6 = [SYNTHESISED] * (front != "plain")
            assert program.getaddrinfo(NAME).addresses == ipv6
            assert program.ask("getaddrinfo_a", NAME, None, 0, 1, 0)[2:] == [
                f"{address},0,{10 if ':' in address else 2},1,6,0" for address in (*ipv6, WEB)
            ]
            return {
                (name, *question): program.ask(question[0], name, *question[1:])
                for name in UNCHANGED
                for family in (AF_UNSPEC, AF_INET, AF_INET6)
                # An IPv4 line of /etc/hosts is synthesised for those who ask for IPv6 alone.
                if family != AF_INET6 or name not in ("pinned", "two.sites.example")
                for question in (
                    ("getaddrinfo", None, int(family), 1, int(AI_CANONNAME)),
                    ("getaddrinfo_a", None, int(family), 1, 0),
                    ("gethostbyname2", int(family or AF_INET)),
                )
            }

    assert answers("nss") == answers("plain") == answers("preload")


def test_gai_conf_orders_the_modules_addresses_and_those_that_are_left_alone(up, front):
    client = up("synthesize: always")
    client.add_ipv4("0.0.0.0/0")
    assert client.addresses(NAME, AF_UNSPEC) == [SYNTHESISED, WEB]
    client.write("/etc/gai.conf", "precedence ::ffff:0:0/96 100\n")
    assert client.addresses(NAME, AF_UNSPEC)[0] == (WEB if front == "nss" else SYNTHESISED)
    assert client.addresses("dual.sites.example", AF_UNSPEC) == [WEB, ROUTER]


@pytest.mark.parametrize("fault", ["dropped", "SERVFAIL", "REFUSED"])
def test_a_failing_a_query_does_not_cost_the_aaaa(lab, up, fault):
    def fail_a(query, relay):
        if fakes.type_of(query) != "A":
            return relay()
        return None if fault == "dropped" else fakes.respond(query, rcode=2 + 3 * (fault[0] == "R"))

    client = up()
    for options in "options timeout:1 attempts:1", "options use-vc":
        client.use_resolver(lab.add_proxy(fail_a).address, options)
        assert client.addresses("dual.sites.example") == [ROUTER]


def test_a_slow_resolver_changes_no_answer(lab, up):
    client = up(f"resolvers: ['{RESOLVER}']")
    client.use_resolver(lab.add_proxy(delay=1.3).address)
    lab.queries()
    assert client.addresses("alias.sites.example") == [SYNTHESISED]
    # The new resolv.conf also starts a discovery in the background.
    assert sum(name.endswith(".sites.example") for name, _ in lab.queries()) == 2


@pytest.mark.parametrize("name", ["192.0.2.1 ", "a b.sites.example", "-a.sites.example", "a..b"])
def test_a_name_that_glibc_refuses_is_not_asked(lab, client, name):
    script = f"""if True:
        import ctypes, socket
        libc = ctypes.CDLL(None)
        print([libc.gethostbyname2({name.encode()}, family) for family in (10, 2)])
        for family in 0, 2, 10:
            try:
                print(socket.getaddrinfo({name.encode()}, None, family))
            except OSError as error:
                print(error)"""
    client.discover()

    def outcome(front):
        client.use(front)
        lab.queries()
        said = client.run(["/usr/bin/python3", "-c", script], env=client.front_env()).stdout
        return said, lab.queries()

    assert outcome("nss") == outcome("plain") == outcome("preload")


def test_a_late_aaaa_or_one_from_the_second_server_is_not_lost(lab, up):
    def delay_aaaa(query, relay):
        time.sleep(2.3 * (fakes.type_of(query) == "AAAA"))
        return relay()

    def fail_aaaa(query, relay):
        return fakes.respond(query, rcode=2) if fakes.type_of(query) == "AAAA" else relay()

    client = up(f"resolvers: ['{RESOLVER}']")
    client.use_resolver(lab.add_proxy(delay_aaaa).address)
    assert client.addresses("dual.sites.example") == [ROUTER]
    assert client.addresses("six.sites.example") == [ROUTER]
    client.use_resolver(lab.add_proxy(fail_aaaa).address, f"nameserver {RESOLVER}")
    assert client.addresses("six.sites.example") == [ROUTER]


def test_a_local_name_in_the_dns_is_not_lost_to_mdns(lab, up, front):
    lab.zones["corp.local"] = Zone(f"six AAAA {ROUTER}", "unsigned")
    client = up()
    start_avahi(client)
    use_line(client, front, STOCK_LINES["Debian"])
    assert client.addresses("six.corp.local") == [ROUTER]
    lab.zones["."].records += f"six.local. AAAA {ROUTER}"
    del lab.zones["corp.local"]
    lab.publish()
    assert client.addresses("six.local") == [ROUTER]


@pytest.mark.parametrize(
    "line, found",
    [
        ("{} absent dns", True),
        ("{} absent [UNAVAIL=return] dns", False),
        ("{} files [NOTFOUND=return] dns", False),
        ("{} files [ !success = CONTINUE ]dns", True),
        ("{} dns [SUCCESS=continue] files", False),
    ],
)
def test_the_actions_of_the_line_are_honoured(client, line, found):
    client.discover()
    use_line(client, "plain", line)
    plain = client.getaddrinfo(NAME, AF_UNSPEC)
    assert plain.addresses == [WEB] * found
    use_line(client, "nss", line)
    ours = client.getaddrinfo(NAME, AF_UNSPEC)
    assert (ours.error, ours.addresses) == (plain.error, [SYNTHESISED, WEB] * found)


def test_an_edited_line_is_followed(client):
    with client.resolver() as program:
        assert program.getaddrinfo(NAME).addresses == [SYNTHESISED]
        use_line(client, "nss", "{} files")
        wait_until(lambda: program.getaddrinfo(NAME).error == socket.EAI_NONAME)


def test_a_line_beyond_our_limits_is_resolved_through_getaddrinfo(client):
    use_line(client, "nss", "files {} " + "absent " * 40 + "dns")
    with client.resolver() as program:
        assert program.getaddrinfo(NAME, AF_UNSPEC).addresses == [SYNTHESISED, WEB]
        assert program.getaddrinfo("dual.sites.example").addresses == [ROUTER]
        assert program.getaddrinfo("missing.sites.example").error == socket.EAI_NONAME
        assert program.hostent("gethostbyname2", NAME).addresses == [SYNTHESISED]
