"""Hosts to install on: their /etc, /usr and /var are throwaway overlays, with nothing staged."""
import fcntl
import re
import tempfile
from pathlib import Path

from . import fakes
from .host import REPO, Host

RELEASES = {"0.1.0": "90e5181", "0.2.0": "5a6e70e", "0.3.0": "c09dad8", "0.4.0": "922da6f"}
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
    is_there = builder.shell(f"{git} cat-file -e {commit}", status=None).returncode == 0
    assert is_there, f"this clone lacks the release {commit}; run `git fetch --unshallow`"
    # Releases up to 0.4.0 have a static function whose name glibc 2.43 declares.
    rename = "grep -rl call_once src | xargs -r sed -i s/call_once/call_module/"
    builder.shell(
        f"rm -rf {directory}; mkdir {directory}; cd {directory};"
        f"{git} archive {commit} | tar -x; {rename}; {build}",
        timeout=900,
    )


def built_packages(lab, commit=None):
    """A tree whose build/deb holds the packages of a release, or of the checkout with i386's too.
    They are built once for all workers."""
    tree = Path(tempfile.gettempdir(), commit or "current")
    with open(f"{tree}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not tree.exists():
            builder = new_builder(lab)
            if commit:
                extract_release(builder, commit, "/tmp/source", "nice make deb")
            else:
                built = builder.run("nice make -C /tmp/source deb FOREIGN=i386", timeout=900)
                assert "warning" not in built.stderr
                assert "[  PASSED  ]" in built.stdout + built.stderr
            packages = tree / "build/deb"
            builder.shell(f"mkdir -p {packages}; mv /tmp/source/build/deb/*.* {packages}")
            builder.close()
    return tree


def documented_block(path, language, word):
    """The one example in a page that has the word."""
    examples = re.findall(rf"```{language}\n(.*?)```", (REPO / path).read_text(), re.DOTALL)
    [example] = (example for example in examples if word in example)
    return example


def documented_yaml(path, word, servers):
    """The one config in a page that has the word, with the lab's servers in place of its own."""
    ours = (getattr(server, "over_tls", server.address) for server in servers)
    config = re.sub(r'tls://[^"]+', lambda _: next(ours), documented_block(path, "yaml", word))
    assert all(found.startswith("2001:db8:") for found in re.findall(r"\w+:[\w:]*:\w+", config))
    return config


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
