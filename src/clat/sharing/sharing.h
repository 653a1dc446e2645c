/* Keeps the rules of clat/sharing/rules.h in the kernel. Their tables belong to one socket, so `nft
 * flush ruleset` leaves them alone, and they go when that socket is closed. */
#pragma once

#include "clat/plan.h"
#include "clat/sharing/rules.h"
#include "core/text.h"
#include "net/loop.h"

struct sharing {
    struct loop *loop;
    struct timer *on_change;    /* set to fire when sharing_follow has work to do */
    int owner;                  /* the socket, or -1 */
    struct sharing_terms terms; /* all zeros for the tables of an earlier run */
    uint64_t saved_stamp;       /* of the admin's saved rulesets, when the tables were made */
    struct watcher saved_files;
    char problem[MESSAGE_SIZE]; /* why the kernel last refused the rules, or empty */
};

/* It takes over the tables that the service manager has kept through a restart. It must stay in
 * place. */
void sharing_open(struct sharing *sharing, struct loop *loop, struct timer *on_change);

/* Makes the tables, or replaces them with no gap. False if there are none for this plan. */
bool sharing_follow(struct sharing *sharing, const struct plan *plan);

void sharing_stop(struct sharing *sharing);
