#include "tests/fuzz/notices.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct notices notices;

    if (ra_parse(data, size, 253, &notices))
        require_sound_notices(&notices, METHOD_RA);
    return 0;
}
