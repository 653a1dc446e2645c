"""A fallback, which a stranger runs, carries no private address unless `force.ipv4` lists it."""
import pytest

from lab import clat, fakes
from lab.installing import documented
from lab.serving import ask, data, serve
from lab.zones import BACKUP_PREFIX, PREFIX, Zone

NAME, CORP = "corp.sites.example", "10.9.0.5"
FALLBACK = f"fallback: {{prefixes: ['{BACKUP_PREFIX}']}}\n"
SETTINGS = {
    "fallback": (FALLBACK, False),
    "forced": (FALLBACK + "force: {ipv4: 10.9.0.0/24}", True),
    "another range forced": (FALLBACK + "force: {ipv4: 10.8.0.0/24}", False),
    "the network's own": (f"prefixes: {PREFIX}", True),
}


@pytest.fixture(params=SETTINGS)
def client(lab, request):
    """`is_carried` says whether it should reach CORP."""
    lab.zones["example.net"] = Zone()
    lab.zones["sites.example"].records += f"corp A {CORP}\n"
    config, is_carried = SETTINGS[request.param]
    client = lab.up(config)
    client.is_carried = is_carried
    lab.add_translator(BACKUP_PREFIX, 254)
    lab.router.ip(f"addr add {CORP} dev lo")
    lab.keep(fakes.Site(lab.router, CORP))
    return client


def test_the_module_run_serve_and_binds_statement(lab, client):
    def fetches(command):
        return client.run(command, status=None).stdout == fakes.GREETING

    assert fetches("curl -sm3 web.sites.example")
    assert fetches(f"curl -sm3 {NAME}") == client.is_carried
    assert fetches(f"nat64srv run curl -sm3 {CORP}") == client.is_carried
    bind = lab.add_bind_forwarder(client.run("nat64srv export bind").stdout)
    assert bool(client.run(f"dig +short @{bind} {NAME} AAAA").stdout) == client.is_carried
    serve(client)
    assert bool(data(ask(client, NAME).answer)) == client.is_carried


@pytest.mark.parametrize("engine", ["bpf", "clatd"])
def test_the_clat(lab, client, engine):
    if engine == "clatd":
        client.write("/etc/clatd.conf", "quiet = 0\n")
    before = clat.settings(client)
    running = clat.start(client)
    arrived = lab.count(f"ip daddr {CORP}", lab.router, "input")
    assert clat.state(client)["engine"] == engine
    assert clat.works(client, CORP) == bool(arrived()) == client.is_carried
    assert clat.finding(client)["result"] == "ok"
    clat.stop(running)
    assert clat.settings(client) == before


def test_the_split_tunnel_recipe_keeps_its_range_from_the_networks_own_prefix(lab):
    lab.zones["sites.example"].records += f"corp A {CORP}\n"
    client = lab.up()
    lab.router.ip(f"addr add {CORP} dev lo")
    lab.keep(fakes.Site(lab.router, CORP))
    assert clat.works(client, NAME)
    client.run(documented("docs/troubleshooting.md", "unreachable"))
    clat.start(client, "--auto")
    assert not clat.works(client, NAME) and not clat.works(client, CORP)
    client.run(f"nat64srv run curl -sm3 {CORP}", status=7)
