/* Files and descriptors. Safe in a signal handler: no heap, no locks, no stdio. */
#pragma once

#include "core/base.h"

#define RESOLV_CONF_PATH "/etc/resolv.conf"

/* Changes whenever the file does. 0 if it does not exist, STAMP_UNKNOWN if we may not look. */
uint64_t file_stamp(const char *path);
#define STAMP_UNKNOWN UINT64_MAX

/* Reads the start of a file as a string. False if it cannot be read. */
bool read_small_file(const char *path, char *text, size_t size);

/* For CLEANUP. Keeps errno, skips a negative descriptor, and leaves -1. */
void close_descriptor(int *descriptor);
#define AUTO_CLOSE CLEANUP(close_descriptor)
