/* Runs clatd, which sets a CLAT up and has TAYGA translate. clat/clatd/handover.h says when. */
#pragma once

#include "clat/clatd/leftovers.h"
#include "clat/clatd/refusal.h"
#include "clat/plan.h"

#include <sys/types.h>

struct clatd {
    pid_t pid; /* and its process group; 0 if it is not running */
    struct leftovers leftovers;
    struct plan plan;            /* of the last start */
    struct in6_addr own_address; /* unspecified if we gave it none; kept through a crash */
    struct clat_refusal refusal; /* why it last ended, if that has a cure */
};

bool clatd_is_installed(void);

/* Starts it, or starts it again if the plan calls for that. False if it has ended by itself. */
bool clatd_follow(struct clatd *clatd, const struct plan *plan, bool must_share_address);

/* Undoes its set-up too. */
void clatd_stop(struct clatd *clatd);

bool clatd_has_exited(const struct clatd *clatd);
bool clatd_is_translating(const struct clatd *clatd);
const struct in6_addr *clatd_address(const struct clatd *clatd);
void clatd_forget_network(struct clatd *clatd);

/* Removes what an earlier run has left. */
void clatd_clean_up(struct clatd *clatd);
