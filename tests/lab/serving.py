"""Starting `nat64srv serve`, and asking it questions."""
import dns.edns
import dns.flags
import dns.message
import dns.query
import dns.rdatatype

from . import fakes
from .host import REPO, wait_until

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


def through(lab, fault, config=""):
    """Serves from one upstream, which has the fault from the moment that the server is up."""
    client = lab.up()
    upstream = lab.add_proxy(fakes.relayed)
    client.configure(f"resolvers: ['{upstream.address}']\n{config}")
    server = serve(client)
    wait_until(lambda: any(fakes.type_of(query) == "TXT" for query, _, _ in upstream.queries))
    upstream.fault, upstream.queries = fault, []
    return client, upstream, server
