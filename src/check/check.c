#include "check/check.h"

#include "check/parts.h"
#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "dns/trust_anchors.h"
#include "os/command_search.h"

static bool check_config(struct diagnosis *run, struct loaded_config *loaded)
{
    char error[CONFIG_ERROR_SIZE];
    bool good = loaded_config_read(loaded, error);
    const char *hook = loaded->config.hook_arguments[0];

    run->subject = "config";
    if (*error)
        report(run, good ? LEVEL_WARNING : LEVEL_FAILED,
               "Correct it; `man nat64srv.yaml` has every key.", "%s", error);
    else if (*hook && !command_find(hook, (char[PATH_MAX]){0}))
        report(run, LEVEL_WARNING, "Correct `on_change`, or make the file executable.",
               "on_change names %s, which is no program", hook);
    else
        report(run, LEVEL_OK, NULL, "%s %s", loaded->path,
               loaded->stamp ? "is valid" : "does not exist, so the defaults apply");
    return good;
}

static void check_network(struct diagnosis *run, const char *domain)
{
    const struct config *config = &run->loaded->config;
    const struct client_options options = {.loop = &run->loop};
    char error[CONFIG_ERROR_SIZE];
    getdns_list *anchors = anchors_load(config, error);
    struct resolv_conf system;

    resolv_conf_read_for_dnssec(&system);

    struct resolvers resolvers = resolvers_in_use(config, &system);

    run->anchor_problem = anchors ? NULL : error;
    loop_open(&run->loop);
    run->dns = client_open(&options, &resolvers);
    run->validator = validator_open(&options, run->dns, anchors);
    if (!domain)
        check_host(run);
    else if (anchors)
        check_domain(run, domain);
    else
        report_missing_anchor(run, LEVEL_FAILED);
    run->anchor_problem = NULL;
}

bool check_run(struct diagnosis *run, const char *domain)
{
    static struct loaded_config loaded;

    *run = (struct diagnosis){.loaded = &loaded, .list = must(json_array())};

    bool has_config = check_config(run, &loaded);

    if (!domain)
        check_nsswitch(run);
    if (has_config)
        check_network(run, domain);
    return has_config;
}
