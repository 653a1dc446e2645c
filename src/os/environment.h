/* The environment variables, which privileged programs ignore. Safe in a signal handler. */
#pragma once

#include "core/base.h"

#define DEFAULT_CONFIG_PATH "/etc/nat64srv.yaml"

/* True for setuid, setgid and file-capability programs. */
bool process_is_privileged(void);

/* NULL if the variable is unset or empty, or the process privileged. */
const char *environment_text(const char *name);

/* True if the variable is set to anything but 0. */
bool environment_flag(const char *name);

/* NAT64SRV_CONFIG, or the default. */
const char *config_path(void);
