#include "clat/own_address.h"

#include "os/files.h"
#include "wire/checksum.h"

#include <ldns/ldns.h>
#include <string.h>

struct in6_addr own_address_derive(const struct in6_addr *host, const struct ether_addr *hardware,
                                   unsigned attempt)
{
    struct {
        char purpose[sizeof "nat64srv clat"];
        char secret[40];
        uint8_t subnet[8];
        struct ether_addr hardware;
        uint8_t attempt;
    } input = {"nat64srv clat", .hardware = *hardware, .attempt = (uint8_t)attempt};
    uint8_t digest[LDNS_SHA256_DIGEST_LENGTH];
    struct in6_addr own = *host;

    if (!read_small_file("/etc/machine-id", input.secret, sizeof input.secret) || !*input.secret)
        read_small_file("/proc/sys/kernel/random/boot_id", input.secret, sizeof input.secret);
    memcpy(input.subnet, host, sizeof input.subnet);
    ldns_sha256((uint8_t *)&input, sizeof input, digest);
    memcpy(own.s6_addr + 8, digest, 8);
    return own;
}

void own_address_make_neutral(struct in6_addr *own, const struct prefix *prefix,
                              struct in_addr ipv4)
{
    uint16_t rest = sum_add(sum_of_bytes(own, sizeof *own - 2),
                            sum_of_bytes(&prefix->bits, sizeof prefix->bits));

    write_be16(own->s6_addr + 14, sum_subtract(sum_of_bytes(&ipv4, sizeof ipv4), rest));
}
