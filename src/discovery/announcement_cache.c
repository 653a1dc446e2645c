#include "discovery/announcement_cache.h"

#include <resolv.h>
#include <string.h>

void notices_add(struct notices *notices, const struct notice *notice)
{
    if (notices->count < MAX_NOTICES)
        notices->items[notices->count++] = *notice;
    else
        notices->overflowed = true;
}

void notices_add_addresses(struct notices *notices, enum notice_kind kind, uint32_t lifetime,
                           const uint8_t *bytes, size_t size)
{
    struct notice notice = {.kind = kind, .lifetime = lifetime};
    const struct in6_addr *address = &notice.address;

    if (size % sizeof *address != 0)
        return;
    for (size_t at = 0; at < size; at += sizeof *address) {
        memcpy(&notice.address, bytes + at, sizeof *address);
        /* A neighbour must not be able to aim our queries at this host's own services. */
        if (ip6_may_be_a_peer(address))
            notices_add(notices, &notice);
    }
}

void notices_add_domains(struct notices *notices, uint32_t lifetime, const uint8_t *bytes,
                         size_t size)
{
    const uint8_t *end = bytes + size;

    while (bytes < end && *bytes) {
        struct notice notice = {.kind = NOTICE_DOMAIN, .lifetime = lifetime};
        char text[NS_MAXDNAME];
        int used = dn_expand(bytes, end, bytes, text, sizeof text);

        if (used <= 0)
            return;
        if (!name_normalise(text, notice.domain))
            notices_add(notices, &notice);
        bytes += used;
    }
}

static struct posting *find(struct board *board, const struct sender *sender,
                            const struct notice *notice)
{
    for (struct posting *old = board->postings; old < board->postings + board->count; old++)
        if (old->sender.method == sender->method && old->sender.ifindex == sender->ifindex &&
            ip6_equal(&old->sender.address, &sender->address) && old->notice.kind == notice->kind &&
            prefix_equal(&old->notice.prefix, &notice->prefix) &&
            ip6_equal(&old->notice.address, &notice->address) &&
            strcmp(old->notice.domain, notice->domain) == 0)
            return old;
    return NULL;
}

/* A free place, or one whose posting may be replaced, or NULL. */
static struct posting *make_room(struct board *board, const struct network *network,
                                 const struct sender *sender, enum notice_kind kind)
{
    struct posting *outsider = NULL;
    size_t count = 0;

    for (struct posting *old = board->postings; old < board->postings + board->count; old++) {
        count += old->notice.kind == kind;
        if (old->notice.kind == kind && !network_link(network, old->sender.ifindex))
            outsider = old;
    }
    if (count < MAX_NOTICES_PER_KIND)
        return &board->postings[board->count++];
    return network_link(network, sender->ifindex) ? outsider : NULL;
}

unsigned board_post(struct board *board, const struct network *network, const struct sender *sender,
                    const struct notices *notices, millis now)
{
    unsigned changed = 0;

    board_sweep(board, now, 0);
    board->overflowed |= notices->overflowed;
    for (size_t i = 0; i < notices->count; i++) {
        const struct notice *notice = &notices->items[i];
        struct posting *posting = find(board, sender, notice);
        bool withdrawn = notice->lifetime == 0;
        bool is_new = !posting && !withdrawn;

        if (is_new)
            posting = make_room(board, network, sender, notice->kind);
        board->overflowed |= is_new && !posting;
        if (!posting)
            continue;
        if (is_new || withdrawn)
            changed |= 1U << notice->kind;
        *posting = (struct posting){
            *notice, *sender,
            withdrawn ? now : now + latest(SECONDS(notice->lifetime), SHORTEST_LIFETIME)};
    }
    board_sweep(board, now, 0);
    return changed;
}

void board_sweep(struct board *board, millis now, uint32_t lost_ifindex)
{
    size_t kept = 0;

    for (size_t i = 0; i < board->count; i++)
        if (now < board->postings[i].expires && board->postings[i].sender.ifindex != lost_ifindex)
            board->postings[kept++] = board->postings[i];
    board->overflowed &= kept == board->count;
    board->count = kept;
}

void board_export(const struct board *board, enum method method, const struct config *config,
                  const struct network *network, struct catalog *catalog)
{
    bool is_on = config->priorities[method] != PRIORITY_OFF;

    if (board->overflowed)
        catalog_note(catalog, "the link announces more than %d of a kind; the newest are ignored",
                     MAX_NOTICES_PER_KIND);
    for (size_t i = 0; i < board->count; i++) {
        const struct posting *posting = &board->postings[i];
        const struct notice *notice = &posting->notice;
        struct offer offer = {
            .expires = posting->expires,
            .ifindex = posting->sender.ifindex,
            .priority = (uint16_t)config->priorities[method],
            .method = (uint8_t)method,
        };

        if (posting->sender.method != method || !is_on || !network_link(network, offer.ifindex))
            continue;
        stpcpy(offer.source, ip6_text(&posting->sender.address).text);
        if (notice->kind == NOTICE_DNS64)
            catalog_add_dns64(
                catalog, &(struct dns64_server){offer, notice->address, NAMESERVER_PORT, false});
        if (notice->kind != NOTICE_PREFIX)
            continue;
        if (prefix_unicast_problem(&notice->prefix))
            offer_reject(&offer, "%s", prefix_unicast_problem(&notice->prefix));
        catalog_add_pool(catalog, &(struct pool){.offer = offer,
                                                 .prefix = notice->prefix,
                                                 .ipv4_length = NO_IPV4_LENGTH});
    }
}
