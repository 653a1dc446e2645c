"""Each file of tests gets a lab and a laptop of its own."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from booted.guest import Guest
from lab import link_fakes
from lab.installing import built_packages
from lab.network import Lab
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, Zone, reverse_name


@pytest.fixture(scope="module")
def lab():
    with Lab() as lab:
        lab.zones["elsewhere.net"] = Zone(POOL.replace(":64:", ":65:").replace(".255.", ".254."))
        lab.zones[REVERSE].records += f"*.{reverse_name('2001:db8:2::/64')} PTR a.elsewhere.net.\n"
        lab.up()
        lab.add_translator(BACKUP_PREFIX, 254)
        lab.add_well_known_translator()
        option = f"--dhcp-option=option6:{link_fakes.dhcpv6_prefix64(PREFIX)}"
        lab.advertiser = lab.add_slaac(options=option)
        yield lab


@pytest.fixture(scope="module")
def packages(lab, request):
    """The checkout's as None, and the module's RELEASES. They are built while the guest is busy."""
    with ThreadPoolExecutor(1) as pool:
        commits = {None: None, **getattr(request.module, "RELEASES", {})}
        yield {key: pool.submit(built_packages, lab, commit) for key, commit in commits.items()}


@pytest.fixture(scope="module")
def guest(lab, packages, request):
    guest = lab.keep(Guest(lab, processors=getattr(request.module, "PROCESSORS", 2)))
    guest.write("/usr/share/dns/root.key", lab.signer.record(".", "key"))
    guest.copy_in(packages[None].result(), "/root/foreign")
    guest.run(
        """cp -r /root/foreign /root/native; rm /root/native/build/deb/*_i386.*
        echo 'APT::Get::Assume-Yes "true"; DPkg::Options { "--force-confold"; };' \\
            > /etc/apt/apt.conf.d/unattended"""
    )
    return guest
