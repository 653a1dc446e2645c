#include "clat/lease_store.h"

#include "clat/sharing/sharing.h"
#include "net/service_manager.h"
#include "os/files.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define TUN_NAME "tun"
#define RECORD_NAME "lease"

/* Raise it when a member changes its meaning but the size stays. */
static const uint32_t RECORD_FORMAT = 1;

struct record {
    uint32_t format;
    struct lease lease;
    struct device device;
};

void lease_store_open(struct lease_store *store, struct lease *lease, struct device *device)
{
    int tun = service_stored_descriptor(TUN_NAME);
    AUTO_CLOSE int file = service_stored_descriptor(RECORD_NAME);
    struct record records[2]; /* so that a longer one shows as such */

    *store = (struct lease_store){-1};
    if (file >= 0)
        service_unstore(RECORD_NAME); /* also that of a lease which has ended */
    if (tun < 0)
        return;
    /* Another release's record may be unreadable, but its device still serves. */
    if (pread(file, records, sizeof records, 0) != sizeof *records ||
        records->format != RECORD_FORMAT)
        *records =
            (struct record){.lease = {LEASE_HOLDING, .holds_until = clock_now() + HOLDING_TIME},
                            .device.has_route = true};
    if (!device_adopt(&records->device, tun)) {
        service_unstore(TUN_NAME);
        close_descriptor(&tun);
        return;
    }
    *lease = records->lease;
    *device = records->device;
    store->ifindex = device->ifindex;
}

void lease_store_follow(struct lease_store *store, const struct lease *lease,
                        const struct device *device)
{
    uint32_t ifindex = device->has_route ? device->ifindex : 0;
    const struct record record = {RECORD_FORMAT, *lease, *device};

    if (store->ifindex && store->ifindex != ifindex) {
        service_unstore(TUN_NAME);
        store->ifindex = 0;
    }
    if (!ifindex)
        return;
    if (store->record < 0 && (store->record = memfd_create(RECORD_NAME, MFD_CLOEXEC)) >= 0)
        service_store(RECORD_NAME, store->record);
    (void)!pwrite(store->record, &record, sizeof record, 0);
    if (!store->ifindex && service_store(TUN_NAME, device->descriptor))
        store->ifindex = ifindex;
}

void lease_store_discard(void)
{
    struct lease_store store;
    struct lease lease = {0};
    struct device device = {0};
    struct sharing sharing;

    lease_store_open(&store, &lease, &device);
    device_remove(&device);
    sharing_open(&sharing, NULL, NULL);
    sharing_stop(&sharing);
    lease_store_follow(&store, &lease, &device);
    unsetenv("LISTEN_FDNAMES");
}
