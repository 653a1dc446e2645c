#include "os/log.h"

#include "core/text.h"

#include <stdio.h>
#include <stdlib.h>

void say(const char *format, ...)
{
    char message[1024];

    TEXT_FORMAT_ARGUMENTS(message, format);
    (void)fprintf(stderr, "nat64srv: %s\n", message);
}

void *must(void *pointer)
{
    if (!pointer) {
        (void)fputs("nat64srv: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    return pointer;
}
