/* The keys and their defaults. */
#include "config/config.h"

#include "config/encoding.h"
#include "config/values.h"
#include "os/environment.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BOOLEAN "true or false"
#define PRIORITY "a priority from 0 to 65535, or off"
#define OPTION_CODE "an option code from 1 to 65535, or off"
#define PREFIX "a NAT64 prefix such as 64:ff9b::/96"
#define SERVER "ADDRESS, \"[ADDRESS]:PORT\" or tls://ADDRESS#NAME"

static const int32_t default_priorities[METHOD_COUNT] = {
    [METHOD_DHCPV6] = 100,
    [METHOD_PCP] = 150,
    [METHOD_RA] = 200,
    [METHOD_IPV4ONLY] = RESOLVER_PRIORITY,
};

void config_set_defaults(struct config *config)
{
    memset(config, 0, sizeof *config);
    config->domain_sources[SOURCE_PTR] = true;
    memcpy(config->priorities, default_priorities, sizeof default_priorities);
    stpcpy(config->well_known_name, "ipv4only.arpa");
    config->clat_accelerator = config->clat_share_address = true;
}

#define FIELD(member) (((struct config *)NULL)->member)
#define VALUE(key, expects, parser, member)                                                        \
    {                                                                                              \
        (key), (expects), (parser), offsetof(struct config, member)                                \
    }
#define ITEMS(member, count)                                                                       \
    offsetof(struct config, member), COUNT_OF(FIELD(member)), sizeof *FIELD(member),               \
        offsetof(struct config, count)
#define LIST(key, expects, parser, member, count)                                                  \
    {                                                                                              \
        (key), (expects), (parser), ITEMS(member, count)                                           \
    }
#define NAMES(expects, parser, member)                                                             \
    {                                                                                              \
        "names", (expects), (parser), offsetof(struct config, member), sizeof FIELD(member)        \
    }
#define MAPPING(key, expects, table)                                                               \
    {                                                                                              \
        (key), (expects), .keys = (table)                                                          \
    }

static const struct key method_keys[] = {
    VALUE("srv", "on or off; its priority comes from the records", value_method_switch,
          priorities[METHOD_SRV]),
    VALUE("dhcpv6", PRIORITY, value_priority, priorities[METHOD_DHCPV6]),
    VALUE("pcp", PRIORITY, value_priority, priorities[METHOD_PCP]),
    VALUE("ra", PRIORITY, value_priority, priorities[METHOD_RA]),
    VALUE("ipv4only", PRIORITY, value_priority, priorities[METHOD_IPV4ONLY]),
    {0},
};

static const struct key exclude_keys[] = {
    LIST("ipv4", "a range such as 10.0.0.0/8", value_ip4_range, policy.excluded_ipv4,
         policy.excluded_ipv4_count),
    LIST("ipv6", "a range such as 2001:db8::/32", value_ip6_range, policy.excluded_ipv6,
         policy.excluded_ipv6_count),
    NAMES("a domain such as corp.example", value_name_in_4096, policy.excluded_names),
    {0},
};

static const struct key force_keys[] = {
    LIST("ipv4", "a range such as 192.0.2.0/24", value_ip4_range, policy.forced_ipv4,
         policy.forced_ipv4_count),
    NAMES("a domain such as vpn.example", value_name_in_1024, policy.forced_names),
    {0},
};

static const struct key fallback_keys[] = {
    LIST("prefixes", PREFIX, value_prefix, fallback.prefixes, fallback.prefix_count),
    LIST("dns64", SERVER, value_server, fallback.servers, fallback.server_count),
    NAMES("a domain such as git.example", value_name_in_1024, policy.fallback_names),
    {0},
};

_Static_assert(EXCLUDED_NAMES_SIZE == 4096 && FORCED_NAMES_SIZE == 1024 &&
                   FALLBACK_NAMES_SIZE == 1024,
               "each list of names has the parser of its size");

static const struct key code_point_keys[] = {
    VALUE("edns_prefix64", OPTION_CODE, value_code_16, policy.edns_prefix64),
    VALUE("dhcpv6_dns64", OPTION_CODE, value_code_16, dhcpv6_dns64),
    VALUE("ra_dns64", "an option type from 1 to 255, or off", value_code_8, ra_dns64),
    {0},
};

static const struct key serve_keys[] = {
    LIST("listen", "ADDRESS or \"[ADDRESS]:PORT\"", value_listener, listeners, listener_count),
    LIST("allow", "a range such as 2001:db8::/64", value_client_range, allowed, allowed_count),
    {0},
};

static const struct key clat_keys[] = {
    VALUE("address", "auto, or an IPv6 address such as 2001:db8::464", value_clat_address,
          clat_address),
    VALUE("share_address", BOOLEAN, value_boolean, clat_share_address),
    VALUE("accelerator", BOOLEAN, value_boolean, clat_accelerator),
    VALUE("incoming_tcp", BOOLEAN, value_boolean, clat_incoming_tcp),
    VALUE("fragment_above", "auto, or a number of bytes from 1280 to 65535", value_packet_size,
          clat_fragment_above),
    {0},
};

static const struct key top_keys[] = {
    VALUE("mode", "local or forward", value_mode, policy.mode),
    VALUE("synthesize", "auto, always or never", value_synthesize, policy.synthesize),
    VALUE("require_dnssec", BOOLEAN, value_boolean, require_dnssec),
    VALUE("trust_anchors", "the path of a file of DNSKEY or DS records", value_path, trust_anchors),
    LIST("resolvers", SERVER, value_server, resolvers, resolver_count),
    LIST("domains", "a domain such as example.net", value_domain, domains, domain_count),
    {"domain_sources", "ptr, fqdn, search, ra or dhcpv6", value_domain_source,
     offsetof(struct config, domain_sources), MAX_DOMAINS,
     .cleared_size = sizeof FIELD(domain_sources)},
    MAPPING("methods", "a mapping such as {pcp: off, ra: 50}", method_keys),
    VALUE("well_known_name", "a name such as ipv4only.arpa", value_domain, well_known_name),
    LIST("prefixes", PREFIX, value_prefix, prefixes, prefix_count),
    MAPPING("fallback", "a mapping such as {dns64: [2001:db8::64]}", fallback_keys),
    MAPPING("exclude", "a mapping such as {ipv4: [10.0.0.0/8]}", exclude_keys),
    MAPPING("force", "a mapping such as {names: [vpn.example]}", force_keys),
    VALUE("private_under_wkp", BOOLEAN, value_boolean, policy.private_under_wkp),
    VALUE("hide_unreachable_ipv4", "auto, true or false", value_hiding,
          policy.hide_unreachable_ipv4),
    MAPPING("code_points", "a mapping such as {edns_prefix64: 65001}", code_point_keys),
    {"on_change", "a command and its arguments", value_word,
     ITEMS(hook_arguments, hook_argument_count), .is_command = true},
    MAPPING("serve", "a mapping such as {listen: [\"[::1]:53\"]}", serve_keys),
    MAPPING("clat", "a mapping such as {address: \"2001:db8::464\"}", clat_keys),
    {0},
};

const char *config_add_listener(struct config *config, const char *text)
{
    return config->listener_count == MAX_LISTENERS
               ? "there is room for 8 addresses"
               : value_listener(text, &config->listeners[config->listener_count++]);
}

const char *config_add_allowed(struct config *config, const char *text)
{
    return config->allowed_count == MAX_ALLOWED_CLIENTS
               ? "there is room for 64 ranges"
               : value_client_range(text, &config->allowed[config->allowed_count++]);
}

bool config_parse(const char *path, const uint8_t *bytes, size_t size, struct config *config,
                  char error[CONFIG_ERROR_SIZE])
{
    config_set_defaults(config);
    *error = '\0';
    if (size > MAX_CONFIG_SIZE) {
        text_format(error, CONFIG_ERROR_SIZE, "%s: larger than the limit of %d KiB", path,
                    MAX_CONFIG_SIZE / 1024);
        return false;
    }

    char *text = encoding_to_utf8(bytes, size);
    bool good = text && yaml_read_config(path, text, top_keys, config, error);

    if (!text)
        text_format(error, CONFIG_ERROR_SIZE, "%s: cannot decode it: %s", path, strerror(errno));
    free(text);
    return good;
}

/* A relative path means beside the config, wherever the program that needs it happens to run. */
static void resolve_anchor_path(const char *path, struct config *config)
{
    const char *slash = strrchr(path, '/');
    char joined[sizeof config->trust_anchors];

    if (slash && config->trust_anchors[0] && config->trust_anchors[0] != '/' &&
        snprintf(joined, sizeof joined, "%.*s/%s", (int)(slash - path), path,
                 config->trust_anchors) < (int)sizeof joined)
        stpcpy(config->trust_anchors, joined);
}

bool config_load(const char *path, struct config *config, char error[CONFIG_ERROR_SIZE])
{
    FILE *file = fopen(path, "rbe");

    config_set_defaults(config);
    *error = '\0';
    if (!file && errno == ENOENT && strcmp(path, DEFAULT_CONFIG_PATH) == 0)
        return true;

    uint8_t *bytes = file ? malloc(MAX_CONFIG_SIZE + 1) : NULL;
    size_t size = bytes ? fread(bytes, 1, MAX_CONFIG_SIZE + 1, file) : 0;
    bool good = bytes && !ferror(file);

    if (!good)
        text_format(error, CONFIG_ERROR_SIZE, "%s: cannot read it: %s", path, strerror(errno));
    good = good && config_parse(path, bytes, size, config, error);
    if (good)
        resolve_anchor_path(path, config);
    free(bytes);
    if (file)
        (void)fclose(file);
    return good;
}
