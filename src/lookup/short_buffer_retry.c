#include "lookup/short_buffer_retry.h"

#include "lookup/lookup.h"
#include "os/clock.h"

#include <stdlib.h>
#include <string.h>

static const millis KEEP_FOR = 1000;

struct kept {
    struct answer answer;
    millis until;
    int family;
    char name[];
};

/* Not thread-local, which would need a destructor for callers that never come back. */
static _Atomic(struct kept *) slots[64];
static atomic_uint next_slot;
static THREAD_LOCAL unsigned my_slot; /* counted from 1 */

static void discard(struct kept *kept)
{
    if (kept)
        answer_free(&kept->answer);
    free(kept);
}

void retry_keep(const struct request *request, struct answer *answer)
{
    size_t name_size = strlen(request->name) + 1;
    struct kept *kept = malloc(sizeof *kept + name_size);

    if (!kept)
        return;
    kept->answer = *answer;
    kept->until = clock_now() + KEEP_FOR;
    kept->family = request->family;
    memcpy(kept->name, request->name, name_size);
    *answer = (struct answer){0};
    my_slot = atomic_fetch_add(&next_slot, 1) % COUNT_OF(slots) + 1;
    discard(atomic_exchange(&slots[my_slot - 1], kept));
}

enum outcome retry_or_lookup(const struct request *request, struct answer *answer)
{
    struct kept *kept = my_slot ? atomic_exchange(&slots[my_slot - 1], NULL) : NULL;

    my_slot = 0;
    if (kept && kept->family == request->family && clock_now() < kept->until &&
        strcmp(kept->name, request->name) == 0) {
        *answer = kept->answer;
        free(kept);
        return OUTCOME_FOUND;
    }
    discard(kept);
    return lookup_name(request, answer);
}
