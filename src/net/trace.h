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
    bool is_refusal;     /* ICMPv6's "no route" or "prohibited" */
};

/* Returns a socket, or -1. It is readable when trace_receive has something. */
int trace_open(int family);

/* Sends an empty UDP datagram with this hop limit. False with errno set. */
bool trace_send(int descriptor, const struct address *target, int hops);

/* Reads one thing that has come. False unless it is an ICMP error. */
bool trace_receive(int descriptor, struct trace_reply *reply);

typedef bool trace_goal(const struct trace_reply *reply, struct in_addr target);

struct trace {
    struct in_addr target;
    int first_hops;
    int last_hops;
    bool is_full_sized; /* each packet is as large as the path is known to carry */
    /* The results. */
    size_t size;              /* of the last full-sized packet */
    struct trace_reply reply; /* the last that came, if any did */
};

/* Tries each hop limit, and waits for two seconds more. True once a reply meets the goal. */
bool trace_until(trace_goal *goal, struct trace *trace);
