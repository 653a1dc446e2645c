/* Keeps the state fresh when no daemon does. Safe in a signal handler. */
#pragma once

#include "helper/need.h"
#include "state/snapshot.h"

enum caller {
    CALLER_WARY,     /* starts no helper under a seccomp filter */
    CALLER_OPTED_IN, /* knows that its filter, if any, allows one */
};

/* Gets what need_of says, waiting at most 2 s for a discovery: one that is under way, or else a
 * helper's if it may start one. Returns that need if it put a newer snapshot in *snapshot, and
 * otherwise NEED_NOTHING. */
enum need on_demand(enum caller caller, enum stake stake, struct snapshot **snapshot);
