/* Starts and stops clatd, which sets the CLAT up and has TAYGA translate. */
#pragma once

#include "clat/leftovers.h"
#include "core/prefix.h"

#include <sys/types.h>

/* What we tell clatd, with /etc/clatd.conf already taken into account. */
struct clatd_settings {
    struct prefix prefix;
    uint32_t ifindex;
    struct in6_addr own_address; /* unspecified if we give it none */
    char mtu[12];
};

struct clatd {
    pid_t pid; /* and its process group; 0 if it is not running */
    struct leftovers leftovers;
};

/* Says what is missing, and how to get it. */
bool clatd_can_run(void);

bool clatd_start(struct clatd *clatd, const struct clatd_settings *settings);

/* Once clatd has ended or been stopped, both of these undo its set-up. */
bool clatd_has_ended(struct clatd *clatd);
void clatd_stop(struct clatd *clatd);
