#include "preload/sockets/used_prefixes.h"

#include "preload/real_calls.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/socket_options.h"

#include <linux/filter.h>
#include <netinet/ip6.h>

enum {
    SLOTS = 16,
    MOST_RULES_PER_PREFIX = 3 * 3 + 1,
};

static struct {
    atomic_uint words[4];
    atomic_uchar length;
} slots[SLOTS];
static atomic_uint claimed;
static atomic_uint generation;

/* Its length is 0 if the slot is empty. */
static struct prefix prefix_in(size_t slot)
{
    struct prefix prefix = {.length = slots[slot].length};

    for (size_t word = 0; word < 4; word++)
        prefix.bits.s6_addr32[word] = slots[slot].words[word];
    return prefix;
}

void prefixes_remember(const struct prefix *prefix)
{
    for (size_t slot = 0; slot < SLOTS; slot++) {
        struct prefix known = prefix_in(slot);

        if (prefix_equal(&known, prefix))
            return;
    }

    size_t slot = atomic_fetch_add(&claimed, 1) % SLOTS;

    slots[slot].length = 0;
    for (size_t word = 0; word < 4; word++)
        slots[slot].words[word] = prefix->bits.s6_addr32[word];
    slots[slot].length = prefix->length;
    generation++;
}

bool prefixes_extract(const struct in6_addr *address, struct in_addr *v4)
{
    for (size_t slot = 0; slot < SLOTS; slot++) {
        struct prefix prefix = prefix_in(slot);

        if (prefix.length && prefix_extract(&prefix, address, v4))
            return true;
    }
    return false;
}

/* Compares the source a word at a time, and on a mismatch jumps to the next prefix's rules. */
static struct sock_filter *accept_prefix(struct sock_filter *rule, const struct prefix *prefix)
{
    unsigned words = (prefix->length + 31U) / 32;

    for (unsigned word = 0; word < words; word++) {
        unsigned bits = prefix->length - 32 * word;
        uint32_t mask = bits >= 32 ? UINT32_MAX : UINT32_MAX << (32 - bits);
        uint32_t source = (uint32_t)SKF_NET_OFF + (uint32_t)offsetof(struct ip6_hdr, ip6_src);

        *rule++ = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, source + 4 * word);
        *rule++ = (struct sock_filter)BPF_STMT(BPF_ALU | BPF_AND | BPF_K, mask);
        *rule++ = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K,
                                               ntohl(prefix->bits.s6_addr32[word]) & mask, 0,
                                               (uint8_t)(3 * (words - word - 1) + 1));
    }
    *rule++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, UINT32_MAX);
    return rule;
}

void prefixes_filter_senders(int descriptor, bool is_new_socket)
{
    struct descriptor *entry = descriptor_add(descriptor);
    unsigned current = generation;

    if (!entry ||
        (atomic_exchange(&entry->filter_generation, current) == current && !is_new_socket) ||
        option_get(descriptor, SOL_SOCKET, SO_TYPE) != SOCK_DGRAM)
        return;

    struct sock_filter rules[5 + SLOTS * MOST_RULES_PER_PREFIX] = {
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, (uint32_t)SKF_NET_OFF),
        BPF_STMT(BPF_ALU | BPF_RSH | BPF_K, 4),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 6, 1, 0), /* the IP version */
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_filter *end = rules + 4;

    for (size_t slot = 0; slot < SLOTS; slot++) {
        struct prefix prefix = prefix_in(slot);

        if (prefix.length)
            end = accept_prefix(end, &prefix);
    }
    *end++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, 0);

    struct sock_fprog filter = {(unsigned short)(end - rules), rules};

    REAL(setsockopt)(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter);
}
