"""The EDNS0 PREFIX64 option, as a server and as a client."""
import dns.edns
import pytest

from lab import fakes
from lab.host import wait_until
from lab.link_fakes import packed
from lab.network import RESOLVER
from lab.serving import CODE, IN_BACKUP, NAME, ask, data, serve
from lab.zones import BACKUP_PREFIX, PREFIX, SYNTHESISED, WEB

OPTION_ON = f"code_points: {{edns_prefix64: {CODE}}}"


def echoed(reply):
    return [option.data for option in reply.options if option.otype == CODE]


def test_the_option_as_a_server(lab):
    client = lab.up(OPTION_ON)
    serve(client)
    ours = packed("2001:db8:64::")[:9]
    for option, address, echo in [
        (packed("2001:db8:122::")[:6], "2001:db8:122:c633:64:700::", None),
        (packed("2001:db8:65::")[:9], IN_BACKUP, None),
        (packed("2001:db8:64:ff9b:1::")[:12], "2001:db8:64:ff9b:1:0:c633:6407", None),
        (packed("2001:db8:65::")[:10], SYNTHESISED, ours),
        (b"\x20\x01", SYNTHESISED, ours),
    ]:
        reply = ask(client, option=option)
        assert (data(reply.answer), echoed(reply)) == ([address], [echo or option])
    assert echoed(ask(client, "dual.sites.example", option=ours)) == []
    reply = ask(client, "alias.sites.example", option=b"", want_dnssec=True, flags="RD CD")
    assert (data(reply.answer), data(reply.additional, "A")) == ([], [WEB])
    assert data(ask(client, option=b"").additional, "A") == [WEB]


def test_the_option_is_off_until_it_has_a_code(client):
    serve(client)
    reply = ask(client, option=packed("2001:db8:65::")[:9])
    assert (data(reply.answer), echoed(reply)) == ([SYNTHESISED], [])


def test_an_upstream_that_honours_the_empty_option_is_spared_the_a_query(lab):
    client = lab.up()
    upstream = lab.add_proxy(
        fakes.relayed, lab.add_serve(f"{OPTION_ON}\nprefixes: {BACKUP_PREFIX}").address
    )
    client.configure(f"{OPTION_ON}\nresolvers: ['{upstream.address}']\nmethods: {{ipv4only: off}}")
    serve(client)
    assert data(ask(client).answer) == [SYNTHESISED]
    wait_until(lambda: "A" in [fakes.type_of(query) for query, _, _ in upstream.queries[-3:]])
    upstream.queries = []
    assert data(ask(client, "alias.sites.example").answer) == [SYNTHESISED]
    assert [(fakes.type_of(query), echoed(query)) for query, _, _ in upstream.queries] == [
        ("AAAA", [b""])
    ]
    upstream.upstream = RESOLVER
    assert data(ask(client, "x.any.sites.example").answer) == [SYNTHESISED]


def forwarding_to(lab, address, front="nss"):
    lab.zones["example.net"].records += f"_dns64._udp SRV 300 0 53 d\nd AAAA {address}\n"
    return lab.up(f"mode: forward\n{OPTION_ON}", front)


def test_forward_mode_gets_its_own_prefix_from_serve(lab, front):
    client = forwarding_to(lab, "2001:db8:1::53", front)
    lab.add_serve(f"{OPTION_ON}\nprefixes: {BACKUP_PREFIX}")
    assert client.curl().stdout == fakes.GREETING
    assert client.report(f"lookup {NAME}")["notes"] == [
        "DNS64 server [2001:db8:1::53]:53/udp: answered"
    ]


@pytest.mark.parametrize(
    "echo, address, complaint",
    [
        (
            "2001:db8:65::",
            "2001:db8:64::102:304",
            f"its PREFIX64 option says {BACKUP_PREFIX}, ours {PREFIX}",
        ),
        (
            "2001:db8:64::",
            "2001:db8:65::102:304",
            f"2001:db8:65::102:304 is outside {PREFIX}, the prefix we sent",
        ),
    ],
)
def test_forward_mode_refuses_a_reply_that_disagrees(lab, echo, address, complaint):
    def disagree(query, relay):
        reply = fakes.respond(query, address)
        reply.use_edns(options=[dns.edns.GenericOption(CODE, packed(echo)[:9])])
        return reply

    server = lab.add_proxy(disagree)
    client = forwarding_to(lab, server.address)
    assert client.addresses(NAME) == [SYNTHESISED]
    assert echoed(server.queries[0][0]) == [packed("2001:db8:64::")[:9]]
    assert complaint in client.run(f"nat64srv lookup {NAME}").stdout
