#include "wire/siit/tcp.h"

#include "wire/checksum.h"
#include "wire/siit/mapping.h"

#include <netinet/tcp.h>

enum {
    FLAGS_AT = 13,
};

bool tcp_opens_connection(const uint8_t *segment)
{
    return (segment[FLAGS_AT] & (TH_SYN | TH_ACK)) == TH_SYN;
}

/* Where its value is, or 0. */
static size_t find_mss(const uint8_t *segment, size_t end)
{
    for (size_t at = TCP_HEADER_SIZE; at + TCPOLEN_MAXSEG <= end && segment[at] != TCPOPT_EOL;) {
        if (segment[at] == TCPOPT_MAXSEG && segment[at + 1] == TCPOLEN_MAXSEG)
            return at + 2;
        at += segment[at] == TCPOPT_NOP ? 1 : MAX(segment[at + 1], 2U);
    }
    return 0;
}

void tcp_clamp_mss(uint8_t *segment, size_t size, unsigned largest, bool checksum_is_open)
{
    size_t header_size = MIN((size_t)(segment[12] >> 4) * 4, size);
    size_t at = segment[FLAGS_AT] & TH_SYN ? find_mss(segment, header_size) : 0;

    if (!at || read_be16(segment + at) <= largest)
        return;

    uint16_t before = sum_of_bytes(segment, header_size); /* the value may lie at an odd offset */

    write_be16(segment + at, largest);
    if (!checksum_is_open)
        checksum_adjust(segment + transport_checksum_at(IPPROTO_TCP),
                        sum_subtract(sum_of_bytes(segment, header_size), before));
}
