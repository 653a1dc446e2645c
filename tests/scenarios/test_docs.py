"""The manual, the completion and the code say the same things."""
import re

import pytest

from lab.clat import host_for, start
from lab.host import REPO
from lab.installing import documented
from lab.zones import POOL, SYNTHESISED


def test_the_manual_and_the_completion_have_every_command_and_option(lab):
    host = lab.router
    manual = host.run(
        "man 1 nat64srv", env={"MANWIDTH": 1000, "MANPATH": "/usr/local/share/man"}
    ).stdout
    manual = re.search(r"^COMMANDS\n(.*?^)\S", manual, re.MULTILINE | re.DOTALL)[1]
    indent = re.match(" *", manual)[0]

    def completions(*words):
        return host.run(
            [
                "bash",
                "-c",
                ". /usr/local/share/bash-completion/completions/nat64srv;"
                'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _nat64srv; echo "${COMPREPLY[@]}"',
                "bash",
                "nat64srv",
                *words,
            ]
        ).stdout.split()

    commands = re.findall(r"^  (\w+)  ", host.run("nat64srv --help").stdout, re.MULTILINE)
    assert len(commands) == 10 and completions("") == [*commands, "--version", "--help"]
    for command in commands:
        options = set(re.findall(r"--[a-z0-9-]+", host.run(f"nat64srv {command} --help").stdout))
        [entry] = re.findall(rf"^{indent}{command} .*?\n\n", manual, re.MULTILINE | re.DOTALL)
        assert options == set(re.findall(r"--[a-z0-9-]+", entry)), command
        assert command == "run" or set(completions(command, "--")) == options | {"--help"}
    assert completions("export", "b") == ["bind"] and "curl" in completions("run", "--", "cur")


def keys_under(host, parent):
    """As the program lists them for a key that is like none."""
    host.write("/tmp/odd.yaml", f"{parent}: {{{'q' * 30}: 1}}" if parent else f"{'q' * 30}: 1")
    said = host.run("nat64srv check --config /tmp/odd.yaml", status=2).stdout
    return found[1].split(", ") if (found := re.search(r"expected one of (.*)", said)) else []


def test_the_manual_and_the_shipped_config_have_every_key_in_its_place(lab):
    manual = (REPO / "docs/man/nat64srv.yaml.5").read_text().replace("\\-", "-")
    shipped = (REPO / "conf/nat64srv.yaml").read_text()
    top_keys = keys_under(lab.router, "")
    unindented = re.sub(r"\.RS\n.*?\.RE\n", "", manual, flags=re.DOTALL)
    assert top_keys == re.findall(r"^\.TP\n\.BR (\w+) ", unindented, re.MULTILINE)
    assert set(top_keys) == set(re.findall(r"^#(\w+):", shipped, re.MULTILINE))
    assert "edns_prefix64" in keys_under(lab.router, "code_points")
    for parent, following in zip(top_keys, [*top_keys[1:], None]):
        end = rf"\.TP\n\.BR {following} " if following else r"\.SH"
        entry = re.findall(rf"\.TP\n\.BR {parent} (.*?){end}", manual, re.DOTALL)[0]
        example = re.search(rf"^#{parent}:.*(\n# +.*)*", shipped, re.MULTILINE)[0]
        for key in keys_under(lab.router, parent):
            assert re.search(rf"^\.BR? .*\b{key}\b", entry, re.MULTILINE), (parent, key)
            assert re.search(rf"\b{key}:", example), (parent, key)


def without_what_varies(text):
    varying = r"\b\dm +|2001:db8:1:0:\S+|(?<=_in\": )\d+|(?<=CLAT packets).*"
    return [line.rstrip() for line in re.sub(varying, "", text).splitlines()]


def assert_prints_what_it_shows(client, page):
    blocks = re.findall(r"```console\n(.*?)```", (REPO / page).read_text(), re.DOTALL)
    examples = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks), re.MULTILINE)
    assert examples
    for command, shown in examples:
        pattern = "".join(
            r"(?:.*\n)*" if line == "..." else re.escape(line) + r"\n"
            for line in without_what_varies(shown)
        )
        printed = "".join(f"{line}\n" for line in without_what_varies(client.run(command).stdout))
        assert re.fullmatch(pattern, printed), f"{command} prints:\n{printed}"


def fields_in(value):
    if isinstance(value, dict):
        return {*value, *fields_in(list(value.values()))}
    return {field for item in value for field in fields_in(item)} if type(value) is list else set()


def test_the_commands_print_what_the_manual_shows_and_it_explains_each_field(lab):
    lab.zones["example.net"].records += "_dns64._udp SRV 1 0 53 d\nd AAAA 2001:db8:53::53\n"
    client = lab.up()
    with_server = client.discover()
    lab.zones["example.net"].records = POOL
    lab.publish()
    client.start_daemon()
    start(client, "--auto")
    assert_prints_what_it_shows(client, "docs/output.md")
    assert_prints_what_it_shows(client, "docs/operators.md")
    commands = "status", "check", "lookup web.sites.example", f"lookup {SYNTHESISED}"
    fields = fields_in([with_server, *(client.report(command) for command in commands)])
    explained = re.sub(r"```.*?```", "", (REPO / "docs/output.md").read_text(), flags=re.DOTALL)
    assert len(fields) > 50 and [field for field in fields if f"`{field}`" not in explained] == []

    client.shell(f"cd /tmp; {documented('docs/monitoring.md', '--prometheus')}")
    metrics = re.findall(r"^# TYPE (\w+)", client.path("/tmp/nat64srv.prom").read_text(), re.M)
    listed = re.findall(r"^\| `(nat64srv_\w+)", (REPO / "docs/monitoring.md").read_text(), re.M)
    assert sorted(metrics) == sorted(listed)


@pytest.mark.parametrize(
    "field, source, pattern",
    [
        ("check", "check/causes.def", r'CAUSE\(\w+, "(.*?)"'),
        ("verdict", "core/synthesis.c", r'\[VERDICT_\w+\] = "(.*?)"'),
        ("clat_obstacle_code", "net/clat_obstacle.c", r'\[CLAT_\w+\] = {"(.*?)"'),
    ],
)
def test_the_manual_lists_each_code(field, source, pattern):
    section = (REPO / "docs/output.md").read_text().partition(f"### `{field}`")[2].split("###")[0]
    listed = re.findall("`(.*?)`", "".join(re.findall(r"^[^`\n]*\| (`.*?) \|", section, re.M)))
    assert set(listed) == set(re.findall(pattern, (REPO / "src" / source).read_text()))


def test_the_clats_page_shows_what_a_host_with_one_address_prints(lab):
    client = host_for(lab, "bpf-shared")
    start(client, "--auto")
    assert_prints_what_it_shows(client, "docs/clat.md")


def examples_in(page):
    section = (REPO / "docs/man" / page).read_text().partition(".SH EXAMPLES")[2]
    examples = re.findall(r"\.EX\n(.*?)\.EE", section.replace("\\-", "-"), re.DOTALL)
    assert examples
    return examples


def test_the_examples_of_the_manual_pages_work(client):
    client.discover()
    for commands in examples_in("nat64srv.1") + examples_in("nss-nat64srv.8"):
        assert client.shell(commands).stdout
    for config in examples_in("nat64srv.yaml.5"):
        client.write("/tmp/example.yaml", config)
        client.run("nat64srv check --strict --config /tmp/example.yaml")


def test_each_link_between_the_pages_leads_to_a_heading_that_exists():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    for page in *REPO.glob("*.md"), *REPO.glob("docs/*.md"):
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page, path)


def test_the_conformance_table_names_tests_that_exist():
    sources = "".join(
        path.read_text() for path in (REPO / "tests").rglob("*") if path.suffix in (".py", ".c")
    )
    names = re.findall(r"`([a-z0-9]+(?:_\w+){3,})`", (REPO / "docs/conformance.md").read_text())
    assert len(names) > 30
    assert [
        name for name in names if f"test_{name}(" not in sources and f"TEST({name})" not in sources
    ] == []


def test_the_architecture_names_files_that_exist():
    text = (REPO / "docs/architecture.md").read_text()
    paths = re.findall(r"`((?:src|nss|preload|bpf|conf|docs|tests)/[\w./-]*)`", text)
    assert len(paths) > 30 and [path for path in paths if not (REPO / path).exists()] == []


@pytest.mark.parametrize(
    "path, line, complaint",
    [
        ("src/core/hash.c", '#include "os/clock.h"', "includes src/os/clock, which is not below"),
        ("src/core/text.c", '#include "core/catalog.h"', "form a circle"),
        ("nss/hosts.c", '#include "config/config.h"', "the libraries may not link"),
        (
            "src/os/files.c",
            "int f(void) { return fcntl(0, 0); }",
            "uses fcntl of preload/sockets/descriptor_calls, which is not below",
        ),
    ],
)
def test_the_layout_check_fails_on_each_kind_of_fault(lab, path, line, complaint):
    host = lab.router
    host.run(f"sh -c 'cd {REPO}; cp -r docs scripts src nss preload bpf build/obj /tmp'")
    check = "env -C /tmp scripts/check-layout obj"
    host.run(check)
    host.write(f"/tmp/{path}", f"{(REPO / path).read_text()}{line}\n")
    if not line.startswith("#"):
        host.run(f"env -C /tmp cc -c -D_GNU_SOURCE -Isrc -o obj/{path[:-1]}o {path}")
    assert complaint in host.run(check, status=1).stderr
