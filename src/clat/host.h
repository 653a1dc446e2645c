/* Surveys the host for a lease, and tells when that is worth doing again. */
#pragma once

#include "clat/lease.h"
#include "clat/state_source.h"
#include "discovery/config_watch.h"
#include "net/kernel_watch.h"

struct host {
    /* The caller sets these. */
    struct loop *loop;
    struct timer *on_change; /* set to fire when the last survey may no longer hold */
    struct loaded_config *loaded;
    bool is_cautious;

    struct survey survey;
    bool awaits_prefix;
    uint32_t last_uplink;
    uint32_t own_link;
    bool has_kill_switch;
    struct state_source source;
    struct config_watch config;
    struct kernel_watch kernel;
    struct side_pace side_pace;
};

/* The host must stay in place. False with errno set. */
bool host_open(struct host *host);

/* The name of our CLAT's link. While that is not ours, a link of that name is another CLAT's. */
struct own_link {
    const char *name;
    bool is_ours;
};

/* Fills host->survey. It keeps the lease's source address, or its subnet, if the host still has
 * that. */
void host_survey(struct host *host, const struct lease *lease, struct own_link own_link);
