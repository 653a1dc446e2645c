/* Runs the `on_change` command, one run at a time. The last run is always for the newest prefix. */
#pragma once

#include "config/config.h"
#include "net/loop.h"

struct hook {
    const struct config *config;
    struct timer timeout;
    pid_t running;
    struct address_text told; /* empty for no prefix */
    struct address_text newest;
    const char *method; /* of the newest */
    const char *trust;
};

void hook_start(struct hook *hook, struct loop *loop, const struct config *config);
/* Takes the active pool, or NULL. Only a change of prefix runs the command. */
void hook_announce(struct hook *hook, const struct pool *pool);

/* Call it on SIGCHLD. */
void hook_reap(struct hook *hook);
