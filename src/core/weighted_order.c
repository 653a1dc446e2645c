#include "core/weighted_order.h"

#include "core/hash.h"

/* Offers with the same tier compete by weight. */
static uint32_t tier(const struct offer *offer)
{
    uint32_t unusable = offer->status != OFFER_USABLE;

    return unusable << 24 | (uint32_t)offer->priority << 8 | offer->method;
}

static void move_forward(const struct offer **offers, size_t from, size_t to)
{
    const struct offer *moved = offers[from];

    for (; from > to; from--)
        offers[from] = offers[from - 1];
    offers[to] = moved;
}

/* Weight 0 keeps the small chance that RFC 2782 gives it: one part beside the weights' sum. */
static size_t draw(const struct offer **offers, size_t count, uint64_t *seed)
{
    size_t weightless = count;
    uint64_t total = 0;

    for (size_t i = count; i-- > 0;) {
        total += offers[i]->weight;
        if (offers[i]->weight == 0)
            weightless = i;
    }
    if (total == 0)
        return offers[0]->method == METHOD_SRV ? (size_t)(random_next(seed) % count) : 0;

    uint64_t ticket = random_next(seed) % (total + (weightless < count));

    for (size_t i = 0; i < count; i++) {
        if (ticket < offers[i]->weight)
            return i;
        ticket -= offers[i]->weight;
    }
    return weightless;
}

/* Sorts offers of equal weight by `order`, within the places that they drew between them. */
static void order_equals(const struct offer **offers, size_t count)
{
    for (size_t first = 0; first < count; first++) {
        size_t place = first;

        for (size_t before = first; before-- > 0;) {
            const struct offer *moved = offers[place];

            if (offers[before]->weight != moved->weight)
                continue;
            if (offers[before]->order <= moved->order)
                break;
            offers[place] = offers[before];
            offers[before] = moved;
            place = before;
        }
    }
}

static void rank_tier(const struct offer **offers, size_t count, uint64_t *seed,
                      const struct offer *favourite)
{
    for (size_t i = 0; i + 1 < count; i++)
        move_forward(offers, i + draw(offers + i, count - i, seed), i);
    for (size_t i = 0; i < count; i++)
        if (offers[i] == favourite)
            move_forward(offers, i, 0);
    order_equals(offers, count);
}

void rank_offers(const struct offer **offers, size_t count, uint64_t seed,
                 const struct offer *favourite)
{
    for (size_t i = 1; i < count; i++) {
        size_t place = i;

        while (place > 0 && tier(offers[place - 1]) > tier(offers[i]))
            place--;
        move_forward(offers, i, place);
    }
    for (size_t start = 0, end = 0; start < count; start = end) {
        while (end < count && tier(offers[end]) == tier(offers[start]))
            end++;
        rank_tier(offers + start, end - start, &seed, favourite);
    }
}
