/* Stateless IP/ICMP translation (RFC 7915) for one host, as a function between buffers. */
#pragma once

#include "bpf/peer_filter.h"
#include "wire/siit/icmp.h"
#include "wire/siit/shared_ports.h"

enum {
    SIIT_HEADROOM = IPV6_HEADER_SIZE + FRAGMENT_HEADER_SIZE,
    LARGEST_HELD_FRAGMENT = 1500,
    /* The errors that the translator sends of its own accord: this many at once, then one in
     * each interval. */
    SIIT_ERROR_BURST = 50,
    SIIT_ERROR_INTERVAL = 10,
};

struct siit_packet {
    uint8_t *bytes;
    size_t size;
    /* What a network card would be left to do; see virtio_net_hdr. */
    size_t checksum_start; /* 0 if the checksum is complete */
    size_t checksum_offset;
    size_t segment_size; /* 0 unless the payload is to be cut into segments */
};

enum siit_verdict {
    SIIT_TRANSLATED,
    SIIT_MALFORMED,
    SIIT_SPOOFED,        /* not from the host's address, or not from a peer to it */
    SIIT_UNTRANSLATABLE, /* the other version has nothing like it */
    SIIT_UNDELIVERABLE,  /* out of hops, too big and so on, which earns the sender an error */
    SIIT_HOSTS_OWN,      /* for the IPv6 side of a shared address */
    SIIT_VERDICT_COUNT,
};

/* ICMPv6's checksum covers the size of the whole message, which only its last fragment shows. So
 * the first fragment of an echo waits for that, until the next such echo takes its place. */
struct split_echo {
    uint32_t id;
    size_t whole_size; /* 0 until the last fragment has come */
    struct ip_header from;
    struct ip_header to;
    bool has_first;
    uint8_t first[SIIT_HEADROOM + LARGEST_HELD_FRAGMENT];
};

/* The caller sets the first four members, and zeroes the rest. */
struct siit {
    struct siit_mapping mapping;
    void (*send)(void *context, int family, const struct siit_packet *packet);
    void *context;
    struct peer_filter filter;
    bool has_heard_prefix;          /* a packet has come from the NAT64, or through it */
    struct in_addr new_narrow_path; /* a peer for the caller to add to the filter, or 0 */
    millis errors_spent_until[2];   /* to IPv4, and to IPv6 */
    struct split_echo echoes[2];    /* from IPv4, and from IPv6 */
    struct hosts_datagrams hosts_datagrams;
    uint8_t error[SIIT_HEADROOM + LARGEST_ICMP_ERROR];
};

/* Calls siit->send for each packet that results: the translation, its fragments, or an error to the
 * sender. It overwrites the packet, and SIIT_HEADROOM bytes before it. `family` is the version that
 * its link should carry. */
enum siit_verdict siit_translate(struct siit *siit, int family, struct siit_packet packet,
                                 millis now);
