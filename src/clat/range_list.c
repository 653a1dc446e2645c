#include "clat/range_list.h"

static bool covers(const struct range_list *list, uint32_t base, uint32_t mask)
{
    for (size_t i = 0; i < list->count; i++)
        if ((base & list->items[i].mask) == list->items[i].base && !(list->items[i].mask & ~mask))
            return true;
    return false;
}

static void append_if_new(struct range_list *list, uint32_t base, uint32_t mask)
{
    if (covers(list, base, mask))
        return;
    list->items[list->count].base = base & mask;
    list->items[list->count++].mask = mask;
}

/* The narrowest ranges lose one bit, and some then become the same. */
static void widen(struct range_list *list)
{
    const struct range_list old = *list;
    uint32_t narrowest = 0;

    for (size_t i = 0; i < old.count; i++)
        narrowest |= ntohl(old.items[i].mask);
    *list = (struct range_list){0};
    for (size_t i = 0; i < old.count; i++)
        append_if_new(list, old.items[i].base, old.items[i].mask & htonl(narrowest << 1));
}

void range_list_add(struct range_list *list, struct ip4_range range)
{
    uint32_t mask = ip4_netmask(range.length);

    while (list->count == MAX_FILTER_RANGES && !covers(list, range.base.s_addr, mask))
        widen(list);
    append_if_new(list, range.base.s_addr, mask);
}
