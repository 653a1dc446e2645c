"""`nat64srv check NAME` and `nat64srv check ADDRESS`: what an operator's clients will get."""
import pytest

from lab.client import columns
from lab.network import CLIENT, ROUTER
from lab.zones import POOL, PREFIX, REVERSE, Zone, reverse_name

MISTYPED = POOL.replace(":64::", ":46::")


def faults(client, target):
    checks = client.report(f"check {target}")["checks"]
    return [f"{c['result']} {c['check']}: {c['message']}" for c in checks if c["advice"]]


def test_a_mistyped_prefix_is_a_warning(lab):
    lab.zones["example.net"] = Zone(MISTYPED)
    assert faults(lab.up(), "example.net") == [
        "warning translator: the NAT64 of 2001:db8:46::/96 does not answer this host"
    ]


def test_beside_a_correct_dns64_the_record_is_blamed(lab):
    server = lab.add_dns64().address
    records = "".join(f"_dns64._{kind} SRV 1 0 53 d\n" for kind in ("udp", "tcp"))
    lab.zones["example.net"] = Zone(f"{MISTYPED}{records}d AAAA {server}\n")
    _, fault = faults(lab.up(), "example.net")
    assert fault.startswith("failed pool: the records name 2001:db8:46::/96") and PREFIX in fault


def test_a_target_without_an_address_is_not_held_against_the_dns64(lab):
    records = f"_dns64._udp SRV 1 0 53 d\nd AAAA {lab.add_dns64().address}\n"
    lab.zones["example.net"] = Zone(f"_nat64._ipv6 SRV 1 0 9632 gone\n{records}")
    [fault] = faults(lab.up(), "example.net")
    assert "gone.example.net has no AAAA record" in fault


@pytest.mark.parametrize("target", [CLIENT, "host.clients.example.net"])
def test_it_walks_up_as_a_client_does(client, target):
    said = client.run(f"nat64srv check --strict {target}").stdout
    assert f"host.clients.example.net gets {PREFIX} (srv, dnssec) from example.net" in said


def test_a_name_with_no_record_at_any_level(lab):
    lab.zones["example.net"] = Zone()
    [fault] = faults(lab.up(), "a.b.example.net")
    assert fault.endswith("has no SRV record, nor has any level up to example.net")


def test_an_unsigned_zone_on_the_way_up_fails_its_hosts_alone(lab):
    lab.zones["clients.example.net"] = Zone(signing="unsigned")
    client = lab.up()
    [fault] = faults(client, CLIENT)
    assert fault.startswith("failed denial:") and faults(client, "example.net") == []
    assert "active" not in columns(client.discover()["prefixes"], "state")


def test_a_missing_ptr_record_and_one_that_hides_the_wildcard(lab):
    lab.zones[REVERSE].records += f"{reverse_name(ROUTER + '/128')} PTR gateway.example.net.\n"
    client = lab.up()
    assert faults(client, "2001:db8:2::1") == ["failed PTR: 2001:db8:2::1 has no PTR record"]
    [fault] = faults(client, CLIENT)
    assert "another address's record hides *.0.0.0.0.1.0.0.0.8.b.d.0" in fault
    assert faults(client, "2001:db8:1:0:8000::1") == []


@pytest.mark.parametrize("signing", ["expired", "unsigned", "expiring"])
@pytest.mark.parametrize("target", ["example.net", CLIENT])
def test_one_cause_gives_one_finding(lab, signing, target):
    server = lab.add_dns64().address
    records = "".join(f"_dns64._{kind} SRV 1 0 53 d\n" for kind in ("udp", "tcp"))
    lab.zones["example.net"] = Zone(f"{POOL}{records}d AAAA {server}\n", signing)
    [fault] = faults(lab.up(), target)
    words = {"expired": "a signature expired", "expiring": "valid for another"}
    assert " signature: _nat64._ipv6.example.net SRV" in fault
    assert words.get(signing, signing) in fault


def test_the_printed_denial_turns_the_other_methods_off(lab):
    zone = "nat64srv zone --domain example.net --no-nat64"
    lab.zones["example.net"] = Zone(lab.router.run(f"{zone} --priority 20").stdout)
    client = lab.up()
    client.use_resolver(lab.add_dns64().address)
    assert client.discover()["prefixes"] == []
    assert "no NAT64, with priority 20" in client.run("nat64srv check example.net").stdout
    assert "goes with no --prefix" in client.run(f"{zone} --prefix {PREFIX}", status=2).stderr


def test_a_warning_with_the_word_unsigned_hides_no_unsigned_target(lab):
    lab.zones["example.net"] = Zone(
        POOL.replace("10 10", "250 10") + "_nat64._ipv6 SRV 251 10 9632 pool.sites.example.\n"
    )
    lab.zones["sites.example"].records += "pool AAAA 2001:db8:64::c000:aa\n"
    checks = lab.up().report("check example.net")["checks"]
    assert [cause for cause, advice in columns(checks, "cause", "advice") if advice] == [
        "priority-loses-to-ipv4only",
        "signature-missing",
        "priority-loses-to-ipv4only",
    ]
