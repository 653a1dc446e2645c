/* Keeps a lease through a restart, an upgrade or a crash. The service manager holds the tun device
 * and a record of the lease meanwhile, and drops both when the unit is stopped. */
#pragma once

#include "clat/device.h"
#include "clat/lease.h"

struct lease_store {
    int record;       /* a memfd, or -1 */
    uint32_t ifindex; /* of the device that the service manager holds, or 0 */
};

/* Takes over what an earlier run has left, if anything. */
void lease_store_open(struct lease_store *store, struct lease *lease, struct device *device);

/* After each change to either. */
void lease_store_follow(struct lease_store *store, const struct lease *lease,
                        const struct device *device);

/* Ends an earlier run's lease, in place of taking it over. */
void lease_store_discard(void);
