"""The manual, the completion and the code say the same things."""
import re

from lab.host import REPO


def test_the_manual_and_the_completion_have_every_command_and_option(lab):
    host = lab.router
    manual = host.run(
        "man 1 nat64srv", env={"MANWIDTH": 1000, "MANPATH": "/usr/local/share/man"}
    ).stdout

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
    assert len(commands) == 9 and completions("") == [*commands, "--version", "--help"]
    for command in commands:
        options = set(re.findall(r"--[a-z0-9]+", host.run(f"nat64srv {command} --help").stdout))
        assert re.search(rf"^ +{command} ", manual, re.MULTILINE)
        assert all(option in manual for option in options)
        assert command == "run" or set(completions(command, "--")) == options | {"--help"}
    assert completions("export", "b") == ["bind"] and "curl" in completions("run", "--", "cur")


def test_the_manual_and_the_shipped_config_have_every_key():
    keys = re.findall(
        r'(?:VALUE\(|LIST\(|MAPPING\(|\{)"(\w+)", ["A-Z]',
        (REPO / "src/config/config.c").read_text(),
    )
    assert "edns_prefix64" in keys
    for path in "docs/man/nat64srv.yaml.5", "conf/nat64srv.yaml":
        assert [key for key in keys if key not in (REPO / path).read_text()] == []


def test_the_conformance_table_names_tests_that_exist():
    sources = "".join(
        path.read_text() for path in (REPO / "tests").rglob("*") if path.suffix in (".py", ".c")
    )
    names = re.findall(r"`([a-z]+(?:_\w+){3,})`", (REPO / "docs/conformance.md").read_text())
    assert len(names) > 30
    assert [
        name for name in names if f"test_{name}(" not in sources and f"TEST({name})" not in sources
    ] == []


def test_includes_point_down_the_architectures_table():
    rows = re.findall(
        r"^\| (`(?:src|nss)/.*?) \|", (REPO / "docs/architecture.md").read_text(), re.M
    )
    depth = {name: n for n, row in enumerate(rows) for name in re.findall(r"(\w+)/`", row)}
    for top in "src", "nss", "preload":
        for path in (REPO / top).rglob("*.[ch]"):
            own = path.relative_to(REPO / "src" if top == "src" else REPO).parts[0]
            for used in re.findall(r'#include "(\w+)/', path.read_text()):
                assert used == own or depth[used] > depth[own], f"{path} includes {used}/"
