#include "wire/ra.h"
#include "tests/fuzz/announcements.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct announcements announcements;

    if (ra_parse(data, size, 253, &announcements))
        require_sound_announcements(&announcements, METHOD_RA);
    return 0;
}
