#include "config/config.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config config;
    static struct catalog catalog;
    char error[CONFIG_ERROR_SIZE] = "";

    if (config_parse("f", data, size, &config, error)) {
        catalog.policy = config.policy;
        require(catalog_is_sound(&catalog));
        if (!*error)
            return 0;
    }
    require(error[0] == 'f' && error[1] == ':');
    for (const char *letter = error; *letter; letter++)
        require(*letter >= ' ' && *letter <= '~');
    return 0;
}
