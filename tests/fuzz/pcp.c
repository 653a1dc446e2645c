#include "wire/pcp.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct pcp_response response;
    static struct catalog catalog;

    if (!pcp_parse_response(data, size, &response))
        return 0;
    catalog.pool_count = catalog.dns64_count = 0;
    for (size_t i = 0; i < response.count; i++) {
        const struct prefix *prefix = &response.pools[i].prefix;
        struct in6_addr address = prefix_embed(prefix, well_known_address(0));
        struct in_addr v4;

        require(prefix_extract(prefix, &address, &v4) && v4.s_addr == well_known_address(0).s_addr);
        catalog_add_pool(&catalog, &response.pools[i]);
    }
    require(catalog_is_sound(&catalog));
    return 0;
}
