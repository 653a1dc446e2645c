/* The shell around clat/lease.h for our own CLAT. It makes the kernel match the lease, decides
 * nothing, and parses no packet. */
#pragma once

#include "clat/engine.h"
#include "clat/host.h"
#include "clat/lease_store.h"
#include "clat/resolver_trials.h"
#include "clat/sharing/sharing.h"
#include "net/nat64_probe.h"

#include <jansson.h>

struct supervisor {
    struct host *host;
    struct lease lease;
    struct device device;
    struct lease_store store;
    struct engine engine;
    struct sharing sharing;
    struct resolver_trials resolvers;
    struct nat64_probe host_probe; /* from the host's address, to compare with the CLAT's */
    struct lease_news failures;    /* of the last step */
};

/* It takes over the lease of an earlier run. Both structs must stay in place. */
void supervisor_open(struct supervisor *supervisor, struct host *host);

void supervisor_survey(struct supervisor *supervisor);

/* Acts on the last survey. */
void supervisor_step(struct supervisor *supervisor);

/* Leaves the lease, as it is now, with the service manager. */
void supervisor_save(struct supervisor *supervisor);

/* Ends the lease. */
void supervisor_stop(struct supervisor *supervisor);

/* Whether the services that need IPv4 have nothing more to wait for. */
bool supervisor_has_settled(const struct supervisor *supervisor);

json_t *supervisor_describe(const struct supervisor *supervisor);
