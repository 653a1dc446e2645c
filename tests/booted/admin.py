"""What an admin does on the laptop, and looks at."""
from booted.guest import PORT
from lab import fakes
from lab.client import columns
from lab.host import wait_until

NAME = "web.sites.example"
UNITS = "nat64srv nat64srv-serve nat64srv-clat nat64srv-auto-clat"
IN_CONTAINER = "docker run --rm -v /usr:/usr:ro bare"
AFTER_ONLINE = """[Unit]
Wants=network-online.target
After=network-online.target
[Service]
Type=oneshot
RemainAfterExit=yes
DynamicUser=yes
ExecStart=curl -sS -m20 http://%I/
[Install]
WantedBy=multi-user.target
"""
typed = set()


def type_in(guest, command, directory="/root/native", **options):
    """Runs a command of the docs, and notes that it has been."""
    typed.add(command)
    return guest.run(f"cd {directory}; {command}", **options)


def fetches(guest, host, before=""):
    return guest.run(f"{before} curl -sS -m10 http://{host}/", status=None).stdout == fakes.GREETING


def clat_of(guest, before=""):
    return guest.report("status", before)["clat"] or {}


def faults(guest):
    return [check["cause"] for check in guest.report("check")["checks"] if check["advice"]]


def wait_for_prefix(guest, prefix, trust="dnssec"):
    def is_active():
        pools = columns(guest.report("status")["prefixes"], "state", "prefix", "trust")
        return ("active", prefix, trust) in pools

    wait_until(is_active, 60, f"{prefix} with trust {trust}")


def configure(guest, text):
    guest.write("/etc/nat64srv.yaml", text + "\n")


def running(guest):
    """The process of each unit that runs."""
    pids = guest.run(f"systemctl show -P MainPID {UNITS}").stdout.split()
    return {unit: pid for unit, pid in zip(UNITS.split(), pids) if pid != "0"}


def denials(guest):
    log = guest.run("journalctl -b -q _TRANSPORT=kernel + _TRANSPORT=audit").stdout
    assert 'apparmor="STATUS"' in log
    return [line for line in log.splitlines() if 'apparmor="DENIED"' in line]


def reconnect(guest):
    guest.run("nmcli device disconnect ens2; nmcli device connect ens2")


def move_while_asleep(lab, guest, link, subnet, hours=0):
    with guest.asleep(hours):
        lab.advertiser.stop()
        lab.router.ip(f"link set {PORT} master {link}")
        lab.advertiser = lab.add_slaac(link, subnet)
