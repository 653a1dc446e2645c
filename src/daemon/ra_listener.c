#include "daemon/ra_listener.h"

#include "net/ra_socket.h"
#include "wire/ra.h"

#include <linux/rtnetlink.h>
#include <netinet/icmp6.h>
#include <string.h>

static const millis SOLICITATION_INTERVAL = SECONDS(4); /* RFC 4861, section 10 */
static const millis SOLICIT_BEFORE_EXPIRY = SECONDS(6);

static bool is_offer(const struct cached_announcement *cached)
{
    return cached->announcement.kind == ANNOUNCED_PREFIX ||
           cached->announcement.kind == ANNOUNCED_DNS64;
}

static void plan_solicitation(struct ra_listener *listener)
{
    millis due = NEVER;

    for (size_t i = 0; i < listener->cache.count && !listener->kernel; i++)
        if (is_offer(&listener->cache.items[i]))
            due = earliest(due, listener->cache.items[i].expires - SOLICIT_BEFORE_EXPIRY);
    timer_set(&listener->solicit, latest(due, listener->solicited + SOLICITATION_INTERVAL));
}

/* Routers normally repeat themselves in time, so this is for a lost packet or a short lifetime. */
static void solicit(void *context)
{
    struct ra_listener *listener = context;
    uint32_t last = 0;

    listener->solicited = clock_now();
    announcement_cache_expire(&listener->cache, listener->solicited, 0);
    for (size_t i = 0; i < listener->cache.count; i++) {
        const struct cached_announcement *cached = &listener->cache.items[i];

        if (is_offer(cached) && cached->sender.ifindex != last &&
            cached->expires <=
                listener->solicited + SOLICIT_BEFORE_EXPIRY + SOLICITATION_INTERVAL) {
            last = cached->sender.ifindex;
            ra_socket_solicit(listener->socket.descriptor, last);
        }
    }
    plan_solicitation(listener);
}

static void post(struct ra_listener *listener, const struct sender *sender,
                 const struct announcements *announcements)
{
    if (announcements->count == 0)
        return;
    listener->on_change(listener->context,
                        announcement_cache_add(&listener->cache, listener->network, sender,
                                               announcements, clock_now()));
    plan_solicitation(listener);
}

static void read_raw(void *context, int descriptor)
{
    struct ra_listener *listener = context;
    struct announcements announcements;
    struct sender sender;

    if (ra_socket_receive(descriptor, listener->config->ra_dns64, &sender, &announcements))
        post(listener, &sender, &announcements);
}

static int on_sender(const struct nlattr *attribute, void *address)
{
    if (mnl_attr_get_type(attribute) == NDUSEROPT_SRCADDR &&
        mnl_attr_get_payload_len(attribute) == sizeof(struct in6_addr))
        memcpy(address, mnl_attr_get_payload(attribute), sizeof(struct in6_addr));
    return MNL_CB_OK;
}

/* The kernel has made RFC 4861's checks. */
static int on_option(const struct nlmsghdr *message, void *context)
{
    struct ra_listener *listener = context;
    const struct nduseroptmsg *header = mnl_nlmsg_get_payload(message);
    struct sender sender = {.method = METHOD_RA, .ifindex = (uint32_t)header->nduseropt_ifindex};
    struct announcements announcements;

    mnl_attr_parse(message, (unsigned)sizeof *header + header->nduseropt_opts_len, on_sender,
                   &sender.address);
    if (header->nduseropt_icmp_type == ND_ROUTER_ADVERT &&
        ra_parse_options((const uint8_t *)(header + 1), header->nduseropt_opts_len,
                         listener->config->ra_dns64, &announcements))
        post(listener, &sender, &announcements);
    return MNL_CB_OK;
}

static void read_kernel(void *listener, int descriptor)
{
    (void)descriptor;
    netlink_receive(((struct ra_listener *)listener)->kernel, on_option, listener);
}

void ra_listener_start(struct ra_listener *listener, struct loop *loop)
{
    int raw = ra_socket_open();

    timer_open(&listener->solicit, loop, solicit, listener);
    if (raw >= 0) {
        watcher_start(&listener->socket, loop, raw, read_raw, listener);
        return;
    }
    say("without CAP_NET_RAW, only Router Advertisements that the kernel accepts are heard");
    listener->kernel = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (listener->kernel &&
        mnl_socket_bind(listener->kernel, 1U << (RTNLGRP_ND_USEROPT - 1), MNL_SOCKET_AUTOPID) == 0)
        watcher_start(&listener->socket, loop, mnl_socket_get_fd(listener->kernel), read_kernel,
                      listener);
}

void ra_listener_inherit(struct ra_listener *listener, const struct catalog *catalog)
{
    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        /* Backdated, so that any new advertisement is later. A superseded prefix is dated earlier
         * still. */
        millis heard = clock_now() - SECONDS(1 + pool->offer.order);
        millis left = pool->offer.expires - heard;
        struct announcements one = {
            1, .items = {{ANNOUNCED_PREFIX, (uint32_t)(left / 1000), pool->prefix}}};
        struct address router;

        if (pool->offer.method == METHOD_RA && left >= SHORTEST_LIFETIME &&
            address_parse(pool->offer.source, &router))
            announcement_cache_add(&listener->cache, listener->network,
                                   &(struct sender){METHOD_RA, pool->offer.ifindex, router.v6},
                                   &one, heard);
    }
    plan_solicitation(listener);
}
