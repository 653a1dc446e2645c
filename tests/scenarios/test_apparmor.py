"""The rules for AppArmor's nameservice abstractions. The lab's kernel does not enforce them."""
import fnmatch
import re

import pytest

from lab.host import REPO
from lab.zones import SYNTHESISED

RULES = REPO / "conf/nat64srv.apparmor"
PARSER = "apparmor_parser --skip-kernel-load --skip-cache"
PROFILE = """abi <abi/3.0>,
include <tunables/global>
profile p {{
  include <abstractions/{}>
}}
"""


@pytest.mark.parametrize("name", ["nameservice", "nameservice-strict"])
def test_a_profile_takes_the_rules_in_and_compiles(lab, name):
    host = lab.router
    host.shell(
        f"cp -r {REPO}/build/servers/etc/apparmor* /etc; make -C {REPO} -o all install-program"
    )
    abstractions = "/etc/apparmor.d/abstractions"
    if not host.path(f"{abstractions}/{name}").exists():
        # The strict one came with AppArmor 4.
        host.write(f"{abstractions}/{name}", f"include if exists <abstractions/{name}.d>\n")
    profile = PROFILE.format(name)
    assert RULES.read_text() in host.run(f"{PARSER} --preprocess", stdin=profile).stdout
    host.run(PARSER, stdin=profile)
    host.write(f"{abstractions}/{name}.d/nat64srv", "/run/nat64srv/state-* r\n")
    assert "syntax error" in host.run(PARSER, stdin=profile, status=1).stderr


def test_the_rules_cover_all_that_the_module_adds_to_a_lookup(client):
    def opened(front):
        client.use(front)
        trace = "strace -f -y -o /tmp/trace -e trace=open,openat,execve -e status=successful"
        with client.resolver(f"{trace} resolve") as program:
            answer = program.getaddrinfo("web.sites.example", 0).addresses
            assert (SYNTHESISED in answer) == (front == "nss")
            program.getaddrinfo("dual.sites.example")
            program.getnameinfo(SYNTHESISED)
        calls = client.path("/tmp/trace").read_text().splitlines()
        assert not re.search("O_RDWR|O_WRONLY", "".join(calls))
        assert sum("execve(" in call for call in calls) == 1
        # AppArmor does not mediate O_PATH, and its base abstraction allows libraries.
        return {
            path
            for call in calls
            for path in re.findall(r"= \d+<(.*)>$", call)
            if "O_PATH" not in call and ".so" not in path
        }

    client.configure("fallback: {names: a.example}")
    client.start_daemon()
    client.settled()
    text = RULES.read_text().replace("@{run}", "/run").replace("@{PROC}", "/proc")
    allowed = re.findall(r"^ +(/\S+) r,$", text, re.MULTILINE)
    # Plain glibc reads gai.conf too, whenever it has two addresses to sort.
    added = opened("nss") - opened("plain") - {"/etc/gai.conf"}
    assert all(any(name in path for path in added) for name in ("state-", "additions-"))
    assert [p for p in added if not any(fnmatch.fnmatch(p, rule) for rule in allowed)] == []
