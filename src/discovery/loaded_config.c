#include "discovery/loaded_config.h"

#include "core/hash.h"
#include "dns/trust_anchors.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"

#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

static struct proof_basis proof_basis_of(const struct config *config, const getdns_list *anchors)
{
    uint64_t hash =
        hash_bytes(anchors_hash(anchors), config->domain_sources, sizeof config->domain_sources);

    for (size_t i = 0; i < config->domain_count; i++)
        hash = hash_bytes(hash, config->domains[i], strlen(config->domains[i]));
    /* Never all zeros, which is what releases with one validator wrote. */
    return (struct proof_basis){{(uint8_t)hash | 1, (uint8_t)(hash >> 8), (uint8_t)(hash >> 16)}};
}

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

    char problem[CONFIG_ERROR_SIZE];
    char warning[CONFIG_ERROR_SIZE];
    getdns_list *anchors = anchors_load(&loaded->config, problem);
    bool is_good = anchors || !loaded->config.trust_anchors[0];

    /* The warning may be the cause. */
    stpcpy(warning, error);
    if (!is_good)
        text_format(error, CONFIG_ERROR_SIZE, "%s%s%s", warning, *warning ? "; " : "", problem);
    loaded->proof_basis = proof_basis_of(&loaded->config, anchors);
    getdns_list_destroy(anchors);
    return is_good;
}

bool loaded_config_follow_anchors(struct loaded_config *loaded)
{
    getdns_list *anchors = anchors_load(&loaded->config, (char[CONFIG_ERROR_SIZE]){0});
    struct proof_basis before = loaded->proof_basis;

    loaded->proof_basis = proof_basis_of(&loaded->config, anchors);
    getdns_list_destroy(anchors);
    return memcmp(&before, &loaded->proof_basis, sizeof before) != 0;
}

static bool needs_no_proof(const struct offer *offer, const void *unused)
{
    (void)unused;
    return offer->method != METHOD_SRV && offer->trust != TRUST_DNSSEC;
}

bool loaded_config_end_proofs(const struct loaded_config *loaded, const struct state *state,
                              struct catalog *catalog)
{
    if (memcmp(&state->proof_basis, &loaded->proof_basis, sizeof state->proof_basis) == 0)
        return false;
    catalog_filter(catalog, needs_no_proof, NULL);
    return true;
}

static bool was_learned_on(const struct offer *offer, const void *ifindex)
{
    return offer->ifindex == *(const uint32_t *)ifindex;
}

void state_set_subnets(struct state *state, const struct network *network,
                       const struct network *found_on)
{
    state->subnets = (struct subnet_list){.is_partial = true};
    for (size_t i = 0; i < network->address_count; i++) {
        const struct link_address *own = &network->addresses[i];

        if ((network_role_of(network, own->ifindex) >= LINK_POSSIBLE_UPLINK ||
             catalog_has_offer(&state->catalog, was_learned_on, &own->ifindex)) &&
            (network_has_subnet_of(found_on, own) ||
             !networks_share_subnet(network, found_on, own->ifindex)))
            subnets_add(&state->subnets, own->ifindex, &own->address);
    }
}

void loaded_config_label(const struct loaded_config *loaded, const struct network *network,
                         struct state *state)
{
    memcpy(state->config_path, loaded->path, sizeof state->config_path);
    state->config_stamp = loaded->stamp;
    state->proof_basis = loaded->proof_basis;
    state->resolver_stamp = file_stamp(RESOLV_CONF_PATH);
    /* With no daemon, readers must also notice a new link, which takes the whole list. */
    if (!state->from_daemon)
        subnets_read(&state->subnets);
    if (!state->from_daemon && state->subnets.is_partial)
        state_set_subnets(state, network, network);
    if (!state->draw_seed &&
        getrandom(&state->draw_seed, sizeof state->draw_seed, GRND_NONBLOCK) < 0)
        state->draw_seed = (uint64_t)clock_now();
}
