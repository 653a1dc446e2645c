"""`make programs`: which real clients reach an IPv4-only server, under each layer."""
import sys
from concurrent.futures import ThreadPoolExecutor

from lab.host import wait_until
from lab.network import RESOLVER, Lab
from lab.zones import WEB

from .commands import COMMANDS, build_programs
from .servers import start_servers

TARGETS = {"name": "web.sites.example", "literal": WEB}


def nothing(lab, client):
    client.use("plain")


def network_dns64(lab, client):
    client.use("plain")
    client.use_resolver(lab.add_dns64().address)


def module(lab, client):
    client.start_daemon()


def run(lab, client):
    module(lab, client)
    return "nat64srv run -- "


def serve(lab, client):
    client.configure(f"resolvers: ['{RESOLVER}']")
    module(lab, client)
    client.start_daemon("nat64srv serve")
    client.use_resolver("::1")


def clat(lab, client):
    module(lab, client)
    client.start_daemon("nat64srv clat").wait_for("clatd v" if not client.is_dual else "is off")
    wait_until(lambda: client.run(f"ping -c1 -W1 {WEB}", status=None).returncode == 0)


def outcomes(lab, layer, is_dual):
    """The targets that each client reached."""
    number = lab.new_number()
    client = lab.add_client(address=f"2001:db8:1::{number:x}")
    client.is_dual = is_dual
    if is_dual:
        address = f"192.168.1.{number % 200 + 2}/24"
        client.ip(f"addr add {address} dev eth0", "route add 0.0.0.0/0 via 192.168.1.1")
    wrapper = layer(lab, client) or ""

    def reaches(name, target):
        command, expected = COMMANDS[name]
        command = command.format(host=TARGETS[target], lab=lab.directory)
        script = f"cd $(mktemp -d); echo 'GET / HTTP/1.0\n' | timeout -s9 12 {wrapper}{command}"
        result = client.run(["sh", "-c", script], status=None)
        if "-v" in sys.argv and (is_dual or layer is clat):
            print(name, target, result.stdout[-300:], result.stderr[-300:], file=sys.stderr)
        return expected in result.stdout + result.stderr

    with ThreadPoolExecutor(4) as pool:
        jobs = {(n, t): pool.submit(reaches, n, t) for n in COMMANDS for t in TARGETS}
    client.close()
    return {name: [t for t in TARGETS if jobs[name, t].result()] for name in COMMANDS}


def print_table(columns):
    def row(*cells):
        print("|", " | ".join(cells), "|")

    row("Client", *columns)
    print("|---" * (len(columns) + 1) + "|")
    for name in COMMANDS:
        reached = (column[name] for column in columns.values())
        row(name, *("both" if len(hit) == 2 else "".join(hit) or "–" for hit in reached))
    for target in TARGETS:
        counts = (sum(target in hit for hit in column.values()) for column in columns.values())
        row(f"**By {target}, of {len(COMMANDS)}**", *map(str, counts))


def main(lab):
    lab.up()
    lab.router.ip("addr add 192.168.1.1/24 dev lan")
    build_programs(lab)
    start_servers(lab)
    ours = {"Module": module, "+ `run`": run, "+ `serve`": serve, "+ `clat`": clat}
    columns = {"Dual-stack": outcomes(lab, nothing, True)}
    for title, layer in {"Network's DNS64": network_dns64, **ours}.items():
        columns[title] = outcomes(lab, layer, False)
    print_table(columns)
    complete = {"plain dual-stack": columns["Dual-stack"], "the CLAT": columns["+ `clat`"]}
    for layer in ours.values():
        complete[f"{layer.__name__} on a dual-stack host"] = outcomes(lab, layer, True)
    misses = [
        f"MISSED: {name} with {title}"
        for title, column in complete.items()
        for name, targets in column.items()
        if len(targets) < 2
    ]
    print("", *misses or ["All work with the CLAT, and under each layer on dual-stack."], sep="\n")
    return bool(misses)


with Lab() as running:
    sys.exit(main(running))
