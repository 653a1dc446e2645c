#include "os/environment.h"

#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

bool process_is_privileged(void)
{
    return getauxval(AT_SECURE) != 0;
}

const char *environment_text(const char *name)
{
    const char *value = secure_getenv(name);

    return value && *value ? value : NULL;
}

bool environment_flag(const char *name)
{
    const char *value = environment_text(name);

    return value && strcmp(value, "0") != 0;
}

const char *config_path(void)
{
    const char *own = environment_text("NAT64SRV_CONFIG");

    return own ? own : DEFAULT_CONFIG_PATH;
}
