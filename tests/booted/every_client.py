"""The clients of tests/clients, in the guest and in a container there."""
import shlex

from booted.admin import NAME
from clients.commands import COMMANDS, SOURCES, build_programs, has_reached, script_for
from clients.servers import start_servers
from lab.zones import WEB

DOCKERS_RESOLVER = "8.8.8.8"  # Its default where the host has no IPv4 one. The lab's router has it.
# A static program loads systemd's NSS module, and dies in it.
CRASHES_WITHOUT_US = "Go, static with cgo"


def set_up_clients(lab, guest, address=WEB):
    build_programs(lab)
    start_servers(lab, address)
    lab.router.ip(f"addr add {DOCKERS_RESOLVER} dev lo")
    lab.start_unbound(DOCKERS_RESOLVER)
    programs = lab.directory / "programs"
    programs.mkdir()
    for pattern in [*SOURCES, "Fetch.class", "fetch-*", "ssh_key"]:
        for path in lab.directory.glob(pattern):
            (programs / path.name).hardlink_to(path)
    guest.copy_in(programs, "/srv/programs")
    guest.run(
        """systemctl start docker; tar -C / -c lib lib64 bin sbin | docker import - bare
        cp -a /etc /srv/etc; rm /srv/etc/resolv.conf; touch /srv/etc/resolv.conf
        echo 'hosts: files dns' >/srv/etc/nsswitch.conf
        echo "passwd: files\ngroup: files" >>/srv/etc/nsswitch.conf"""
    )


def assert_every_client_works(lab, guest, site=NAME, address=WEB):
    """By name and by literal, on the host and in a container without us."""
    guest.run(
        f"""mount -o remount,exec /run; mkdir -p {lab.directory}
        cp -a /srv/programs/. {lab.directory}
        docker run -d --name box -v /usr:/usr:ro -v /srv/etc:/etc \\
            -v /var/lib/dpkg:/var/lib/dpkg:ro \\
            -v {lab.directory}:{lab.directory} --tmpfs /tmp:exec --tmpfs /run bare sleep infinity"""
    )
    failed, crashing = [], ("", CRASHES_WITHOUT_US, site)
    for place in "", "docker exec box ":
        for name in COMMANDS:
            for host in site, address:
                script = shlex.quote(script_for(lab, name, host, seconds=90))
                result = guest.run(f"{place}sh -c {script} >/tmp/out 2>&1 || true; cat /tmp/out")
                if not has_reached(name, result) and (place, name, host) != crashing:
                    failed.append(f"{place}{name} to {host}: {result.stdout[:1000]}")
    guest.run("docker rm -f box")
    assert not failed, "\n".join(failed)
