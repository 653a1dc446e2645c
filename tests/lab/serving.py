"""Starting `nat64srv serve`, and asking it questions."""
import dns.edns
import dns.flags
import dns.message
import dns.query
import dns.rdatatype

from .host import REPO

NAME = "web.sites.example"
CODE = 65001
IN_BACKUP = "2001:db8:65::c633:6407"


def serve(client, options=""):
    """The sanitized build, so that every test also looks for memory errors."""
    return client.start_daemon(f"{REPO}/build/asan/nat64srv serve {options}")


def ask(host, name=NAME, kind="AAAA", server="::1", tcp=False, option=None, flags="RD", **options):
    query = dns.message.make_query(
        name,
        kind,
        **{"use_edns": 0, **options},
        options=None if option is None else [dns.edns.GenericOption(CODE, option)],
    )
    query.flags = dns.flags.from_text(flags)
    with host.network():
        return (dns.query.tcp if tcp else dns.query.udp)(query, server, timeout=10)


def data(section, kind="AAAA"):
    return sorted(
        str(rr)
        for rrset in section
        for rr in rrset
        if rrset.rdtype == dns.rdatatype.from_text(kind)
    )
