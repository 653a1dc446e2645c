/* What we remember about descriptor numbers.
 *
 * close() is not wrapped, and cannot be in full, so every entry may be stale. They are hints: the
 * kernel is asked before any is acted on, unless a seccomp filter forbids that. Nothing here locks
 * or uses the heap. */
#pragma once

#include "core/base.h"

#include <stdatomic.h>
#include <sys/epoll.h>

enum {
    MAX_REGISTRATIONS = 3,
    NO_MORE_DESCRIPTORS = -1,
    STREAM_SOCKET = 1, /* the id of every socket that can have only one peer */
};

enum hint {
    HINT_UNKNOWN,
    HINT_PLAIN,
    HINT_TRANSLATED,
};

struct registration {
    atomic_int epoll_plus_one; /* 0: unused */
    struct epoll_event event;
};

struct descriptor {
    atomic_uchar hint;
    atomic_uchar translation; /* with HINT_TRANSLATED, the mark as last seen */
    atomic_bool duplicated;
    atomic_uchar next_registration;
    atomic_uint socket_id;         /* 0: not yet given */
    atomic_uint receivers;         /* threads inside a receiving call */
    atomic_uint replacements;      /* of its socket by ours */
    atomic_uint filter_generation; /* see prefixes.h */
    struct registration registrations[MAX_REGISTRATIONS];
};

/* NULL if there is no entry, which descriptor_add can mend unless memory or the table runs out. */
struct descriptor *descriptor_find(int number);
struct descriptor *descriptor_add(int number);

enum hint descriptor_hint(int number);
void descriptor_set_hint(int number, enum hint hint);

/* Tells a socket from earlier ones with its number. Duplicates share it. */
unsigned descriptor_socket_id(int number);

/* The number has just been given to another socket. Returns it. */
int descriptor_renew(int number, bool is_stream);

/* The next number after `number` that took part in a dup, or NO_MORE_DESCRIPTORS. */
int descriptor_next_duplicated(int number);
