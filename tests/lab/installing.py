"""Hosts to install on: their /etc, /usr and /var are throwaway overlays, with nothing staged."""
import re

import pytest

from . import fakes
from .host import REPO, Host

UNSTAGED = ["build/servers"]
WRITABLE_VAR = """
mkdir /tmp/var /tmp/var.work
mount -t overlay -o lowerdir=/var,upperdir=/tmp/var,workdir=/tmp/var.work overlay /var
dpkg --purge nat64srv libnss-nat64srv
rm -f /usr/local/bin/nat64srv /usr/lib/*/libnss_nat64srv*
"""
CLONE = f"""
mkdir /tmp/origin; cd /tmp/origin
tar -C {REPO} --exclude=./build --exclude=./.git -c . | tar -x --no-same-owner
git init -q; git add -A; git -c user.name=test -c user.email=test@example.org commit -qm all
git clone -q file:///tmp/origin /tmp/source; rm -r /tmp/origin
"""


def new_client(lab):
    client = lab.up(config=None, front="plain", layers=UNSTAGED)
    client.shell(WRITABLE_VAR)
    # The lab's root key stands in for the real one, so that the default config is what is tested.
    client.write("/usr/share/dns/root.key", lab.signer.record(".", "key"))
    return client


def new_builder(lab):
    """With a clean checkout in /tmp/source."""
    builder = lab.add_host(Host, layers=UNSTAGED)
    builder.shell(CLONE)
    return builder


def extract_release(builder, commit, directory, build):
    """Puts a released tree in the directory, and runs the build command there."""
    git = f"git -c 'safe.directory=*' -C {REPO}"
    if builder.shell(f"{git} cat-file -e {commit}", status=None).returncode:
        pytest.skip(f"this checkout lacks commit {commit}")
    builder.shell(
        f"rm -rf {directory}; mkdir {directory}; cd {directory};"
        f"{git} archive {commit} | tar -x; {build}",
        timeout=900,
    )


def documented_yaml(path, word, servers):
    """The one config in a page that has the word, with the servers for its example addresses."""
    examples = re.findall(r"```yaml\n(.*?)```", (REPO / path).read_text(), re.DOTALL)
    [config] = (example for example in examples if word in example)
    addresses = (server.address for server in servers)
    return re.sub(r"2001:db8:[0-9a-f:]+", lambda _: next(addresses), config)


def documented(path, word):
    """The one command in a page's examples that has the word, as root would type it."""
    examples = "".join(re.findall(r"```sh\n(.*?)```", (REPO / path).read_text(), re.DOTALL))
    [line] = (line for line in examples.replace("\\\n", "").splitlines() if word in line)
    return line.removeprefix("sudo ")


def assert_main_job(client):
    assert client.curl().stdout == fakes.GREETING
    assert client.run("nat64srv run curl -sS http://198.51.100.7/").stdout == fakes.GREETING
    assert "All is well" in client.run("nat64srv check").stdout


def changed_files(client):
    return {
        str(path.relative_to(client.directory))
        for top in ("usr", "etc")
        for path in (client.directory / top).rglob("*")
        if path.is_file() or path.is_symlink()
    }
