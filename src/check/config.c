#include "check/config.h"

#include "os/command_search.h"

#include <string.h>
#include <unistd.h>

static bool excludes_forced(const struct policy *policy)
{
    for (size_t i = 0; i < policy->forced_ipv4_count; i++)
        for (size_t j = 0; j < policy->excluded_ipv4_count; j++)
            if (policy->excluded_ipv4[j].length <= policy->forced_ipv4[i].length &&
                ip4_in_range(policy->forced_ipv4[i].base, &policy->excluded_ipv4[j]))
                return true;
    for (const char *name = policy->forced_names; *name; name += strlen(name) + 1)
        if (name_is_listed(policy->excluded_names, name))
            return true;
    return false;
}

static bool has_unauthenticated_source(const struct config *config)
{
    return memchr(config->domain_sources + SOURCE_FQDN, true, SOURCE_COUNT - SOURCE_FQDN);
}

static void check_conflicts(struct report *report, const struct config *config)
{
    const struct policy *policy = &config->policy;
    const struct fallback *fallback = &config->fallback;
    bool is_never = policy->synthesize == SYNTHESIZE_NEVER;
    bool cannot_prove = config->priorities[METHOD_SRV] == PRIORITY_OFF &&
                        config->priorities[METHOD_IPV4ONLY] == PRIORITY_OFF;
    const struct {
        bool holds;
        const char *text;
    } conflicts[] = {
        {config->require_dnssec && fallback->server_count > 0,
         "with require_dnssec, fallback.dns64 is never asked"},
        {config->require_dnssec && has_unauthenticated_source(config),
         "with require_dnssec, no domain source but ptr gives a usable prefix"},
        {config->require_dnssec && cannot_prove &&
             config->prefix_count + fallback->prefix_count == 0,
         "with require_dnssec and the methods srv and ipv4only off, no prefix can be proven"},
        {cannot_prove && config->domain_count > 0,
         "with the methods srv and ipv4only off, domains has no effect"},
        {policy->fallback_names[0] && fallback->prefix_count + fallback->server_count == 0,
         "without fallback.prefixes or fallback.dns64, fallback.names has no effect"},
        {is_never && policy->forced_names[0], "with synthesize: never, force.names has no effect"},
        {is_never && policy->mode == MODE_FORWARD,
         "with synthesize: never, mode: forward has no effect"},
        {excludes_forced(policy), "exclude covers an item of force, and wins"},
    };

    for (size_t i = 0; i < COUNT_OF(conflicts); i++)
        if (conflicts[i].holds)
            report_add(report, (struct observation){CAUSE_KEYS_CONFLICT, conflicts[i].text});
}

static bool read_file_alone(const char *path, struct loaded_config *loaded,
                            char error[CONFIG_ERROR_SIZE])
{
    text_format(loaded->path, sizeof loaded->path, "%s", path);
    loaded->stamp = access(path, F_OK) == 0;
    if (!config_load(path, &loaded->config, error))
        return false;
    if (!loaded->stamp)
        text_format(error, CONFIG_ERROR_SIZE, "%s does not exist", path);
    return loaded->stamp;
}

bool check_config(struct report *report, struct loaded_config *loaded, const char *path)
{
    char error[CONFIG_ERROR_SIZE];
    bool good = path ? read_file_alone(path, loaded, error) : loaded_config_read(loaded, error);
    const char *hook = loaded->config.hook_arguments[0];

    if (*error)
        report_add(report, (struct observation){CAUSE_CONFIG_FAULTY, error, .is_tolerable = good});
    else if (!path && *hook && !command_find(hook, (char[PATH_MAX]){0}))
        report_add(report, (struct observation){CAUSE_HOOK_NOT_FOUND, hook});
    else
        report_add(report,
                   (struct observation){loaded->stamp ? CAUSE_CONFIG_VALID : CAUSE_CONFIG_ABSENT,
                                        loaded->path});
    if (good)
        check_conflicts(report, &loaded->config);
    return good;
}
