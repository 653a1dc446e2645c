#include "preload/sockets/peer_paths.h"

#include "preload/sockets/descriptor_table.h"

enum {
    BUCKET_BITS = 8,
    PER_BUCKET = 8,
};

static const uint32_t GOLDEN_RATIO = 0x9e3779b1;

/* A table for each path, so that a server's many IPv4 clients cannot push a translated peer out. */
static struct slot {
    atomic_uint key;
    atomic_uint used_at;
} tables[PATH_UNDECIDED][1 << BUCKET_BITS][PER_BUCKET];
static atomic_uint additions;

/* One word, so that it is written whole. Two peers of one socket never share it. 0 for none. */
static uint32_t key_of(int descriptor, struct in_addr peer)
{
    uint32_t id = descriptor_socket_id(descriptor);

    return id == STREAM_SOCKET ? 0 : (id * GOLDEN_RATIO ^ ntohl(peer.s_addr)) * GOLDEN_RATIO;
}

static struct slot *bucket_of(enum path path, uint32_t key)
{
    return tables[path][key >> (32 - BUCKET_BITS)];
}

enum path peer_path(int descriptor, struct in_addr peer)
{
    uint32_t key = key_of(descriptor, peer);

    for (enum path path = 0; key && path < PATH_UNDECIDED; path++) {
        struct slot *bucket = bucket_of(path, key);

        for (struct slot *slot = bucket; slot < bucket + PER_BUCKET; slot++) {
            if (slot->key == key) {
                atomic_store_explicit(&slot->used_at, additions, memory_order_relaxed);
                return path;
            }
        }
    }
    return PATH_UNDECIDED;
}

void peer_path_keep(int descriptor, struct in_addr peer, enum path path)
{
    uint32_t key = key_of(descriptor, peer);

    if (!key || peer_path(descriptor, peer) != PATH_UNDECIDED)
        return;

    struct slot *bucket = bucket_of(path, key);
    struct slot *oldest = bucket;
    unsigned now = ++additions;

    for (struct slot *slot = bucket; slot < bucket + PER_BUCKET; slot++)
        if (now - slot->used_at > now - oldest->used_at)
            oldest = slot;
    oldest->used_at = now;
    oldest->key = key;
}
