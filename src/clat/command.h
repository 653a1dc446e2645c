/* Runs the tools that clatd uses too. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* True if it succeeded. Its complaints are discarded. */
bool run_quietly(const char *const *arguments);
#define RUN(...) run_quietly((const char *const[]){__VA_ARGS__, NULL})
