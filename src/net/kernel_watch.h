/* Hears from the kernel of changes to links, addresses, routes and the like. */
#pragma once

#include "core/address.h"
#include "core/throttle.h"
#include "net/loop.h"
#include "net/netlink.h"

#define IPV4_GROUPS (RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV4_RULE)
#define IPV6_ROUTING_GROUPS (RTMGRP_IPV6_ROUTE | 1U << (RTNLGRP_IPV6_RULE - 1))

struct kernel_change {
    enum {
        CHANGE_UNKNOWN, /* messages were lost, so anything may have changed */
        CHANGE_LINK,
        CHANGE_ADDRESS,
        CHANGE_ROUTE,
        CHANGE_RULE,
        CHANGE_NEIGHBOUR,
        CHANGE_FILTER,  /* or a qdisc */
        CHANGE_SETTING, /* such as forwarding */
        CHANGE_OTHER,
    } kind;
    bool is_removal; /* for a link: it has no carrier */
    int family;
    uint32_t ifindex;           /* or 0 */
    struct address destination; /* of a route or a neighbour */
    unsigned length;            /* of a route */
    struct nlmsghdr *message;   /* NULL for CHANGE_UNKNOWN */
};

typedef void kernel_change_handler(void *context, const struct kernel_change *change);

struct kernel_watch {
    struct watcher socket;
    uint32_t groups;
    kernel_change_handler *on_change;
    void *context;
};

/* `groups` has RTMGRP_ bits. The watch must stay in place. False with errno set. */
bool kernel_watch_start(struct kernel_watch *watch, struct loop *loop, uint32_t groups,
                        kernel_change_handler *on_change, void *context);
void kernel_watch_set_groups(struct kernel_watch *watch, uint32_t groups);

/* Handles what has come, without waiting for the loop. */
void kernel_watch_read(struct kernel_watch *watch);

/* Whether the change is to a route that has the address. A host may have a million others, which
 * keep changing, and which no caller can afford to think about. */
bool route_change_covers(const struct kernel_change *change, const struct address *address);

/* Containers make and remove links all day, and a look at the network costs more the more links
 * there are. So changes to links other than the uplink are followed at a pace of their own. */
struct side_pace {
    struct throttle throttle;
    millis due;
};

#define FRESH_SIDE_PACE ((struct side_pace){{.interval = SECONDS(5), .burst = 16}})

/* When to look: after `settling`, or within five seconds while such changes keep coming. */
millis side_pace_next(struct side_pace *pace, millis settling);
