#include "clat/own_address.h"

#include "net/command.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/route_details.h"
#include "os/rtnetlink.h"

#include <net/if.h>
#include <sys/random.h>

enum {
    DRAWS = 3,
};

/* The trial address goes by itself if we are killed. */
#define TRIAL_SECONDS "10"

struct search {
    const struct in6_addr *address;
    struct ifaddrmsg found; /* its index is the one to look on; its family is 0 until it is found */
};

static void match_address(struct nlmsghdr *reply, void *context)
{
    struct search *search = context;
    struct ifaddrmsg *listed = NLMSG_DATA(reply);
    struct rtattr *address = rtnetlink_field(IFA_RTA(listed), IFA_PAYLOAD(reply), IFA_ADDRESS);

    if (address && listed->ifa_family == AF_INET6 && listed->ifa_index == search->found.ifa_index &&
        ip6_equal(RTA_DATA(address), search->address))
        search->found = *listed;
}

static struct ifaddrmsg look_up(const struct in6_addr *address, uint32_t ifindex)
{
    struct search search = {address, {.ifa_index = ifindex}};

    rtnetlink_list(RTM_GETADDR, AF_INET6, match_address, &search);
    return search.found;
}

/* NetworkManager and networkd do SLAAC themselves, so the kernel cannot say. But a DHCPv6 lease is
 * a /128, and an address from a config neither expires nor has its subnet from an advertisement. */
bool address_is_from_slaac(const struct in6_addr *address, uint32_t ifindex)
{
    struct ifaddrmsg found = look_up(address, ifindex);
    struct address neighbour = {AF_INET6, .v6 = *address};
    struct route_details subnet = {0};

    neighbour.v6.s6_addr[8] ^= 1;
    route_details_read(&neighbour, &subnet);
    return found.ifa_prefixlen == 64 &&
           (!(found.ifa_flags & IFA_F_PERMANENT) || (subnet.is_advertised && !subnet.is_default));
}

static uint32_t sum_of(const void *bytes, size_t size)
{
    uint32_t sum = 0;

    for (size_t i = 0; i < size; i += 2)
        sum += read_be16((const uint8_t *)bytes + i);
    return sum % 0xffff;
}

/* The last 16 bits make the two IPv6 addresses add up to the two IPv4 ones. The peer cancels out
 * only in a /32 or a /96, where it stays aligned. */
static bool draw(const struct in6_addr *host, const struct prefix *prefix, struct in_addr ipv4,
                 struct in6_addr *own)
{
    *own = ip6_mask(host, 64);
    if (getrandom(own->s6_addr + 8, 6, 0) != 6)
        return false;

    uint32_t ipv6 = sum_of(own, sizeof *own) + sum_of(&prefix->bits, sizeof prefix->bits);

    write_be16(own->s6_addr + 14, (sum_of(&ipv4, sizeof ipv4) + 2 * 0xffff - ipv6) % 0xffff);
    return true;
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
        found = look_up(address, ifindex);
    } while ((found.ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)) == IFA_F_TENTATIVE);
    RUN("ip", "-6", "address", "delete", text.text, "dev", link);
    return found.ifa_family && !(found.ifa_flags & IFA_F_DADFAILED);
}

bool own_address_claim(const struct in6_addr *host, uint32_t ifindex, const struct prefix *prefix,
                       struct in_addr ipv4, struct in6_addr *own)
{
    for (int i = 0; i < DRAWS && draw(host, prefix, ipv4, own); i++) {
        if (passes_trial(own, ifindex))
            return true;
        say("%s is taken, or cannot be tested", ip6_text(own).text);
    }
    return false;
}
