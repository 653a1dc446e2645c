/* One libevent loop for getdns and for our own sockets. */
#pragma once

#include "core/base.h"

#include <event2/event.h>
#include <getdns/getdns_extra.h>

struct loop {
    getdns_eventloop for_getdns; /* first, so that getdns's pointer to it is a pointer to us */
    struct event_base *base;
};

/* Exits when out of memory, as all of the executable does. */
void loop_open(struct loop *loop);
void loop_close(struct loop *loop);

/* Handles what is ready, waiting until `deadline` at most. False once that has passed. */
bool loop_step(struct loop *loop, millis deadline);

struct timeval timeval_of(millis duration);

/* Returns `pointer`, or exits if an allocation gave NULL. */
void *must(void *pointer) __attribute__((returns_nonnull));
