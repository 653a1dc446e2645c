#include "clat/clatd/trial_address.h"

#include "clat/own_address.h"
#include "net/command.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/route_details.h"

/* The trial address goes by itself if we are killed. */
#define TRIAL_SECONDS "10"

/* NetworkManager and networkd do SLAAC themselves, so the kernel cannot say. But a DHCPv6 lease is
 * a /128, and an address from a config neither expires nor has its subnet from an advertisement. */
bool address_is_from_slaac(const struct in6_addr *address, uint32_t ifindex)
{
    struct ifaddrmsg found = address_details_of(address, ifindex);
    struct address neighbour = {AF_INET6, .v6 = *address};
    struct route_details subnet = {0};

    neighbour.v6.s6_addr[8] ^= 1;
    route_details_read(&neighbour, &subnet);
    return found.ifa_prefixlen == 64 &&
           (!(found.ifa_flags & IFA_F_PERMANENT) || (subnet.is_advertised && !subnet.is_default));
}

/* It is deprecated from the start, so that no program picks it as its source. */
static bool passes_trial(const struct in6_addr *address, uint32_t ifindex)
{
    struct address_text text = ip6_text(address);
    char link[IF_NAMESIZE];
    struct ifaddrmsg found;

    if (!if_indextoname(ifindex, link) ||
        !RUN("ip", "-6", "address", "add", text.text, "dev", link, "noprefixroute", "preferred_lft",
             "0", "valid_lft", TRIAL_SECONDS))
        return false;
    do {
        poll(NULL, 0, 20);
        found = address_details_of(address, ifindex);
    } while ((found.ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)) == IFA_F_TENTATIVE);
    RUN("ip", "-6", "address", "delete", text.text, "dev", link);
    return found.ifa_family && !(found.ifa_flags & IFA_F_DADFAILED);
}

bool trial_address_claim(const struct plan *plan, struct in_addr ipv4, struct in6_addr *own)
{
    for (unsigned attempt = 0; attempt < ADDRESS_ATTEMPTS; attempt++) {
        *own = own_address_derive(plan, ipv4, attempt);
        if (passes_trial(own, plan->uplink.ifindex))
            return true;
        say("%s is taken, or cannot be tested", ip6_text(own).text);
    }
    return false;
}
