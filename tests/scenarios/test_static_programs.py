"""The two services, nat64srv and nat64srv_dynamic, and static programs."""
import re

import pytest

from clients.commands import SOURCES
from lab import clat, fakes
from lab.host import REPO
from lab.zones import SYNTHESISED, WEB

NAME = "web.sites.example"
URL = f"http://{NAME}/"
OTHER_GLIBC = REPO / "build/other-glibc"
LIBRARY = REPO / "build/libnss_nat64srv_dynamic.so.2"


def use(client, service):
    client.service = service
    client.use("nss")


def build_fetcher(lab, language):
    """The start of a command that fetches a URL, linked statically with another glibc."""
    if not OTHER_GLIBC.exists():
        pytest.skip("there is no Debian mirror to get another glibc from")
    if language == "C":
        return f"{next(OTHER_GLIBC.glob('**/bin/busybox'))} wget -qO-"
    libraries = next(OTHER_GLIBC.glob("usr/lib/*/libc.a")).parent
    (lab.directory / "fetch.go").write_text(SOURCES["fetch.go"])
    flags = f"-linkmode external -extldflags '-static -B{libraries} -L{libraries}'"
    lab.router.shell(f'cd {lab.directory}; go build -ldflags "{flags}" fetch.go', timeout=300)
    return f"{lab.directory}/fetch"


@pytest.mark.parametrize("language", ["C", "Go"])
def test_a_static_program_of_another_glibc_resolves_and_the_clat_serves_it(lab, client, language):
    fetch = build_fetcher(lab, language)
    clat.start(client)
    assert client.run(f"{fetch} {URL}").stdout == fakes.GREETING
    use(client, "nat64srv")
    assert client.run(f"{fetch} {URL}", status=None).returncode != 0


def test_only_the_released_service_synthesises_for_a_static_program_of_this_glibc(client):
    for service, addresses in ("nat64srv", {SYNTHESISED, WEB}), ("nat64srv_dynamic", {WEB}):
        use(client, service)
        with client.resolver("resolve-static") as program:
            assert {*program.getaddrinfo(NAME, 0).addresses} == addresses


def test_the_dynamic_service_needs_nothing_and_has_each_of_the_modules_entry_points(client):
    def symbols(library, kind):
        return client.run(f"nm -D --{kind}-only {library}").stdout

    assert "NEEDED" not in client.run(f"readelf -d {LIBRARY}").stdout
    assert symbols(LIBRARY, "undefined").split() == "w dlerror w dlopen w dlsym".split()
    assert re.findall(r"_nss_nat64srv_dynamic_(\w+)", symbols(LIBRARY, "defined")) == re.findall(
        r"_nss_nat64srv_(\w+)", symbols(REPO / "build/libnss_nat64srv.so.2", "defined")
    )


def test_without_the_module_the_dynamic_service_stands_aside(client):
    client.shell("rm /usr/lib/*/libnss_nat64srv.so.2")
    assert client.addresses(NAME, 0) == [WEB]


def test_check_accepts_both_services_and_tells_them_apart(client):
    for service, cause in ("nat64srv", "for-static-programs"), ("nat64srv_dynamic", "good"):
        use(client, service)
        checks = client.report("check")["checks"]
        assert f"hosts-line-{cause}" in [check["cause"] for check in checks]
        assert {check["result"] for check in checks} == {"ok"}
    client.shell("rm /usr/lib/*/libnss_nat64srv_dynamic.so.2")
    assert "libnss_nat64srv_dynamic.so.2: cannot" in client.run("nat64srv check", status=1).stdout
