/* What we remember about descriptor numbers.
 *
 * close() is not wrapped, and cannot be in full, so every entry may be stale. They are hints: the
 * kernel is asked before any is acted on, unless a seccomp filter forbids that. Nothing here locks
 * or uses the heap. */
#pragma once

#include "core/base.h"

#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/socket.h>

enum {
    STREAM_SOCKET = 1, /* the id of every socket that can have only one peer */
};

/* How much of a socket its replacement must take over. */
enum tie {
    TIE_TOO_MUCH, /* we did not see it made, it was sent away, or it has memberships or a filter */
    TIE_PORT,     /* the program chose the port, or the program or a peer has learned it */
    TIE_NONE,
};

struct descriptor {
    atomic_uchar mark;    /* as last seen */
    atomic_bool is_known; /* we have seen the socket, so an empty `mark` can be believed */
    atomic_bool duplicated;
    atomic_uchar tie;
    atomic_bool is_epoll;
    atomic_int creator;            /* the process that made it, or 0 */
    atomic_uint earlier_forks;     /* fork_count when it was made */
    atomic_uint refused_until;     /* the clock's low bits, or 0 */
    atomic_uint socket_id;         /* 0: not yet given */
    atomic_uint receivers;         /* threads inside a receiving call */
    atomic_uint replacements;      /* how often we have replaced its socket */
    atomic_uint filter_generation; /* see used_prefixes.h */
    atomic_int epoll_plus_one; /* and `event`: the last registration that the wrapper saw, or 0 */
    struct epoll_event event;
};

extern atomic_uint fork_count;
extern atomic_int last_forker; /* this process, or the one that it was forked from */

/* NULL if there is no entry. descriptor_add then makes one, unless memory or the table runs out. */
struct descriptor *descriptor_find(int number);
struct descriptor *descriptor_add(int number);

/* Tells a socket from earlier ones with its number. Duplicates share it. */
unsigned descriptor_socket_id(int number);

/* Resets the entry, as the number has just been given to a new socket. Returns `number`. */
int descriptor_renew(int number, bool is_stream, enum tie tie);

/* Tightens the tie of a socket, under all its numbers. */
void descriptor_tie(int number, enum tie tie);

/* A socket that went to or came from another process is not ours alone, and may be translated. */
void descriptors_note_passed(const struct msghdr *message, bool were_received);

/* Moves `number` on to the next entry, or returns NULL. Start at -1. */
struct descriptor *descriptor_next(int *number);
