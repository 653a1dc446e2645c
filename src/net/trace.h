/* Probes a path as traceroute does, with no privilege. */
#pragma once

#include "core/address.h"

enum {
    TRACEROUTE_PORT = 33434,
};

/* The first answer ends the probing, so few go further than they need to. */
#define TRACE_PAUSE ((millis)40)

/* An ICMP error. */
struct trace_reply {
    struct address sender;
    bool is_unreachable; /* else "time exceeded" */
    int hops;            /* of the datagram that caused it */
};

/* Returns a socket, or -1. It is readable when trace_receive has something. */
int trace_open(int family);

/* Sends an empty UDP datagram with this hop limit. */
void trace_send(int descriptor, const struct address *target, int hops);

/* Reads one thing that has come. False unless it is an ICMP error. */
bool trace_receive(int descriptor, struct trace_reply *reply);

typedef bool trace_goal(const struct trace_reply *reply, struct in_addr target);

/* Tries each of these hop limits for up to two seconds. True once a reply meets the goal.
 * `reply` is the last that came, if any did. */
bool trace_until(trace_goal *goal, struct in_addr target, int first_hops, int last_hops,
                 struct trace_reply *reply);

/* Tries one hop limit for as long, with packets that may not be split and are as large as the path
 * is known to carry. `size` is that of the last. */
bool trace_at_full_size(trace_goal *goal, struct in_addr target, int hops, unsigned *size);
