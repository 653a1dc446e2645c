"""Running a discovery behind a resolver that a scenario controls."""
from . import fakes
from .client import columns
from .zones import PREFIX

ONLY_SRV = "methods: {dhcpv6: off, pcp: off, ra: off, ipv4only: off}"
VALIDATED = [(PREFIX, "dnssec", "active")]


def pools(client, *keys, **options):
    return columns(client.discover(**options)["prefixes"], *(keys or ("prefix", "trust", "state")))


def behind_proxy(lab, fault=fakes.relayed, config="", **options):
    client = lab.up(config)
    proxy = lab.add_proxy(fault, **options)
    client.use_resolver(proxy.address)
    return client, proxy


def failing(kind, name=None):
    def fault(query, relay):
        asked = fakes.question_of(query)
        return fakes.respond(query, rcode=2) if asked == (name or asked[0], kind) else relay()

    return fault
