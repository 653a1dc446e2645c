/* The clock, the environment and descriptors. Like all of src/state's reading side, these are safe
 * in a signal handler: no heap, no locks, no stdio. */
#pragma once

#include "core/base.h"

#define DEFAULT_CONFIG_PATH "/etc/nat64srv.yaml"
#define RESOLV_CONF_PATH "/etc/resolv.conf"

millis clock_now(void);

/* True for setuid, setgid and file-capability programs. */
bool process_is_privileged(void);

/* NULL if the variable is unset or empty, or the process privileged. */
const char *environment_text(const char *name);

/* True if the variable is set to anything but 0. */
bool environment_flag(const char *name);

/* NAT64SRV_CONFIG, or the default. */
const char *config_path(void);

/* Changes whenever the file does. 0 if it does not exist, STAMP_UNKNOWN if we may not look. */
uint64_t file_stamp(const char *path);
#define STAMP_UNKNOWN UINT64_MAX

/* Reads the start of a file as a string. False if it cannot be read. */
bool read_small_file(const char *path, char *text, size_t size);

/* For CLEANUP. */
void restore_errno(const int *saved);

/* For CLEANUP. Keeps errno, skips a negative descriptor, and leaves -1. */
void close_descriptor(int *descriptor);
#define AUTO_CLOSE CLEANUP(close_descriptor)
