#include "daemon/ra_listener.h"

#include "cli/command.h"
#include "net/ra_socket.h"
#include "os/files.h"
#include "wire/ra.h"

#include <libmnl/libmnl.h>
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

static void plan_solicitation(struct adverts *adverts)
{
    millis due = NEVER;

    for (size_t i = 0; i < adverts->cache.count && !adverts->kernel; i++)
        if (is_offer(&adverts->cache.items[i]))
            due = earliest(due, adverts->cache.items[i].expires - SOLICIT_BEFORE_EXPIRY);
    timer_set(&adverts->solicit, latest(due, adverts->solicited + SOLICITATION_INTERVAL));
}

/* Routers normally repeat themselves in time, so this is for a lost packet or a short lifetime. */
static void solicit(void *context)
{
    struct adverts *adverts = context;
    uint32_t last = 0;

    adverts->solicited = clock_now();
    announcement_cache_expire(&adverts->cache, adverts->solicited, 0);
    for (size_t i = 0; i < adverts->cache.count; i++) {
        const struct cached_announcement *cached = &adverts->cache.items[i];

        if (is_offer(cached) && cached->sender.ifindex != last &&
            cached->expires <= adverts->solicited + SOLICIT_BEFORE_EXPIRY + SOLICITATION_INTERVAL) {
            last = cached->sender.ifindex;
            ra_socket_solicit(adverts->socket.descriptor, last);
        }
    }
    plan_solicitation(adverts);
}

static void post(struct adverts *adverts, const struct sender *sender,
                 const struct announcements *announcements)
{
    if (announcements->count == 0)
        return;
    adverts->on_change(adverts->context,
                       announcement_cache_add(&adverts->cache, adverts->network, sender,
                                              announcements, clock_now()));
    plan_solicitation(adverts);
}

static void read_raw(void *context, int descriptor)
{
    struct adverts *adverts = context;
    struct announcements announcements;
    struct sender sender;

    if (ra_socket_receive(descriptor, adverts->config->ra_dns64, &sender, &announcements))
        post(adverts, &sender, &announcements);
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
    struct adverts *adverts = context;
    const struct nduseroptmsg *header = mnl_nlmsg_get_payload(message);
    struct sender sender = {.method = METHOD_RA, .ifindex = (uint32_t)header->nduseropt_ifindex};
    struct announcements announcements;

    mnl_attr_parse(message, (unsigned)sizeof *header + header->nduseropt_opts_len, on_sender,
                   &sender.address);
    if (header->nduseropt_icmp_type == ND_ROUTER_ADVERT &&
        ra_parse_options((const uint8_t *)(header + 1), header->nduseropt_opts_len,
                         adverts->config->ra_dns64, &announcements))
        post(adverts, &sender, &announcements);
    return MNL_CB_OK;
}

static void read_kernel(void *context, int descriptor)
{
    struct adverts *adverts = context;
    _Alignas(struct nlmsghdr) char buffer[8192];
    ssize_t size = mnl_socket_recvfrom(adverts->kernel, buffer, sizeof buffer);

    (void)descriptor;
    if (size > 0)
        mnl_cb_run(buffer, (size_t)size, 0, 0, on_option, adverts);
}

void adverts_start(struct adverts *adverts, struct loop *loop)
{
    int raw = ra_socket_open();

    timer_open(&adverts->solicit, loop, solicit, adverts);
    if (raw >= 0) {
        watcher_start(&adverts->socket, loop, raw, read_raw, adverts);
        return;
    }
    say("without CAP_NET_RAW, only Router Advertisements that the kernel accepts are heard");
    adverts->kernel = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (adverts->kernel &&
        mnl_socket_bind(adverts->kernel, 1U << (RTNLGRP_ND_USEROPT - 1), MNL_SOCKET_AUTOPID) == 0)
        watcher_start(&adverts->socket, loop, mnl_socket_get_fd(adverts->kernel), read_kernel,
                      adverts);
}

void adverts_inherit(struct adverts *adverts, const struct catalog *catalog)
{
    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        millis left = pool->offer.expires - clock_now();
        struct announcements one = {
            1, .items = {{ANNOUNCED_PREFIX, (uint32_t)(left / 1000), pool->prefix}}};
        struct address router;

        if (pool->offer.method == METHOD_RA && left >= SHORTEST_LIFETIME &&
            address_parse(pool->offer.source, &router))
            announcement_cache_add(&adverts->cache, adverts->network,
                                   &(struct sender){METHOD_RA, pool->offer.ifindex, router.v6},
                                   &one, clock_now());
    }
    plan_solicitation(adverts);
}
