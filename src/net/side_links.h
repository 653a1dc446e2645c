/* Containers make and remove links all day, and a look at the network costs more the more links
 * there are. So news of links other than the uplink is followed at a pace of its own. */
#pragma once

#include "core/throttle.h"
#include "net/netlink.h"

/* The link, if the message tells only of it, of an address on it, of a route that the kernel
 * made for those, or of a route to one host on it, as Calico gives each container. Otherwise 0. */
uint32_t sole_link_of(struct nlmsghdr *message);

struct side_pace {
    struct throttle throttle;
    millis due;
};

#define FRESH_SIDE_PACE ((struct side_pace){{.interval = SECONDS(5), .burst = 16}})

/* When to look: after `settling`, or within five seconds while such news keeps coming. */
millis side_pace_next(struct side_pace *pace, millis settling);
