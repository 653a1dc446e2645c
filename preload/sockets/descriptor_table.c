#include "preload/sockets/descriptor_table.h"

#include "os/files.h"
#include "os/thread_state.h"
#include "preload/seccomp_filter.h"

#include <string.h>
#include <unistd.h>

enum {
    PER_BLOCK = 1024,
    BLOCKS = 1024, /* together, the kernel's default fs.nr_open */
};

atomic_uint fork_count;
atomic_int last_forker;
static struct descriptor first_block[PER_BLOCK];
static _Atomic(struct descriptor *) blocks[BLOCKS];

struct descriptor *descriptor_find(int number)
{
    if (number < 0 || number >= PER_BLOCK * BLOCKS)
        return NULL;

    struct descriptor *block = number < PER_BLOCK ? first_block : blocks[number / PER_BLOCK];

    return block ? &block[number % PER_BLOCK] : NULL;
}

struct descriptor *descriptor_add(int number)
{
    if (number >= PER_BLOCK && number < PER_BLOCK * BLOCKS && !blocks[number / PER_BLOCK] &&
        !seccomp_may_kill()) {
        KEEP_ERRNO;
        struct descriptor *none = NULL;
        struct mapping block = map_memory(sizeof first_block);

        if (!atomic_compare_exchange_strong(&blocks[number / PER_BLOCK], &none, block.bytes))
            unmap(&block);
    }
    return descriptor_find(number);
}

unsigned descriptor_socket_id(int number)
{
    static atomic_uint given;
    struct descriptor *entry = descriptor_add(number);

    if (!entry)
        return STREAM_SOCKET;
    if (!entry->socket_id)
        atomic_compare_exchange_strong(&entry->socket_id, &(unsigned){0}, STREAM_SOCKET + ++given);
    return entry->socket_id;
}

int descriptor_renew(int number, bool is_stream, enum tie tie)
{
    struct descriptor *entry = descriptor_add(number);

    if (entry) {
        entry->socket_id = is_stream ? STREAM_SOCKET : 0;
        entry->tie = (unsigned char)tie;
        entry->duplicated = false;
        entry->is_epoll = false;
        entry->epoll_plus_one = 0;
        entry->mark = 0;
        entry->refused_until = 0;
        entry->earlier_forks = fork_count;
        entry->creator = tie == TIE_NONE && !seccomp_may_kill() ? getpid() : 0;
        entry->is_known = tie != TIE_TOO_MUCH;
    }
    return number;
}

void descriptor_tie(int number, enum tie tie)
{
    struct descriptor *entry = descriptor_find(number);

    if (!entry || entry->tie <= tie)
        return;
    entry->tie = (unsigned char)tie;
    number = -1;
    for (struct descriptor *other; entry->duplicated && (other = descriptor_next(&number));)
        if (other->duplicated && other->socket_id == entry->socket_id && other->tie > tie)
            other->tie = (unsigned char)tie;
}

void descriptors_note_passed(const struct msghdr *message, bool were_received)
{
    for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item;
         item = CMSG_NXTHDR((struct msghdr *)message, item))
        for (size_t at = 0; item->cmsg_level == SOL_SOCKET && item->cmsg_type == SCM_RIGHTS &&
                            CMSG_LEN(at + sizeof(int)) <= item->cmsg_len;
             at += sizeof(int)) {
            int number = 0;

            memcpy(&number, CMSG_DATA(item) + at, sizeof number);
            if (were_received)
                descriptor_renew(number, false, TIE_TOO_MUCH);
            descriptor_tie(number, TIE_TOO_MUCH);
        }
}

struct descriptor *descriptor_next(int *number)
{
    for (++*number; *number < PER_BLOCK * BLOCKS; *number += PER_BLOCK)
        if (descriptor_find(*number))
            break;
    return descriptor_find(*number);
}
