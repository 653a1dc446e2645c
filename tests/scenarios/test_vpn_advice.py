"""What `check` and the manual tell the user of a VPN is true, and each cure works."""
import re

import pytest

from lab.clat import embedded, state, works
from lab.host import REPO, wait_until
from lab.installing import documented, documented_block
from lab.laptop import NATIVE
from lab.link_fakes import rdnss
from lab.traveller import NAME, Traveller
from lab.vpn import SERVER, SERVER_NAME, VPN_RESOLVER
from lab.zones import BACKUP_PREFIX


def test_check_asks_for_a_resolver_that_the_tunnel_reaches(lab):
    traveller = Traveller(lab)
    traveller.connect()
    traveller.host.use_resolver("10.99.0.53", "options timeout:1 attempts:1\n")
    assert traveller.findings()[0]["lookup"]["cause"] == "lookup-lacks-vpns-resolver"


@pytest.mark.parametrize("client", ["wg-quick", "OpenVPN", "IPv6 barred by a rule", "IPv4 alone"])
def test_check_knows_a_vpn_from_native_ipv4(lab, client):
    traveller = Traveller(lab)
    traveller.connect(client)
    faults, report = traveller.findings()
    said = traveller.host.run("nat64srv check").stdout
    assert faults == {} and "All is well" in said, said
    assert re.search(r"VPN.*(wg|tun)0 has the IPv4 default route", said)
    assert re.search(r"CLAT.* beneath the VPN, on eth0", said) and "has IPv4" not in said


def test_check_blames_no_nat64_for_a_vpn_over_native_ipv4(lab):
    traveller = Traveller(lab, NATIVE)
    traveller.connect()
    traveller.host.discover()
    assert traveller.findings()[0] == {}


def test_check_blames_the_tunnel_when_its_server_is_silent(lab):
    traveller = Traveller(lab)
    traveller.connect()
    lab.filter(f"ip daddr {SERVER} drop")
    traveller.host.use_resolver(VPN_RESOLVER, "options timeout:1 attempts:1")
    faults, _ = traveller.findings()
    assert set(faults) == {"VPN", "lookup"} and "wg0" in faults["VPN"]["message"]
    assert not re.search("resolv.conf|firewall", str(faults))


def loop_openvpn(traveller, more=""):
    traveller.openvpn(traveller.servers.openvpn_profile(SERVER, more))
    traveller.host.ip(f"route del {SERVER}")  # As NetworkManager leaves it.


def loop_wireguard(traveller):
    routes = "Table=off\nPostUp=ip route add 198.51.100.0/24 dev %i"
    traveller.wg_quick(traveller.servers.wireguard_profile(SERVER, "0.0.0.0/0", routes))


@pytest.mark.parametrize("loop", [loop_openvpn, loop_wireguard])
def test_check_prints_the_cure_for_a_server_that_is_routed_into_its_tunnel(lab, loop):
    traveller = Traveller(lab)
    loop(traveller)
    assert not works(traveller.host)
    found = traveller.findings()[0]["VPN"]
    assert found["result"] == "failed" and f"{SERVER}, is routed into" in found["message"]
    [cure] = re.findall(r"`sudo (.*?)`", found["advice"])
    assert cure == documented("docs/vpn.md", "ip route add")
    traveller.host.run(cure)
    wait_until(lambda: works(traveller.host), 20)
    assert traveller.servers.carried_last_request() and traveller.findings()[0] == {}


def test_check_prints_the_cure_for_a_tunnel_for_ipv6_alone_that_needs_the_clat(lab):
    def works_by_ipv6():
        return host.run("ping -c1 -W1 fd00:9::1", status=None).returncode == 0

    traveller = Traveller(lab)
    host = traveller.host
    traveller.wg_quick(traveller.servers.wireguard_profile(SERVER, "::/0"))
    wait_until(lambda: state(host).get("uplink") == "wg0")
    assert not works_by_ipv6()
    found = traveller.findings()[0]["VPN"]
    assert "force" in found["advice"] and embedded(SERVER) in found["advice"]
    host.run(f"wg set wg0 peer {traveller.servers.keys[0][1]} endpoint [{embedded(SERVER)}]:51820")
    wait_until(works_by_ipv6, 20)


def test_the_dispatcher_script_routes_the_server_for_as_long_as_the_vpn_is_up(lab):
    def dispatch(event, uuid="1"):
        variables = {"VPN_IP_IFACE": "tun0", "CONNECTION_UUID": uuid}
        host.run(f"sh {REPO}/build/dispatcher tun0 {event}", env=variables)

    traveller = Traveller(lab)
    host = traveller.host
    loop_openvpn(traveller)
    before = host.run("ip route").stdout
    dispatch("vpn-pre-up")
    traveller.assert_tunnelled()
    dispatch("vpn-down", "2")
    assert f"{SERVER} dev clat" in host.run("ip route").stdout
    dispatch("vpn-down")
    assert host.run("ip route").stdout == before


def test_the_manuals_kill_switch_lets_the_tunnel_follow_a_move(lab):
    traveller = Traveller(lab)
    host = traveller.host
    traveller.units[0].stop()
    host.run("chown -R 990 /run/nat64srv")
    as_user = "setpriv --reuid=990 --inh-caps=+net_raw --ambient-caps=+net_raw"
    host.start_daemon(f"{as_user} nat64srv daemon")
    traveller.connect()
    host.run("nft -f -", stdin=documented_block("docs/vpn.md", "nft", "kill_switch"))
    [for_discovery] = re.findall("`(meta skuid .*?)`", (REPO / "docs/vpn.md").read_text())
    host.run(f"nft add rule inet kill_switch out {for_discovery.replace('_nat64srv', '990')}")
    traveller.move(rdnss(lab.add_dns64(BACKUP_PREFIX).address))
    traveller.assert_tunnelled()


@pytest.mark.parametrize("is_barred", [False, True])
def test_the_manuals_lines_keep_other_programs_from_passing_an_ipv4_tunnel(lab, is_barred):
    traveller = Traveller(lab)
    host = traveller.host
    lines = documented_block("docs/vpn.md", "ini", "PostUp") * is_barred
    traveller.wg_quick(traveller.servers.wireguard_profile(SERVER, "0.0.0.0/0", lines))
    host.use_resolver(lab.add_dns64().address)
    wait_until(lambda: works(host, NAME) and traveller.servers.carried_last_request())
    host.use("plain")
    assert works(host, NAME) and traveller.servers.carried_last_request() == is_barred


def test_the_manuals_config_has_a_tunnel_for_ipv6_alone_reach_its_server_by_name(lab):
    config = documented_block("docs/vpn.md", "yaml", "force")
    traveller = Traveller(lab, config=config.replace("vpn.example.com", SERVER_NAME))
    traveller.wg_quick(traveller.servers.wireguard_profile(SERVER_NAME, "::/0"))
    traveller.host.run("ping -c1 -w9 fd00:9::1")


def test_a_tunnel_for_ipv6_alone_reaches_a_server_at_the_address_that_lookup_prints(lab):
    traveller = Traveller(lab)
    [decision] = traveller.host.report(f"lookup {SERVER}")["decisions"]
    traveller.wg_quick(traveller.servers.wireguard_profile(f"[{decision['synthesised']}]", "::/0"))
    traveller.host.run("ping -c1 -w9 fd00:9::1")
