/* The input is tried as a file, and then as edits to a good state that is sealed again, since no
 * fuzzer would get past the checksum. */
#include "core/hash.h"
#include "core/synthesis.h"
#include "state/encoding.h"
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

static void seal(struct state_files *files)
{
    struct frozen_state *file = &files->main;
    size_t start = offsetof(struct frozen_state, boot);

    file->catalog.pool_count %= MAX_POOLS + 1;
    file->size = (uint32_t)(offsetof(struct frozen_state, catalog.pools) +
                            file->catalog.pool_count * sizeof(struct frozen_pool));
    file->catalog.additions_checksum =
        (uint32_t)hash_bytes(0, &files->additions, sizeof files->additions) | 1;
    file->checksum = hash_bytes(0, (uint8_t *)file + start, file->size - start);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct state_files files;
    static struct state state;

    memcpy(&files, data, size < sizeof files ? size : sizeof files);
    state_decode(&files.main, size, &state);
    memset(&files, 0, sizeof files);
    state_clear(&state);
    state.catalog.pool_count = 2;
    state.catalog.pools[0] = state.catalog.pools[1] =
        (struct pool){.offer.expires = 1, .prefix = well_known_prefix};
    state_encode(&state, &files);
    for (; size >= 3; data += 3, size -= 3)
        ((uint8_t *)&files)[read_be16(data) % sizeof files] = data[2];
    seal(&files);
    if (state_decode(&files.main, files.main.size, &state))
        return 0;
    state_decode_additions(&files.main, &files.additions, sizeof files.additions, &state);
    use(&state.catalog);
    state_encode(&state, &files);
    require(!state_decode(&files.main, files.main.size, &state));
    return 0;
}
