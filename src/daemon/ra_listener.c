#include "daemon/ra_listener.h"

#include "net/ra_socket.h"
#include "wire/ra.h"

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

    for (size_t i = 0; i < listener->cache.count && listener->can_solicit; i++)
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
    announcement_cache_expire(&listener->cache, listener->solicited);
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

/* The kernel has made RFC 4861's checks. */
static void on_option(void *context, const struct kernel_change *change)
{
    if (!change->message)
        return;

    struct ra_listener *listener = context;
    struct nlmsghdr *message = change->message;
    const struct nduseroptmsg *header = NLMSG_DATA(message);
    struct sender sender = {.method = METHOD_RA, .ifindex = (uint32_t)header->nduseropt_ifindex};
    struct announcements announcements;

    netlink_copy(message, sizeof *header + header->nduseropt_opts_len, NDUSEROPT_SRCADDR,
                 &sender.address, sizeof sender.address);
    if (header->nduseropt_icmp_type == ND_ROUTER_ADVERT &&
        ra_parse_options((const uint8_t *)(header + 1), header->nduseropt_opts_len,
                         listener->config->ra_dns64, &announcements))
        post(listener, &sender, &announcements);
}

void ra_listener_start(struct ra_listener *listener, struct loop *loop)
{
    int raw = ra_socket_open();

    timer_open(&listener->solicit, loop, solicit, listener);
    listener->can_solicit = raw >= 0;
    if (raw >= 0) {
        watcher_start(&listener->socket, loop, raw, read_raw, listener);
        return;
    }
    say("without CAP_NET_RAW, only Router Advertisements that the kernel accepts are heard");
    kernel_watch_start(&listener->kernel, loop, 1U << (RTNLGRP_ND_USEROPT - 1), on_option,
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
