#include "discovery/loaded_config.h"

#include "dns/trust_anchors.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"

#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

bool loaded_config_read(struct loaded_config *loaded, char error[CONFIG_ERROR_SIZE])
{
    const char *path = config_path();
    char directory[PATH_MAX] = "";
    bool relative = *path != '/' && getcwd(directory, sizeof directory);

    config_set_defaults(&loaded->config);
    loaded->stamp = file_stamp(path);
    if (snprintf(loaded->path, sizeof loaded->path, "%s%s%s", directory, relative ? "/" : "",
                 path) >= (int)sizeof loaded->path) {
        text_format(error, CONFIG_ERROR_SIZE, "the config's path is longer than %d bytes",
                    CONFIG_PATH_SIZE - 1);
        return false;
    }
    if (!config_load(path, &loaded->config, error))
        return false;
    if (!loaded->config.trust_anchors[0])
        return true;

    char problem[CONFIG_ERROR_SIZE];
    char warning[CONFIG_ERROR_SIZE];
    getdns_list *anchors = anchors_load(&loaded->config, problem);

    /* The warning may be the cause. */
    stpcpy(warning, error);
    if (!anchors)
        text_format(error, CONFIG_ERROR_SIZE, "%s%s%s", warning, *warning ? "; " : "", problem);
    getdns_list_destroy(anchors);
    return anchors;
}

/* On a host with too many links to list, most are containers', so only the uplinks count. */
static void read_subnets(const struct network *network, struct subnet_list *list)
{
    *list = (struct subnet_list){0};
    subnets_add(list, 0);
    if (!list->is_partial || !network->links[0].is_uplink)
        return;
    *list = (struct subnet_list){.is_partial = true};
    for (size_t i = 0; i < network->link_count && network->links[i].is_uplink; i++)
        subnets_add(list, network->links[i].ifindex);
}

void loaded_config_label(const struct loaded_config *loaded, const struct network *network,
                         struct state *state)
{
    memcpy(state->config_path, loaded->path, sizeof state->config_path);
    state->config_stamp = loaded->stamp;
    state->resolver_stamp = file_stamp(RESOLV_CONF_PATH);
    read_subnets(network, &state->subnets);
    if (!state->draw_seed &&
        getrandom(&state->draw_seed, sizeof state->draw_seed, GRND_NONBLOCK) < 0)
        state->draw_seed = (uint64_t)clock_now();
}
