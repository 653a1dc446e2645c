"""A DNS tree under a private root key, signed with ldns."""
import ipaddress
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

PREFIX = "2001:db8:64::/96"
BACKUP_PREFIX = "2001:db8:65::/96"
WEB = "198.51.100.7"
GLOBAL = "11.22.33.44"  # For the well-known prefix, which carries no documentation range.
SYNTHESISED = "2001:db8:64::c633:6407"
AUTHORITY = "2001:db8:53::1"
REVERSE = "8.b.d.0.1.0.0.2.ip6.arpa"
ZONE_KEY = "-k -a ECDSAP256SHA256"

POOL = """
_nat64._ipv6 SRV 10 10 9632 pool
pool AAAA 2001:db8:64::c000:aa
pool A 192.168.255.1
"""

SITES = f"""
web A {WEB}
vpn A 198.51.100.9
two A {WEB}
two A 203.0.113.9
dual A {WEB}
dual AAAA 2001:db8:1::1
six AAAA 2001:db8:1::1
several A {WEB}
several A 203.0.113.9
several AAAA 2001:db8:1::1
several AAAA 2001:db8:ffff::1
several AAAA fd00::1
empty TXT "no address"
alias CNAME hop
hop CNAME web
dual-alias CNAME dual
empty-alias CNAME empty
dangling CNAME missing
loopback A 127.0.0.2
private A 10.1.2.3
global A {GLOBAL}
mapped A {WEB}
mapped AAAA ::ffff:{WEB}
cdn A {WEB}
cdn AAAA 2001:db8:cd::c633:6407
renamed DNAME sites.example.
*.any A {WEB}
""" + "".join(
    f"many A 203.0.113.{n}\n" for n in range(1, 201)
)


def reverse_name(network):
    """The absolute name of an address, or of a network that ends on a nibble."""
    network = ipaddress.ip_network(network)
    labels = network.network_address.reverse_pointer.split(".")
    return ".".join(labels[(network.max_prefixlen - network.prefixlen) // 4 :]) + "."


@dataclass(frozen=True)
class Key:
    algorithm: str = "ECDSAP256SHA256"
    role: str = "ksk"  # or zsk. A KSK signs everything if no ZSK does.
    signs: bool = True
    is_published: bool = True
    digest: str = "-2"  # of the parent's DS record, as ldns-key2ds takes it; "" for no record


@dataclass
class Zone:
    records: str = ""
    signing: str = "nsec"  # or nsec3, opt-out, unsigned, expired, expiring, premature
    ttl: int = 300
    keys: tuple = ()  # in place of the one that the Signer keeps for it
    iterations: int = 0


def default_zones():
    return {
        ".": Zone(),
        "net": Zone(),
        "example.net": Zone(POOL),
        "sites.example": Zone(SITES, "unsigned"),
        REVERSE: Zone(f"*.{reverse_name('2001:db8:1::/64')} PTR host.clients.example.net.\n"),
        "100.51.198.in-addr.arpa": Zone("7 PTR web.sites.example.\n", "unsigned"),
        "ipv4only.arpa": Zone("@ A 192.0.0.170\n@ A 192.0.0.171\n", "unsigned"),
    }


def parent_of(name, zones):
    while name != ".":
        name = name.partition(".")[2] or "."
        if name in zones:
            return name
    return None


class Signer:
    """Keeps its keys, so that a zone can be signed again while clients trust it."""

    # As in the real root during a rollover: the KSK and the ZSK that sign, then a standby of each.
    # Their answer does not fit in 1,232 bytes. RSA keys are slow to make, so labs share them.
    root_keys = []
    # Labs also share the keys of the default zones, and each zone that has been signed.
    default_keys = {}
    signed = {}

    def __init__(self, host, directory):
        self.host = host
        self.directory = directory
        if not self.root_keys:
            shared = Path(tempfile.mkdtemp())
            self.root_keys += [
                self.make_key(shared, f"{role} -a RSASHA256 -b 2048 .") for role in ("-k", "") * 2
            ]
            for name in "net", "example.net", REVERSE:
                self.default_keys[name] = self.make_key(shared, f"{ZONE_KEY} {name}")
        self.keys = {".": self.root_keys[0], **self.default_keys}

    def make_key(self, directory, options):
        return directory / self.host.run(f"env -C {directory} ldns-keygen {options}").stdout.strip()

    def key(self, name):
        if name not in self.keys:
            self.keys[name] = self.make_key(self.directory, f"{ZONE_KEY} {name}")
        return self.keys[name]

    def record(self, name, kind):
        """The zone's "key" or "ds" record."""
        path = self.key(name)
        return path.with_name(f"{path.name}.{kind}").read_text()

    def own_keys(self, name, zone):
        """Yields each of `zone.keys` with its path."""
        for number, key in enumerate(zone.keys):
            if (name, number) not in self.keys:
                options = f"{'-k' * (key.role == 'ksk')} -a {key.algorithm} -b 2048 {name}"
                self.keys[name, number] = self.make_key(self.directory, options)
            yield key, self.keys[name, number]

    def delegation_signers(self, name, zone):
        if not zone.keys:
            return self.record(name, "ds")
        return "".join(
            self.host.run(f"ldns-key2ds -n {key.digest} {path}.key").stdout
            for key, path in self.own_keys(name, zone)
            if key.role == "ksk" and key.digest
        )

    def signing_keys(self, name, zone):
        if name == ".":
            return self.root_keys[:2]
        return [path for key, path in self.own_keys(name, zone) if key.signs] or [self.key(name)]

    def text(self, name, zones):
        zone = zones[name]
        text = (
            f"$ORIGIN {name.rstrip('.')}.\n$TTL {zone.ttl}\n"
            f"@ SOA ns. hostmaster. 1 3600 600 86400 {zone.ttl}\n@ NS ns.\n"
        )
        if name == ".":
            text += f"ns. AAAA {AUTHORITY}\n"
            text += "".join(Path(f"{key}.key").read_text() for key in self.root_keys[2:])
        for key, path in self.own_keys(name, zone):
            text += Path(f"{path}.key").read_text() * (key.is_published and not key.signs)
        for child in zones:
            if parent_of(child, zones) == name:
                text += f"{child}. NS ns.\n"
                if zones[child].signing != "unsigned":
                    text += self.delegation_signers(child, zones[child])
        return text + "".join(line.strip() + "\n" for line in zone.records.splitlines())

    def write(self, name, zones):
        """Returns the file to serve."""
        signing = zones[name].signing
        path = self.directory / f"{name}.zone"
        path.write_text(self.text(name, zones))
        if signing == "unsigned":
            return path
        result = path.with_name(path.name + ".signed")
        recipe = (path.read_text(), *self.signing_keys(name, zones[name]))
        if signing == "nsec" and recipe in self.signed:
            result.write_text(self.signed[recipe])
            return result
        start, end = {
            "expired": (-7200, -3600),
            "premature": (3600, 7200),
            "expiring": (-3600, 100),
        }.get(signing, (-3600, 30 * 86400))
        now, nsec3 = int(time.time()), ["-n", "-t", zones[name].iterations]
        self.host.run(
            [
                "ldns-signzone",
                *{"nsec3": nsec3, "opt-out": [*nsec3, "-p"]}.get(signing, []),
                "-i",
                now + start,
                "-e",
                now + end,
                "-o",
                name,
                path,
                *self.signing_keys(name, zones[name]),
            ]
        )
        if signing == "nsec":
            self.signed[recipe] = result.read_text()
        return result
