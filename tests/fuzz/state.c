/* The input is tried as a file, and then as edits to a good state that is sealed again, since no
 * fuzzer would get past the checksum. */
#include "core/synthesis.h"
#include "state/format.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

static void use(const struct catalog *catalog)
{
    struct entry entries[] = {{.address = {AF_INET, .v4 = {0x0b0b0b0b}}},
                              {.address = {AF_INET6, .v6 = well_known_prefix.bits}}};
    struct rules rules = {.catalog = catalog};

    rules_set_names(&rules, "a.b", "c");
    decide_answer(&rules, entries, 1);
    decide_answer(&rules, entries, 2);
    for (size_t i = 0; i < catalog->pool_count; i++)
        require(*prefix_text(&catalog->pools[i].prefix).text &&
                *method_names[catalog->pools[i].offer.method]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct state edited;
    static struct state decoded;

    memcpy(&decoded, data, size < sizeof decoded ? size : sizeof decoded);
    state_decode(&decoded, size);
    memset(&edited, 0, sizeof edited);
    edited.catalog.pool_count = 2;
    edited.catalog.pools[0] = edited.catalog.pools[1] =
        (struct pool){.offer.expires = 1, .prefix = well_known_prefix};
    for (; size >= 3; data += 3, size -= 3)
        ((uint8_t *)&edited)[read_be16(data) % sizeof edited] = data[2];
    edited.catalog.pool_count %= MAX_POOLS + 1;
    state_seal(&edited);
    decoded = edited;
    if (!state_decode(&decoded, edited.size))
        use(&decoded.catalog);
    state_decode_additions(&edited.catalog.additions, sizeof edited.catalog.additions, &decoded);
    name_is_listed(decoded.catalog.additions.fallback_names, "a.b");
    return 0;
}
