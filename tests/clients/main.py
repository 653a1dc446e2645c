"""`make programs`: which real clients reach an IPv4-only server, under each layer."""
import sys
from concurrent.futures import ThreadPoolExecutor

from lab.network import RESOLVER, Lab
from lab.zones import WEB

from .commands import COMMANDS, build_programs, has_reached, script_for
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
    client.start_daemon("nat64srv clat --auto")


def outcomes(lab, layer, is_dual):
    """The targets that each client reached."""
    number = lab.new_number()
    client = lab.add_client(address=f"2001:db8:1::{number:x}")
    if is_dual:
        address = f"192.168.1.{number % 200 + 2}/24"
        client.ip(f"addr add {address} dev eth0", "route add 0.0.0.0/0 via 192.168.1.1")
    wrapper = layer(lab, client) or ""

    def reaches(name, target):
        script = script_for(lab, name, TARGETS[target], wrapper)
        # Through a file, as a server that is left running would keep a pipe open.
        result = client.run(["sh", "-c", f"o=$(mktemp); ({script}) >$o 2>&1; cat $o"], status=None)
        if (is_dual or layer is clat) and not has_reached(name, result):
            print(name, target, result.stdout[-600:], file=sys.stderr)
        return has_reached(name, result)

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
