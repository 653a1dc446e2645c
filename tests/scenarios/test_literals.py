"""IPv4 literals and IPv4-only programs under `nat64srv run`."""
import errno
import re
import signal
import socket
from socket import AF_INET, AF_INET6, AF_UNSPEC

import pytest

from lab import fakes
from lab.client import NOBODY, PRELOAD
from lab.host import REPO, wait_until
from lab.link_fakes import packed
from lab.network import CLIENT, RESOLVER
from lab.zones import PREFIX, SYNTHESISED, WEB, Zone
from programs.socket_scenarios import SCENARIOS

URL = f"http://{WEB}/"

JAVA = f"""
import java.net.*;
public class Main {{
    public static void main(String[] arguments) throws Exception {{
        var peer = InetAddress.getByName("{WEB}");
        var datagrams = new DatagramSocket();
        var packet = new DatagramPacket(new byte[1], 1, peer, 7);
        datagrams.send(packet);
        datagrams.receive(packet = new DatagramPacket(new byte[1], 1));
        var local = new Socket(peer, 80).getLocalAddress();
        if (packet.getAddress().equals(peer) && local instanceof Inet4Address)
            System.out.write(new URL("{URL}").openStream().readAllBytes());
        System.out.flush();
    }}
}}
"""

PYTHON = f"from urllib.request import urlopen; print(end=urlopen({URL!r}).read().decode())"

NODE = f"""
const udp = require("dgram").createSocket("udp4");
udp.send("a", 7, "{WEB}", error => {{ if (error) throw error; }});
udp.on("message", (data, from) => {{
    udp.close();
    require("http").get(`http://${{from.address}}/`, reply => reply.pipe(process.stdout));
}});
"""


@pytest.fixture
def client(lab):
    return lab.up(front="plain")


def test_getaddrinfo_synthesises_for_a_literal_under_the_usual_rules(lab):
    client = lab.up("exclude: {ipv4: 10.0.0.0/8}", "preload")
    with client.resolver() as program:
        assert program.getaddrinfo(WEB, AF_UNSPEC).addresses == [WEB, SYNTHESISED]
        assert program.getaddrinfo(WEB, AF_INET6, socket.AI_CANONNAME)[:3] == (
            0,
            WEB,
            [SYNTHESISED],
        )
        assert program.getaddrinfo(WEB, None).addresses == [SYNTHESISED] * 3
        for family, flags in (
            (AF_UNSPEC, socket.AI_NUMERICHOST),
            (AF_UNSPEC, socket.AI_PASSIVE),
            (AF_INET, 0),
            (AF_INET, socket.AI_ADDRCONFIG),
        ):
            assert program.getaddrinfo(WEB, family, flags).addresses == [WEB]
        for literal in "127.0.0.1", "10.1.2.3":
            assert program.getaddrinfo(literal, AF_UNSPEC).addresses == [literal]
            assert program.getaddrinfo(literal).error == socket.EAI_ADDRFAMILY
    assert WEB not in [name for name, _ in lab.queries()]


@pytest.mark.parametrize(
    "command",
    [
        f"curl -sS {URL}",
        f"curl -4 -sS {URL}",
        "curl -4 -sS http://web.sites.example/",
        f"wget -t1 -qO- {URL}",
        "wget -t1 -4 -qO- http://dual.sites.example/",
        "/usr/bin/python3 /tmp/main.py",
        "node /tmp/main.js",
        "java /tmp/Main.java",
        "java -Djava.net.preferIPv4Stack=true /tmp/Main.java",
    ],
)
def test_real_programs_cross_the_translator_without_root(client, command):
    client.write("/tmp/Main.java", JAVA)
    client.write("/tmp/main.js", NODE)
    client.write("/tmp/main.py", PYTHON)
    assert client.run(f"nat64srv run -- {command}", user=NOBODY).stdout == fakes.GREETING
    assert client.run(command, status=None).returncode != 0


@pytest.mark.parametrize("transport", ["+notcp", "+tcp"])
def test_dig_at_a_literal(client, transport):
    result = client.run(f"nat64srv run -- dig {transport} @{WEB} six.sites.example AAAA")
    assert "2001:db8:1::1" in result.stdout and f"SERVER: {WEB}#53" in result.stdout


@pytest.mark.parametrize("target", [WEB, "-4 web.sites.example"])
def test_ssh(lab, client, target):
    ssh = lab.start_sshd(lab.router, WEB)
    assert client.run(f"nat64srv run -- {ssh} {target} 'echo $SSH_CONNECTION'").stdout.startswith(
        "192.168.255."
    )


def test_nginx_which_registers_with_epoll_before_it_connects(client):
    temporary = "".join(
        f"{kind}_temp_path /tmp/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    client.write(
        "/tmp/nginx.conf",
        f"""daemon off; master_process off; pid /tmp/pid; events {{ use epoll; }}
        http {{ access_log off; {temporary}
                server {{ listen 127.0.0.1:8080; location / {{ proxy_pass {URL}; }} }} }}""",
    )
    client.start("nat64srv run -- nginx -e stderr -c /tmp/nginx.conf")
    wait_until(client.path("/tmp/pid").exists)
    for _ in range(3):
        assert client.curl("http://127.0.0.1:8080/").stdout == fakes.GREETING


@pytest.mark.parametrize("name", SCENARIOS)
def test_sockets(client, name):
    client.add_ipv4()
    python = f"env -C {REPO}/tests /usr/bin/python3"
    client.run(f"nat64srv run -- {python} -m programs.socket_scenarios {name}", timeout=30)


def port_that_tayga_garbles(payload):
    """Where an echo's checksum comes to 0, TAYGA 0.9.2 does not send it as 0xffff, so the client's
    kernel drops it. A scenario that goes through thousands of ports would meet that one."""
    length = 8 + len(payload)
    summed = packed(SYNTHESISED) + packed(CLIENT) + payload
    return -(int.from_bytes(summed, "big") + socket.IPPROTO_UDP + 7 + 2 * length) % 0xFFFF


@pytest.mark.parametrize(
    "name",
    [
        "round_trip",
        "batches",
        "waiting_receiver",
        "racing_senders",
        "in_signal_handler",
        "after_fork",
        "unseen_registration",
    ],
)
def test_sockets_in_c(client, name):
    client.sysctl("net.ipv4.ip_local_reserved_ports", port_that_tayga_garbles(b"ping"))
    client.run(f"nat64srv run -- sockets {name}")
    if name not in ("in_signal_handler", "after_fork"):  # ASan's own allocator is safe in neither
        client.run(
            f"{REPO}/build/asan/programs/sockets {name}",
            env={
                "LD_PRELOAD": f"{REPO}/build/asan/libnat64srv-preload.so",
                "ASAN_OPTIONS": "verify_asan_link_order=0",
            },
        )


def test_a_udp_socket_follows_a_change_to_a_prefix_of_another_length(lab, client):
    lab.add_translator("2001:db8:100::/40", 254)
    client.run(
        [
            "nat64srv",
            "run",
            "/usr/bin/python3",
            "-c",
            f"""if True:
        import pathlib, socket, time
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        for _ in range(2):
            udp.sendto(b"a", ("{WEB}", 7))
            assert udp.recvfrom(9) == (b"a", ("{WEB}", 7))
            pathlib.Path("/etc/nat64srv.yaml").write_text("prefixes: 2001:db8:100::/40")
            time.sleep(1)""",
        ],
        timeout=15,
    )
    assert [peer[0].split(".")[2] for peer in lab.site.peers] == ["255", "254"]


def test_the_fortified_call_still_catches_an_overflow(client):
    assert "__recvfrom_chk" in client.run("nm -D /usr/local/bin/sockets").stdout
    result = client.run("nat64srv run -- sockets overflow", status=-signal.SIGABRT)
    assert "buffer overflow detected" in result.stderr


def test_an_untouched_connected_socket_pays_no_system_call(client):
    trace = client.run(f"strace -E LD_PRELOAD={PRELOAD} sockets data_path").stderr
    assert re.findall(r"^(\w+)\(", trace.split("getppid")[1], re.MULTILINE) == [
        "sendto",
        "recvfrom",
        "sendmsg",
        "recvmsg",
        "sendmmsg",
        "recvmmsg",
    ]


def test_with_no_prefix_or_when_disabled_the_error_is_the_kernels(lab, client):
    connect = [
        "nat64srv",
        "run",
        "/usr/bin/python3",
        "-c",
        f"import socket; s = socket.socket(); print(s.connect_ex(('{WEB}', 80)), s.getsockname())",
    ]
    assert client.run(connect, env={"NAT64SRV_DISABLE": 1}).stdout == "101 ('0.0.0.0', 0)\n"
    lab.zones["example.net"] = Zone()
    lab.publish()
    assert client.run(connect).stdout == "101 ('0.0.0.0', 0)\n"


def test_a_socket_that_is_translated_already_still_shows_as_ipv4_when_disabled(client):
    script = f"""import os, socket
old = socket.create_connection(({WEB!r}, 80))
os.environ["NAT64SRV_DISABLE"] = "1"
print(old.getpeername(), socket.socket().connect_ex(old.getpeername()))"""
    said = client.run(["nat64srv", "run", "/usr/bin/python3", "-c", script]).stdout
    assert said == f"('{WEB}', 80) 101\n"


@pytest.mark.parametrize("death", ["no route", "silence"])
def test_connect_fails_at_once_where_the_daemon_knows_the_translator_to_be_dead(lab, client, death):
    def error_of_connect():
        script = "import socket; s = socket.socket(); s.settimeout(1)\n"
        script += f"print(s.connect_ex(({WEB!r}, 80)))"
        return int(client.run(["nat64srv", "run", "/usr/bin/python3", "-c", script]).stdout)

    client.configure(f"fallback: {{dns64: ['{RESOLVER}']}}")  # so that it probes
    answers = lab.count(f"ip6 saddr {PREFIX}", lab.router, "postrouting")
    daemon = client.start_daemon()
    wait_until(answers)
    assert error_of_connect() == 0
    route = f"{'unreachable' if death == 'no route' else 'blackhole'} {PREFIX} metric 1"
    lab.router.ip(f"route add {route}")
    daemon.wait_for(f"the NAT64 of {PREFIX} does not answer")
    sent = lab.count("tcp dport 80", client)
    assert error_of_connect() == errno.ENETUNREACH and sent() == 0
    if death == "silence":
        daemon.kill()
    lab.router.ip(f"route del {route}")
    wait_until(lambda: error_of_connect() == 0, 20)
