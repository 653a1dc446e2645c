#include "wire/dhcpv6.h"
#include "tests/fuzz/announcements.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct announcements announcements;

    if (dhcpv6_parse_reply(data, size, (const uint8_t *)"abc", 65002, &announcements))
        require_sound_announcements(&announcements, METHOD_DHCPV6);
    return 0;
}
