/* Starts other programs. */
#pragma once

#include <spawn.h>
#include <stdbool.h>
#include <stddef.h>

/* As posix_spawnp, for a child with default signals that leads a process group of its own. */
int command_start(pid_t *child, const char *const *arguments, char *const *environment,
                  const posix_spawn_file_actions_t *files);

/* Adds the sbin directories, where the networking tools are, to PATH. */
void command_extend_path(void);

/* Extends the path, and waits for the command. True if it succeeded. `input` may be NULL. If
 * `output` is not, it gets all that the command has written to stdout and stderr, to be freed. */
bool command_run(const char *const *arguments, const char *input, char **output);

#define COMMAND(...) ((const char *const[]){__VA_ARGS__, NULL})
#define RUN(...) command_run(COMMAND(__VA_ARGS__), NULL, NULL)
