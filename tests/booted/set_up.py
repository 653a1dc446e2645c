"""The lab and the laptop that the booted tests start from."""
from booted.guest import Guest
from lab import link_fakes
from lab.zones import BACKUP_PREFIX, POOL, PREFIX, REVERSE, Zone, reverse_name


def set_up_lab(lab):
    lab.zones["elsewhere.net"] = Zone(POOL.replace(":64:", ":65:").replace(".255.", ".254."))
    lab.zones[REVERSE].records += f"*.{reverse_name('2001:db8:2::/64')} PTR a.elsewhere.net.\n"
    lab.up()
    lab.add_translator(BACKUP_PREFIX, 254)
    lab.add_well_known_translator()
    option = f"--dhcp-option=option6:{link_fakes.dhcpv6_prefix64(PREFIX)}"
    lab.advertiser = lab.add_slaac(options=option)
    return lab


def new_guest(lab, packages, processors):
    """With the packages copied in, but not installed."""
    guest = lab.keep(Guest(lab, processors=processors))
    guest.write("/usr/share/dns/root.key", lab.signer.record(".", "key"))
    guest.copy_in(packages[None].result(), "/root/foreign")
    guest.run(
        """cp -r /root/foreign /root/native; rm /root/native/build/deb/*_i386.*
        echo 'APT::Get::Assume-Yes "true"; DPkg::Options { "--force-confold"; };' \\
            > /etc/apt/apt.conf.d/unattended"""
    )
    return guest
