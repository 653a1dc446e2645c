#include "state/format.h"

#include "core/hash.h"

#include <string.h>

static const char MAGIC[] = "NAT64SRV";

static size_t size_with_pools(size_t count)
{
    return offsetof(struct state, catalog.pools) + count * sizeof(struct pool);
}

static uint64_t checksum(const struct state *state)
{
    size_t start = offsetof(struct state, checksum) + sizeof state->checksum;

    return hash_bytes(0, (const uint8_t *)state + start, state->size - start);
}

uint32_t state_checksum_of_additions(const void *bytes, size_t size)
{
    return (uint32_t)hash_bytes(0, bytes, size) | 1;
}

/* A daemon refreshes its state by itself, and is given some time for that. */
static millis tended_until(const struct state *state)
{
    return state->from_daemon ? state->expires : state->refresh_at;
}

enum phase state_phase(const struct state *state, millis now)
{
    if (state->size == 0)
        return PHASE_ABSENT;
    if (now < state->pending_until)
        return PHASE_AWAITED;
    if (now >= tended_until(state))
        return state->discovered ? PHASE_STALE : PHASE_POLICY_ONLY;
    if (state->pending_until)
        return PHASE_OVERDUE;
    return state->is_offline ? PHASE_OFFLINE : PHASE_CURRENT;
}

millis state_phase_ends(const struct state *state, millis now)
{
    enum phase phase = state_phase(state, now);

    if (phase == PHASE_AWAITED)
        return state->pending_until;
    return phase_is_tended(phase) ? tended_until(state) : NEVER;
}

bool state_knows_dead(const struct state *state, const struct prefix *prefix, millis now)
{
    for (size_t i = 0; i < state->catalog.pool_count; i++)
        if (state->catalog.pools[i].is_dead &&
            prefix_equal(&state->catalog.pools[i].prefix, prefix))
            return state->from_daemon && phase_is_tended(state_phase(state, now));
    return false;
}

void state_seal(struct state *state)
{
    static const struct additions none;
    const struct additions *additions = &state->catalog.additions;

    state->catalog.additions_checksum = memcmp(additions, &none, sizeof none) == 0
                                            ? 0
                                            : state_checksum_of_additions(additions, sizeof none);
    memcpy(state->magic, MAGIC, sizeof state->magic);
    state->version = STATE_VERSION;
    state->size = (uint32_t)size_with_pools(state->catalog.pool_count);
    state->checksum = checksum(state);
}

const char *state_decode(struct state *state, size_t size)
{
    if (size < size_with_pools(0) || size > STATE_FILE_SIZE)
        return "it has the wrong size";
    memset(&state->catalog.additions, 0, sizeof state->catalog.additions);
    if (memcmp(state->magic, MAGIC, sizeof state->magic) != 0)
        return "it is not a state file";
    if (state->version != STATE_VERSION)
        return "it has another version";
    if (state->size != size || state->catalog.pool_count > MAX_POOLS ||
        size != size_with_pools(state->catalog.pool_count))
        return "it has the wrong size";
    if (state->checksum != checksum(state) || state->subnets.count > MAX_SUBNETS ||
        state->config_path[CONFIG_PATH_SIZE - 1] || !catalog_is_sound(&state->catalog))
        return "it is damaged";
    return NULL;
}

void state_decode_additions(const void *bytes, size_t size, struct state *state)
{
    struct additions *additions = &state->catalog.additions;

    if (state_checksum_of_additions(bytes, size) != state->catalog.additions_checksum)
        return;
    memcpy(additions, bytes, size < sizeof *additions ? size : sizeof *additions);
    if (!additions_are_sound(additions))
        memset(additions, 0, sizeof *additions);
}
