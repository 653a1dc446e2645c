#include "check/check.h"

#include "check/parts.h"
#include "dns/beneath_vpn.h"
#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "dns/trust_anchors.h"
#include "net/vpn.h"
#include "state/snapshot.h"

static void check_network(struct diagnosis *run, const struct check_target *target)
{
    const struct config *config = &run->loaded->config;
    const struct client_options options = {.loop = &run->loop};
    char error[CONFIG_ERROR_SIZE];
    getdns_list *anchors = anchors_load(config, error);
    struct resolv_conf system;

    resolv_conf_read_for_dnssec(&system);

    struct resolvers resolvers = resolvers_in_use(config, &system);

    if (!target_is_audit(target)) {
        CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());

        run->vpn = vpn_tunnel();
        resolvers_choose_beneath_vpn(&resolvers, run->vpn, &snapshot->state.catalog);
    }
    run->anchor_problem = anchors ? NULL : error;
    loop_open(&run->loop);
    run->dns = client_open(&options, &resolvers);
    run->validator = validator_open(&options, run->dns, anchors);
    if (!target_is_audit(target))
        check_host(run);
    else if (!anchors)
        report_missing_anchor(run, LEVEL_FAILED);
    else if (target->name)
        check_domain(run, target->name);
    else
        check_address(run, target->address);
    run->anchor_problem = NULL;
}

bool check_run(struct diagnosis *run, const struct check_target *target)
{
    static struct loaded_config loaded;

    *run = (struct diagnosis){.loaded = &loaded, .list = must(json_array())};

    bool has_config = check_config(run, &loaded, target->config_path);

    if (target->config_path)
        return has_config;
    if (!target_is_audit(target))
        check_nsswitch(run);
    if (has_config)
        check_network(run, target);
    return has_config;
}
