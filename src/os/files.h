/* Files and descriptors. Safe in a signal handler: no heap, no locks, no stdio. */
#pragma once

#include "core/base.h"

#define RESOLV_CONF_PATH "/etc/resolv.conf"

/* Changes whenever the file does. 0 if it does not exist, STAMP_UNKNOWN if we may not look. */
uint64_t file_stamp(const char *path);
#define STAMP_UNKNOWN UINT64_MAX

/* Reads the start of a file as a string. False if it cannot be read. */
bool read_small_file(const char *path, char *text, size_t size);

/* A write lock that lasts as long as the descriptor, across exec too. Taking it never waits, and
 * fails with EAGAIN if another has it. */
bool file_lock(int descriptor);
bool file_is_locked(int descriptor);

/* Copies one field of a status file in /proc. False if the file cannot be read; `value` is empty if
 * it has no such field. */
bool read_status_field(const char *path, const char *field, char value[32]);

/* For CLEANUP. Keeps errno, skips a negative descriptor, and leaves -1. */
void close_descriptor(int *descriptor);
#define AUTO_CLOSE CLEANUP(close_descriptor)
