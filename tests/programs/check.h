/* For test programs that run one named scenario and exit with 0 if it held. */
#pragma once

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CHECK(condition) check_that(condition, #condition, __LINE__)

static inline void check_that(int holds, const char *text, int line)
{
    if (holds)
        return;
    dprintf(STDERR_FILENO, "line %d: %s (errno %d)\n", line, text, errno);
    _exit(EXIT_FAILURE);
}

struct scenario {
    const char *name;
    void (*run)(void);
};

#define SCENARIO(function)                                                                         \
    {                                                                                              \
        .name = #function, .run = (function)                                                       \
    }

static inline int run_scenario(const struct scenario *scenarios, const char *name)
{
    CHECK(name != NULL);
    alarm(100);
    for (; scenarios->name; scenarios++)
        if (strcmp(scenarios->name, name) == 0) {
            scenarios->run();
            return EXIT_SUCCESS;
        }
    return EXIT_FAILURE;
}
