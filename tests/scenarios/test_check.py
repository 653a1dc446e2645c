"""`nat64srv check`, for a host and for an operator's records."""
import json
import re

import pytest

from lab import fakes
from lab.causes import TABLE
from lab.client import NOBODY, columns
from lab.host import wait_until
from lab.link_fakes import pref64
from lab.network import CLIENT, LEASE
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, Zone, reverse_name

OTHER_PROGRAMS = """man make systemctl journalctl timedatectl apt nft ip firewall-cmd
    %2 df wg getent unset rndc resolvectl""".split()
OTHERS_SETTINGS = [
    "nat64srv_dynamic [!UNAVAIL=return]",
    "ct state established,related accept",
    "/etc/resolv.conf",
    "node-ip: ADDRESS",
    "DNS =",
    "no-aaaa",
    "dnssec-policy",
    "dnssec-policy default",
    "optout",
]


def faults(client, domain="", **options):
    """Every fault comes with advice, and a failure sets the exit status."""
    report = client.report(f"check {domain}", **options)
    found = [check for check in report["checks"] if check["result"] in ("failed", "warning")]
    assert all(check["advice"] for check in found)
    assert report["ok"] == ("failed" not in columns(found, "result"))
    return [f"{check['result']} {check['check']}: {check['message']}" for check in found]


def causes(client, arguments="", **options):
    return columns(client.report(f"check {arguments}", **options)["checks"], "cause", "result")


def assert_first_fault(client, start, domain=""):
    assert faults(client, domain)[0].startswith(start)


def test_a_working_host_passes_with_or_without_a_daemon(client):
    assert faults(client) == faults(client, user=NOBODY) == []
    assert "192.168.255.1 answers pings" in client.run("nat64srv check").stdout
    daemon = client.start_daemon()
    assert "keeps the state fresh" in client.run("nat64srv check").stdout
    daemon.stop()
    assert faults(client) == ["warning daemon: it has died or hangs"]


def test_the_last_line_gives_the_conclusion(client):
    def last_line(domain="", status=0):
        return client.run(f"nat64srv check {domain}", status=status).stdout.splitlines()[-1]

    assert last_line() == "All is well: names resolve, and the NAT64 answers."
    assert last_line("example.net") == (
        "All is well: hosts can use these records if they have a signed PTR record under "
        "example.net, or name it under `domains`."
    )
    client.configure("synthesize: never")
    assert last_line().startswith("1 check gave a warning;")
    client.use("plain")
    client.run("sh -c 'rm /usr/lib/*/libnss_nat64srv.so.2'")
    assert last_line(status=1).startswith("2 checks failed;")


@pytest.mark.parametrize(
    "command, fault",
    [
        (
            "echo 'resolvers: 2001:db8:53::53' >> /etc/nat64srv.yaml;"
            "echo nameserver ::1 > /etc/resolv.conf",
            "failed lookup: programs cannot resolve ipv4only.arpa",
        ),
        (
            "sed -i 's/files/& [NOTFOUND=return]/' /etc/nsswitch.conf",
            "warning lookup: programs cannot resolve ipv4only.arpa",
        ),
        ("sed -i s/dns/resolve/ /etc/nsswitch.conf", "warning lookup: programs cannot resolve"),
        ("echo options no-aaaa >> /etc/resolv.conf", "warning lookup: /etc/resolv.conf has"),
        ("ip route add blackhole default", "warning IPv4 route: a tunnel or a route"),
        ("ip route add prohibit default", "warning IPv4 route: a tunnel or a route"),
        (
            "echo 'exclude: {ipv4: 0.0.0.0/0}' >> /etc/nat64srv.yaml",
            "warning lookup: the config excludes",
        ),
        ("export NAT64SRV_DISABLE=1", "warning lookup: NAT64SRV_DISABLE"),
    ],
    ids=lambda value: value[-25:],
)
def test_all_is_not_well_where_a_program_fails(client, command, fault):
    script = f"{command}; curl -sm 3 http://web.sites.example/ || nat64srv check --json || true"
    checks = json.loads(client.shell(script).stdout)["checks"]
    [found] = [check for check in checks if check["advice"]]
    assert f"{found['result']} {found['check']}: {found['message']}".startswith(fault)


def test_it_waits_for_a_daemon_that_is_still_discovering(lab, client):
    client.use_resolver(lab.add_proxy(delay=0.3).address)
    client.start("nat64srv daemon")
    wait_until(lambda: client.status()["pending"])
    assert faults(client) == []


def advice(client):
    return " ".join(check["advice"] or "" for check in client.report("check")["checks"])


def test_the_advice_for_an_unsigned_ptr_record_mends_it(lab):
    lab.zones[REVERSE].signing = "unsigned"
    client = lab.up()
    assert "under `domains`" in advice(client)
    client.configure("domains: example.net")
    assert faults(client) == []


def test_the_advice_names_require_dnssec_where_that_rules_the_prefix_out(lab):
    lab.zones["example.net"].records = ""
    client = lab.up()
    client.use_resolver(lab.add_dns64().address)
    client.configure("require_dnssec: true")
    assert "`require_dnssec: false`" in advice(client) and "change the" not in advice(client)
    client.configure("require_dnssec: false")
    assert faults(client) == []


def test_a_hook_or_an_anchor_that_is_mistyped(client):
    client.configure("on_change: /bin/ture")
    assert faults(client) == ["warning config: on_change names /bin/ture, which is no program"]
    for hook in "/bin/true a b", "true":
        client.configure(f"on_change: {hook}")
        assert faults(client) == []
    curly = "nat64srv.yaml:{}: column {} has a curly quote (U+201C)"
    client.configure("on_change: \u201c/bin/true\u201d")
    assert curly.format(2, 12) in faults(client)[0]
    assert curly.format(2, 12) in client.run("nat64srv discover").stderr
    client.configure("trust_anchors: \u201c/etc/root.key\u201d")
    assert curly.format(1, 16) in client.run("nat64srv discover", status=2).stderr


def test_an_operator_may_type_an_internationalised_domain(lab):
    lab.zones["xn--bcher-kva.example"] = Zone(POOL)
    client = lab.up()
    assert faults(client, "b\u00fccher.example") == []
    zone = client.run(f"nat64srv zone --domain b\u00fccher.example --prefix {PREFIX}").stdout
    assert "_nat64._ipv6.xn--bcher-kva.example." in zone


def is_key(client, text):
    """`text` is a key as the manual writes it, perhaps with a value."""
    *parents, key = text.partition(":")[0].split(".")
    client.write("/tmp/key.yaml", "".join(f"{parent}:\n  " for parent in parents) + f"{key}:\n")
    said = client.run("nat64srv check --config /tmp/key.yaml", status=None).stdout
    return re.fullmatch(r"[a-z_0-9]+", key) and "unknown key" not in said


def is_command(client, text):
    """Ours must have each option that is given to it."""
    program, *words = text.removeprefix("sudo ").split(" |")[0].split()
    if program != "nat64srv":
        return program in OTHER_PROGRAMS and bool(words)
    usage = client.run(f"nat64srv {words[0]} --help", status=None)
    return usage.returncode == 0 and all(word in usage.stdout for word in words if word[0] == "-")


def test_every_cure_names_a_command_or_a_key_that_exists(lab):
    expand = "-DCAUSE(name,subject,level,message,...)=name level __VA_ARGS__"
    table = lab.router.run(["cpp", "-P", expand, TABLE.resolve()]).stdout
    faults = re.findall(r"^(\w+) (?:WARNING|FAILED) (.*)", re.sub(r'"\s+"', "", table), re.M)
    assert len(faults) > 80
    unmended = []
    for name, cure in faults:
        quoted = re.findall("`(.*?)`", cure)
        ours = [text for text in quoted if text.removeprefix("sudo ").startswith("nat64srv ")]
        assert all(is_command(lab.router, text) for text in ours), name
        if not any(
            text in OTHERS_SETTINGS or is_command(lab.router, text) or is_key(lab.router, text)
            for text in quoted
        ):
            unmended.append(name)
    assert unmended == ["CLATD_REFUSES_PREFIX"]  # whose cure comes from the CLAT


def test_the_module_must_be_installed_and_placed(client):
    for line, fault in [
        ("files dns # nat64srv", "failed nsswitch: nat64srv is not on the hosts line"),
        ("files dns nat64srv", "failed nsswitch: nat64srv comes after dns"),
        ("resolve [!UNAVAIL=return] nat64srv dns", "failed nsswitch: nat64srv comes after resolve"),
        ("files nat64srv", "failed nsswitch: neither dns nor resolve follows"),
        ("files nat64srv resolve [!UNAVAIL=return] dns", "warning nsswitch: without [!UNAVAIL"),
    ]:
        client.write("/etc/nsswitch.conf", f"hosts:\t{line}\n")
        assert_first_fault(client, fault)
    client.run("sh -c 'rm /usr/lib/*/libnss_nat64srv.so.2'")
    assert_first_fault(client, "failed module: libnss_nat64srv.so.2: cannot open")
    client.run("nat64srv check", status=1)


def test_the_config_the_anchor_and_the_state(lab, client):
    client.discover()
    client.state_file().write_bytes(b"junk")
    assert_first_fault(client, "warning state: the file in /run/nat64srv is ignored")
    client.write("/etc/root.key", "." + lab.signer.record("net", "key")[len("net.") :])
    assert_first_fault(client, "failed trust anchor: /etc/root.key does not match")
    client.write("/etc/nat64srv.yaml", "")
    client.run("rm -f /usr/share/dns/root.key /etc/trusted-key.key")
    assert_first_fault(client, "failed trust anchor: cannot read the trust anchors")
    client.configure(f"synthesize: never\nprefixes: {PREFIX}")
    assert "warning prefix: nothing is synthesised" in "".join(faults(client))
    client.configure("mode: fast")
    assert "nat64srv.yaml:2: mode" in client.run("nat64srv check", status=2).stdout


def test_a_wrong_clock(lab):
    lab.zones["."].signing = "premature"
    assert_first_fault(
        lab.up(), "failed clock: the root zone is bogus: a signature is not valid until"
    )


def test_the_resolver(lab, client):
    proxy = lab.add_proxy(fakes.without_dnssec)
    client.use_resolver(proxy.address)
    assert_first_fault(client, "failed resolver: it strips DNSSEC signatures")
    client.configure(f"prefixes: {PREFIX}")
    assert_first_fault(client, "warning resolver: it strips DNSSEC signatures")
    client.run("nat64srv check")
    client.configure()
    proxy.fault = lambda query, relay: fakes.respond(query, rcode=5)
    assert_first_fault(client, "failed resolver: the resolver refused")
    client.use_resolver(lab.add_dns64("64:ff9b::/96").address)
    assert faults(client) == [
        "warning DNS64: the resolver synthesises with 64:ff9b::/96, "
        "which is not the network's prefix"
    ]


def test_blocked_tcp_is_this_hosts_fault_and_not_the_operators(lab, client):
    assert faults(client, "example.net") == []
    lab.filter("tcp dport 53 reject with tcp reset")
    for domain in "", "example.net":
        first = next(c for c in client.report(f"check {domain}")["checks"] if c["advice"])
        assert first["check"] == "resolver" and "does not answer over TCP" in first["message"]
        assert "TCP port 53" in first["advice"]
    assert not [fault for fault in faults(client, "example.net") if "resolver:" not in fault]


@pytest.mark.parametrize("signing, works", [("nsec3", True), ("opt-out", False)])
def test_it_agrees_with_hosts_about_nsec3_opt_out(lab, signing, works):
    lab.zones["example.net"].signing = signing
    client = lab.up()
    assert (columns(client.discover()["prefixes"], "state") == ["active"]) == works
    found = faults(client, "example.net")
    assert found == [] if works else "NSEC3 opt-out" in found[0] and found[0].startswith("failed")


def test_a_silent_translator(lab, client):
    lab.router.ip(f"route add blackhole {PREFIX} metric 1")
    assert_first_fault(client, "failed translator: 192.168.255.1 does not answer pings")


@pytest.mark.parametrize(
    "records, signing, fault",
    [
        ("", "nsec", "failed record: _nat64._ipv6.example.org has no SRV record"),
        (POOL, "unsigned", "failed signature: _nat64._ipv6.example.org SRV is unsigned"),
        (
            POOL,
            "expired",
            "failed signature: _nat64._ipv6.example.org SRV is bogus: a signature expired",
        ),
        (POOL, "expiring", "warning signature: _nat64._ipv6.example.org SRV is valid for another"),
        (POOL.replace("9632", "6432"), "nsec", "failed pool: pool.example.org: port 6432 says /64"),
        (POOL.replace("c000:aa", "1"), "nsec", "failed pool: 2001:db8:64::1, the address of"),
        (
            POOL.replace("9632 pool", "9632 alias") + "alias CNAME pool",
            "nsec",
            "failed target: alias.example.org is an alias",
        ),
        (
            POOL.replace("9632 pool", "9632 gone"),
            "nsec",
            "failed target: gone.example.org has no AAAA",
        ),
        (
            POOL.replace("9632", "9600") + "pool AAAA ff3e::c000:aa",
            "nsec",
            "failed pool: pool.example.org mixes unicast with multicast",
        ),
        (
            POOL.replace("2001:db8:64", "ff3e"),
            "nsec",
            "failed pool: pool.example.org is multicast, but its port is 9632",
        ),
        (
            POOL.replace("10 10", "250 10"),
            "nsec",
            "warning priority: pool.example.org has priority 250",
        ),
        (
            POOL.replace("64::", "64:ff9b:abc::"),
            "nsec",
            "warning pool: 2001:db8:64:ff9b:abc::/96 sets bits 64-71",
        ),
        (
            POOL + "_nat64._ipv6 SRV 0 0 0 .",
            "nsec",
            'warning record: _nat64._ipv6.example.org has the target "."',
        ),
    ],
    ids=lambda value: value[:40] if ": " in value else "",
)
def test_each_fault_in_an_operators_records(lab, records, signing, fault):
    lab.zones["example.org"] = Zone(records, signing)
    assert_first_fault(lab.up(), fault, "example.org")


def test_each_dns64_server_must_answer_inside_a_pool(lab):
    addresses = [
        lab.add_dns64().address,
        lab.add_dns64(BACKUP_PREFIX).address,
        "2001:db8:53::53",
        lab.new_address(),
    ]
    lab.zones["example.net"].records += "_dns64._tcp SRV 1 0 53 d0\n" + "".join(
        f"_dns64._udp SRV {n} 0 53 d{n}\nd{n} AAAA {address}\n"
        for n, address in enumerate(addresses)
    )
    found = faults(lab.up(), "example.net")
    assert [fault.split()[2] for fault in found] == [f"d{n}.example.net" for n in (1, 2, 3)]
    assert (
        "outside every pool" in found[0]
        and "does not synthesise" in found[1]
        and "does not answer" in found[2]
    )


def test_a_host_with_ipv4_passes_only_if_that_is_allowed(lab):
    client = lab.up("methods: {srv: off}")
    lab.router.ip("addr add 192.168.1.1/24 dev lan")
    client.run("nat64srv check --allow-unneeded", status=1)
    client.ip(*LEASE)
    assert "failed" not in client.run("nat64srv check", status=1).stdout
    plain, allowed = (client.report(f"check {flag}") for flag in ("", "--allow-unneeded"))
    assert [(r["condition"], r["ok"]) for r in (plain, allowed)] == [
        ("unneeded", False),
        ("unneeded", True),
    ]
    assert ("no-prefix-but-ipv4", "failed") in columns(plain["checks"], "cause", "result")
    metrics = client.run("nat64srv check --allow-unneeded --prometheus").stdout
    assert 'nat64srv_check_result{check="prefix"} 0' in metrics
    client.write("/etc/root.key", f". DS 1 13 2 {'00' * 32}\n")
    assert ("anchor-wrong", "warning") in causes(client, "--allow-unneeded")
    client.use("plain")
    client.run("nat64srv check --allow-unneeded", status=1)


@pytest.mark.parametrize(
    "command, cause, result",
    [
        ("rm /etc/nat64srv.yaml", "config-absent", "ok"),
        (
            "echo 'fallback: {names: example.org}' >> /etc/nat64srv.yaml",
            "keys-conflict",
            "warning",
        ),
        (f"echo '. DS 1 3 2 {'00' * 32}' > /etc/root.key", "anchor-unsupported", "failed"),
        ("ip route add default via 192.168.1.1", "ipv4-default-works", "ok"),
        ("ip route add 128.0.0.0/1 via 192.168.1.1", "ipv4-tunnel-works", "ok"),
    ],
)
def test_it_finds_what_an_admin_has_done_to_the_host(lab, command, cause, result):
    client = lab.up()
    lab.router.ip("addr add 192.168.1.1/24 dev lan", "addr add 192.0.0.9 dev lo")
    client.shell(f"ip addr add 192.168.1.10/24 dev eth0; {command}")
    assert (cause, result) in causes(client)


def test_an_anchor_for_one_zone_is_no_fault(lab):
    client = lab.up("domains: example.net")
    client.write("/etc/root.key", lab.signer.record("example.net", "key"))
    assert ("anchor-below-root", "ok") in causes(client) and faults(client) == []


def test_it_says_that_require_dnssec_keeps_the_fallback_from_being_asked(lab):
    lab.zones["example.net"] = Zone()
    client = lab.up(f"require_dnssec: true\nfallback: {{dns64: '{lab.new_address()}'}}")
    assert ("fallback-not-asked", "failed") in causes(client)


def test_it_names_an_advertised_prefix_that_is_unfit(lab):
    client = lab.up("methods: {srv: off}")
    lab.add_advertiser(pref64("fe80::/96"))
    assert ("prefix-unused", "warning") in causes(client)


def test_an_audit_accepts_a_domain_that_says_it_has_no_nat64(lab):
    lab.zones["example.net"] = Zone("_nat64._ipv6 SRV 0 0 0 .")
    assert ("srv-says-no-nat64", "ok") in causes(lab.up(), "example.net")


def test_it_fails_where_the_state_cannot_be_written(lab):
    said = lab.up().shell("trap '' XFSZ; ulimit -f 0; nat64srv check --json", status=1).stdout
    assert ("state-unwritable", "failed") in columns(json.loads(said)["checks"], "cause", "result")


def test_silence_is_only_a_warning_where_no_address_is_published_for_pings(lab):
    client = lab.up(f"prefixes: {PREFIX}")
    lab.router.ip(f"route add blackhole {PREFIX} metric 1")
    assert ("nat64-silent", "warning") in causes(client)


def test_an_audit_tells_a_zone_that_no_server_has_from_a_name_that_hosts_ignore(lab):
    lab.zones[REVERSE] = Zone(f"{reverse_name(CLIENT)} PTR net.")
    client = lab.up()
    assert ("ptr-name-ignored", "failed") in causes(client, CLIENT)

    def fails_the_zone(query, relay):
        name, _ = fakes.question_of(query)
        return fakes.respond(query, rcode=2) if name.endswith("lame.net.") else relay()

    client.use_resolver(lab.add_proxy(fails_the_zone).address)
    assert ("zone-unreachable", "failed") in causes(client, "lame.net")
