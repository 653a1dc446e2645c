/* Tells when the way to some peer may have changed, and so what a reply to this host should hold.
 */
#pragma once

#include "net/kernel_watch.h"

enum route_news {
    NEWS_NONE,
    NEWS_OF_A_LINK, /* such as a container's, which changes no route to a peer */
    NEWS_OF_ROUTES,
};

struct route_watch {
    struct kernel_watch kernel;
    struct timer report;
    void (*on_news)(void *context, enum route_news news);
    void *context;
    enum route_news news; /* that is yet to be reported */
    bool has_link_changed;
    uint64_t ipv4_routes; /* a hash, as they were when a link last changed */
};

/* The watch must stay in place. False with errno set. */
bool route_watch_start(struct route_watch *watch, struct loop *loop,
                       void (*on_news)(void *context, enum route_news news), void *context);

/* Reports what has happened so far, without waiting for the loop. */
void route_watch_read(struct route_watch *watch);
