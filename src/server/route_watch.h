/* Tells when the way to some peer may have changed, and so what a reply to this host should hold.
 */
#pragma once

#include "core/base.h"

struct route_watch {
    int socket;           /* readable when the kernel has news */
    uint64_t ipv4_routes; /* a hash */
};

/* False with errno set. */
bool route_watch_open(struct route_watch *watch);

enum route_news {
    NEWS_NONE,
    NEWS_OF_A_LINK, /* such as a container's, which changes no route to a peer */
    NEWS_OF_ROUTES,
};

enum route_news route_watch_read(struct route_watch *watch);
