#include "tests/fuzz/fuzz.h"
#include "wire/dns.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (int i = 0; i < 2; i++) {
        struct dns_reply reply = {
            .addresses = calloc(size / DNS_SMALLEST_ADDRESS_RECORD + 1, sizeof(struct address))};
        struct dns_query query;

        require(dns_query_build(&query, size < 2 ? 0 : read_be16(data), "a", i ? AF_INET : AF_INET6,
                                65001, &well_known_prefix));
        dns_reply_parse(&query, data, size, &reply);
        free(reply.addresses);
    }
    return 0;
}
