#include "wire/announcement.h"

#include <resolv.h>
#include <string.h>

void announcements_add(struct announcements *announcements, const struct announcement *announcement)
{
    if (announcements->count < MAX_ANNOUNCEMENTS)
        announcements->items[announcements->count++] = *announcement;
    else
        announcements->overflowed = true;
}

void announcements_add_addresses(struct announcements *announcements, enum announcement_kind kind,
                                 uint32_t lifetime, const uint8_t *bytes, size_t size)
{
    struct announcement announcement = {.kind = kind, .lifetime = lifetime};
    const struct in6_addr *address = &announcement.address;

    if (size % sizeof *address != 0)
        return;
    for (size_t at = 0; at < size; at += sizeof *address) {
        memcpy(&announcement.address, bytes + at, sizeof *address);
        /* A neighbour must not be able to aim our queries at this host's own services. */
        if (ip6_may_be_a_peer(address))
            announcements_add(announcements, &announcement);
    }
}

void announcements_add_domains(struct announcements *announcements, uint32_t lifetime,
                               const uint8_t *bytes, size_t size)
{
    const uint8_t *end = bytes + size;

    while (bytes < end && *bytes) {
        struct announcement announcement = {.kind = ANNOUNCED_DOMAIN, .lifetime = lifetime};
        char text[NS_MAXDNAME];
        int used = dn_expand(bytes, end, bytes, text, sizeof text);

        if (used <= 0)
            return;
        if (!name_normalise(text, announcement.domain))
            announcements_add(announcements, &announcement);
        bytes += used;
    }
}
