#include "clat/own_address.h"

#include "net/source_address.h"
#include "os/files.h"
#include "wire/checksum.h"

#include <ldns/ldns.h>
#include <string.h>

enum {
    LONGEST_NEUTRAL_SUBNET = 96, /* 16 bits make an address neutral, and others make it unique */
    MOST_DRAWS = 64,
};

static struct in6_addr draw(const struct plan *plan, unsigned length, unsigned number)
{
    struct {
        char purpose[sizeof "nat64srv clat"];
        char secret[40];
        uint8_t subnet[8];
        struct ether_addr hardware;
        uint8_t attempt;
    } input = {"nat64srv clat", .hardware = plan->uplink.hardware, .attempt = (uint8_t)number};
    uint8_t digest[LDNS_SHA256_DIGEST_LENGTH];
    struct in6_addr own = plan->source;

    if (!read_small_file("/etc/machine-id", input.secret, sizeof input.secret) || !*input.secret)
        read_small_file("/proc/sys/kernel/random/boot_id", input.secret, sizeof input.secret);
    memcpy(input.subnet, &own, sizeof input.subnet);
    ldns_sha256((uint8_t *)&input, sizeof input, digest);
    for (unsigned bit = length; bit < 128; bit++) {
        uint8_t mask = (uint8_t)(0x80U >> bit % 8);

        own.s6_addr[bit / 8] ^= (own.s6_addr[bit / 8] ^ digest[bit / 8 - 8]) & mask;
    }
    return own;
}

/* This holds only for a /32 or a /96, in which the peer's address stays aligned. */
static void make_neutral(struct in6_addr *own, const struct prefix *prefix, struct in_addr ipv4)
{
    uint16_t rest = sum_add(sum_of_bytes(own, sizeof *own - 2),
                            sum_of_bytes(&prefix->bits, sizeof prefix->bits));

    write_be16(own->s6_addr + 14, sum_subtract(sum_of_bytes(&ipv4, sizeof ipv4), rest));
}

/* No neighbour would defend the routers' anycast address, which ends in zeros, or the host's. */
static bool is_free(const struct in6_addr *own, unsigned length)
{
    return ntohl(own->s6_addr32[3]) << (length - 96) != 0 &&
           !address_is_this_host(&(struct address){AF_INET6, .v6 = *own});
}

/* In a small subnet, two draws often give the same address. */
static struct in6_addr draw_untried(const struct plan *plan, unsigned length, unsigned attempt)
{
    struct in6_addr tried[ADDRESS_ATTEMPTS];
    struct in6_addr own = {0};
    unsigned count = 0;

    for (unsigned draws = 0; draws < MOST_DRAWS && count <= attempt; draws++) {
        struct in6_addr drawn = draw(plan, length, draws);
        bool is_new = is_free(&drawn, length);

        for (unsigned i = 0; i < count; i++)
            is_new = is_new && !ip6_equal(&drawn, &tried[i]);
        if (is_new && count < ADDRESS_ATTEMPTS)
            own = tried[count++] = drawn;
    }
    return count > 0 ? own : draw(plan, length, attempt);
}

struct in6_addr own_address_derive(const struct plan *plan, struct in_addr ipv4, unsigned attempt)
{
    unsigned length = plan->subnet_length > LONGEST_SUBNET_WITH_ROOM ? 64 : plan->subnet_length;

    if (length > LONGEST_NEUTRAL_SUBNET)
        return draw_untried(plan, length, attempt);

    struct in6_addr own = draw(plan, length, attempt);

    make_neutral(&own, &plan->grant.pool.prefix, ipv4);
    return own;
}
