#include "discovery/loaded_config.h"

#include "cli/command.h"
#include "dns/trust_anchors.h"
#include "os/files.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

bool setup_load(struct setup *setup, char error[CONFIG_ERROR_SIZE])
{
    const char *path = config_path();
    char directory[PATH_MAX] = "";
    bool relative = *path != '/' && getcwd(directory, sizeof directory);

    config_set_defaults(&setup->config);
    setup->stamp = file_stamp(path);
    if (snprintf(setup->path, sizeof setup->path, "%s%s%s", directory, relative ? "/" : "", path) >=
        (int)sizeof setup->path) {
        text_format(error, CONFIG_ERROR_SIZE, "the config's path is longer than %d bytes",
                    CONFIG_PATH_SIZE - 1);
        return false;
    }
    if (!config_load(path, &setup->config, error))
        return false;
    if (!setup->config.trust_anchors[0])
        return true;

    getdns_list *anchors = anchors_load(&setup->config, error);

    getdns_list_destroy(anchors);
    return anchors;
}

struct setup *setup_load_or_exit(void)
{
    static struct setup setup;
    char error[CONFIG_ERROR_SIZE];

    if (!setup_load(&setup, error)) {
        say("%s", error);
        exit(EXIT_USAGE);
    }
    return &setup;
}

/* Where links are too many to list, they are containers', whose coming and going means nothing. */
static void read_site(const struct network *network, struct site *site)
{
    *site = (struct site){0};
    site_add(site, 0);
    if (!site->is_partial || !network->links[0].is_uplink)
        return;
    *site = (struct site){.is_partial = true};
    for (size_t i = 0; i < network->link_count && network->links[i].is_uplink; i++)
        site_add(site, network->links[i].ifindex);
}

void setup_label(const struct setup *setup, const struct network *network, struct state *state)
{
    memcpy(state->config_path, setup->path, sizeof state->config_path);
    state->config_stamp = setup->stamp;
    state->resolver_stamp = file_stamp(RESOLV_CONF_PATH);
    read_site(network, &state->site);
    if (!state->draw_seed &&
        getrandom(&state->draw_seed, sizeof state->draw_seed, GRND_NONBLOCK) < 0)
        state->draw_seed = (uint64_t)clock_now();
}
