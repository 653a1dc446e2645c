/* Files, descriptors and mappings. Safe in a signal handler: no heap, no locks, no stdio. */
#pragma once

#include "core/base.h"

#define RESOLV_CONF_PATH "/etc/resolv.conf"

/* Changes whenever the file does. 0 if it does not exist, STAMP_UNKNOWN if we may not look. */
uint64_t file_stamp(const char *path);
#define STAMP_UNKNOWN UINT64_MAX

struct stat;
uint64_t file_stamp_of(const struct stat *status);

/* Reads the start of a file as a string. False if it cannot be read. */
bool read_small_file(const char *path, char *text, size_t size);

/* Whether this user owns the file. st_uid alone does not tell in a user namespace, where all
 * other users appear as nobody, and this one may be nobody too. */
bool file_is_own(int descriptor);

/* A write lock that lasts as long as the descriptor, across exec too. Taking it never waits, and
 * fails with EAGAIN if another has it. */
bool file_lock(int descriptor);
bool file_is_locked(int descriptor);

/* Reads a file of /proc line by line. Lines are cut to fit. */
struct line_reader {
    int file; /* negative if it cannot be read */
    size_t at;
    size_t size;
    char piece[512];
    char line[96];
};

void lines_open(struct line_reader *reader, const char *path);
bool lines_next(struct line_reader *reader);
void lines_close(struct line_reader *reader);

/* Copies one field of a status file in /proc. False if the file cannot be read; `value` is empty if
 * it has no such field. */
bool read_status_field(const char *path, const char *field, char value[32]);

/* For CLEANUP. Keeps errno, skips a negative descriptor, and leaves -1. */
void close_descriptor(int *descriptor);
#define AUTO_CLOSE CLEANUP(close_descriptor)

/* Memory for code that may use neither the heap nor much stack. */
struct mapping {
    void *bytes; /* NULL if there is none */
    size_t size;
};

struct mapping map_memory(size_t size);
void unmap(const struct mapping *mapping);
#define AUTO_UNMAP CLEANUP(unmap)
