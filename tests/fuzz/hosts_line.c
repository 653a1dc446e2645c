#include "lookup/hosts_line.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    struct hosts_line line;

    if (text && hosts_line_parse(text, &line))
        for (size_t i = 0; i < line.count; i++)
            require(*line.modules[i].name && strstr(text, line.modules[i].name));
    free(text);
    return 0;
}
