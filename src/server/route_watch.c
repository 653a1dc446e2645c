#include "server/route_watch.h"

#include "core/hash.h"
#include "net/netlink.h"

#include <errno.h>
#include <netinet/in.h>
#include <sys/socket.h>

/* Only for a default route does it matter whether its link has a carrier. */
static void hash_route(struct nlmsghdr *reply, void *context)
{
    struct rtmsg *route = NLMSG_DATA(reply);
    uint64_t *hash = context;

    if (route->rtm_dst_len > 0)
        route->rtm_flags = 0;
    *hash = hash_bytes(*hash, route, NLMSG_PAYLOAD(reply, 0));
}

static uint64_t hash_ipv4_routes(void)
{
    uint64_t hash = 0;

    rtnetlink_list(RTM_GETROUTE, AF_INET, hash_route, &hash);
    return hash;
}

bool route_watch_open(struct route_watch *watch)
{
    watch->socket =
        netlink_subscribe(RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV4_RULE |
                          RTMGRP_IPV6_ROUTE | 1U << (RTNLGRP_IPV6_RULE - 1));
    if (watch->socket < 0)
        return false;
    watch->ipv4_routes = hash_ipv4_routes();
    return true;
}

/* Every link gets link-local and multicast routes, and they affect none of our replies. */
static bool is_for_its_link_alone(struct nlmsghdr *message)
{
    struct rtmsg *route = NLMSG_DATA(message);
    struct rtattr *to = rtnetlink_field(RTM_RTA(route), RTM_PAYLOAD(message), RTA_DST);

    return to && route->rtm_family == AF_INET6 &&
           (IN6_IS_ADDR_LINKLOCAL(RTA_DATA(to)) || IN6_IS_ADDR_MULTICAST(RTA_DATA(to)));
}

/* The kernel tells of IPv6 routes one by one. IPv4 ones go with their link without a word. */
enum route_news route_watch_read(struct route_watch *watch)
{
    static _Alignas(struct nlmsghdr) char bytes[8192];
    enum route_news news = NEWS_NONE;

    for (int64_t left; (left = recv(watch->socket, bytes, sizeof bytes, MSG_DONTWAIT)) >= 0 ||
                       errno == ENOBUFS;) {
        if (news == NEWS_NONE || left < 0)
            news = left < 0 ? NEWS_OF_ROUTES : NEWS_OF_A_LINK;
        for (struct nlmsghdr *message = (void *)bytes; NLMSG_OK(message, left);
             message = NLMSG_NEXT(message, left)) {
            uint16_t type = message->nlmsg_type;

            if (type != RTM_NEWLINK && type != RTM_DELLINK &&
                !((type == RTM_NEWROUTE || type == RTM_DELROUTE) && is_for_its_link_alone(message)))
                news = NEWS_OF_ROUTES;
        }
    }
    if (news == NEWS_NONE)
        return news;

    uint64_t before = watch->ipv4_routes;

    watch->ipv4_routes = hash_ipv4_routes();
    return watch->ipv4_routes == before ? news : NEWS_OF_ROUTES;
}
