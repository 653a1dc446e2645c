/* Runs the system's networking tools, which are looked for in the sbin directories too. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Adds those directories to PATH. The functions below do so themselves. */
void command_extend_path(void);

/* True if it succeeded. `input` may be NULL. If `output` is not, it gets all that the command has
 * written to stdout and stderr, to be freed. */
bool command_run(const char *const *arguments, const char *input, char **output);

#define COMMAND(...) ((const char *const[]){__VA_ARGS__, NULL})
#define RUN(...) command_run(COMMAND(__VA_ARGS__), NULL, NULL)
