#include "tests/fuzz/notices.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct notices notices;

    if (dhcpv6_parse_reply(data, size, (const uint8_t *)"abc", 65002, &notices))
        require_sound_notices(&notices, METHOD_DHCPV6);
    return 0;
}
