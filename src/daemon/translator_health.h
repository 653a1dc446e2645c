/* Pings the translators, to pass over a pool that is silent while a later one answers. */
#pragma once

#include "core/catalog.h"
#include "net/loop.h"

enum {
    MAX_CANDIDATES = 8,
};

struct candidate {
    struct prefix prefix;
    struct in6_addr target;
    bool can_ping;
    bool answered;
};

struct translator_health {
    struct watcher socket;
    struct timer timer;
    void (*on_change)(void *context);
    void *context;
    uint64_t token;
    unsigned tries; /* sent in this round */
    bool warned;
    size_t count;
    struct candidate candidates[MAX_CANDIDATES];
    size_t silent_count;
    struct prefix silent[MAX_CANDIDATES];
};

void health_start(struct translator_health *health, struct loop *loop,
                  void (*on_change)(void *context), void *context);

/* Takes the pools in their order before any are passed over. */
void health_follow(struct translator_health *health, const struct catalog *catalog);
