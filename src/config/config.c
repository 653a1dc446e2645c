/* The keys, their defaults, and what each value means. */
#include "config/config.h"

#include "config/encoding.h"
#include "os/environment.h"

#include <errno.h>
#include <idn2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define NOT_EXPECTED ""
#define BOOLEAN "true or false"
#define PRIORITY "a priority from 0 to 65535, or off"
#define OPTION_CODE "an option code from 1 to 65535, or off"
#define PREFIX "a NAT64 prefix such as 64:ff9b::/96"
#define SERVER "ADDRESS, \"[ADDRESS]:PORT\" or tls://ADDRESS#NAME"

const char *const domain_source_names[SOURCE_COUNT] = {"ptr", "fqdn", "search", "ra", "dhcpv6"};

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
    config->clat_accelerator = true;
}

static const char *choose(const char *text, const char *const *words, size_t count, uint8_t *choice)
{
    for (size_t i = 0; i < count; i++)
        if (strcasecmp(text, words[i]) == 0) {
            *choice = (uint8_t)i;
            return NULL;
        }
    return NOT_EXPECTED;
}

static const char *read_boolean(const char *text, uint8_t *value)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on"};
    uint8_t choice = 0;
    const char *problem = choose(text, words, COUNT_OF(words), &choice);

    *value = choice % 2;
    return problem;
}

static bool means_off(const char *text)
{
    uint8_t on = 0;

    return !read_boolean(text, &on) && !on;
}

/* The keys that take one of a few words. */
enum {
    MODE,
    SYNTHESIZE,
    PRIVATE_UNDER_WKP,
    HIDE_UNREACHABLE_IPV4,
    CLAT_ACCELERATOR,
    REQUIRE_DNSSEC,
};

static const char *set_switch(struct config *config, const char *text, int which)
{
    struct policy *policy = &config->policy;
    uint8_t on = 0;
    const char *problem = read_boolean(text, &on);

    switch (which) {
    case MODE:
        return choose(text, mode_names, MODE_COUNT, &policy->mode);
    case SYNTHESIZE:
        return choose(text, synthesize_names, SYNTHESIZE_COUNT, &policy->synthesize);
    case PRIVATE_UNDER_WKP:
        policy->private_under_wkp = on;
        return problem;
    case HIDE_UNREACHABLE_IPV4:
        policy->hide_unreachable_ipv4 = problem ? HIDE_AUTO : on ? HIDE_ALWAYS : HIDE_NEVER;
        return strcasecmp(text, "auto") == 0 ? NULL : problem;
    case CLAT_ACCELERATOR:
        config->clat_accelerator = on;
        return problem;
    default:
        config->require_dnssec = on;
        return problem;
    }
}

static const char *set_priority(struct config *config, const char *text, int method)
{
    uint32_t number = 0;
    uint8_t on = 0;

    if (!read_boolean(text, &on))
        config->priorities[method] = on ? default_priorities[method] : PRIORITY_OFF;
    else if (method != METHOD_SRV && text_to_number(text, UINT16_MAX, &number))
        config->priorities[method] = (int32_t)number;
    else
        return NOT_EXPECTED;
    return NULL;
}

enum {
    EDNS_PREFIX64,
    DHCPV6_DNS64,
    RA_DNS64,
};

static const char *set_code_point(struct config *config, const char *text, int which)
{
    uint32_t code = 0;

    if (!means_off(text) &&
        (!text_to_number(text, which == RA_DNS64 ? UINT8_MAX : UINT16_MAX, &code) || code == 0))
        return NOT_EXPECTED;
    if (which == EDNS_PREFIX64)
        config->policy.edns_prefix64 = (uint16_t)code;
    else if (which == DHCPV6_DNS64)
        config->dhcpv6_dns64 = (uint16_t)code;
    else
        config->ra_dns64 = (uint8_t)code;
    return NULL;
}

const char *domain_parse(const char *text, char name[NAME_SIZE])
{
    const char *problem = name_normalise(text, name);
    char *encoded = NULL;

    if (problem && idn2_lookup_u8((const uint8_t *)text, (uint8_t **)&encoded,
                                  IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL) == IDN2_OK)
        problem = name_normalise(encoded, name);
    idn2_free(encoded);
    return problem;
}

/* A domain stands for all names under it, which people also write as .DOMAIN and *.DOMAIN. */
static const char *add_name(char *list, size_t size, const char *too_long, const char *text)
{
    char name[NAME_SIZE];
    const char *problem =
        domain_parse(text + (strncmp(text, "*.", 2) == 0 ? 2 : *text == '.'), name);
    char *end = list;

    if (problem)
        return problem;
    while (*end)
        end += strlen(end) + 1;
    if ((size_t)(end - list) + strlen(name) + 2 > size)
        return too_long;
    stpcpy(end, name);
    return NULL;
}

static const char *add_excluded(struct config *config, const char *text, int family)
{
    struct policy *policy = &config->policy;

    if (family == AF_INET)
        return ip4_range_parse(text, &policy->excluded_ipv4[policy->excluded_ipv4_count++]);
    if (family == AF_INET6)
        return ip6_range_parse(text, &policy->excluded_ipv6[policy->excluded_ipv6_count++]);
    return add_name(policy->excluded_names, EXCLUDED_NAMES_SIZE,
                    "the names together are longer than 4095 bytes", text);
}

static const char *add_forced(struct config *config, const char *text, int family)
{
    struct policy *policy = &config->policy;

    if (family == AF_INET)
        return ip4_range_parse(text, &policy->forced_ipv4[policy->forced_ipv4_count++]);
    return add_name(policy->forced_names, FORCED_NAMES_SIZE,
                    "the names together are longer than 1023 bytes", text);
}

enum {
    FALLBACK_PREFIXES,
    FALLBACK_DNS64,
    FALLBACK_NAMES,
};

static const char *add_fallback(struct config *config, const char *text, int which)
{
    struct fallback *fallback = &config->fallback;

    if (which == FALLBACK_PREFIXES)
        return prefix_parse(text, &fallback->prefixes[fallback->prefix_count++]);
    if (which == FALLBACK_DNS64)
        return endpoint_parse(text, &fallback->servers[fallback->server_count++]);
    return add_name(config->additions.fallback_names, FALLBACK_NAMES_SIZE,
                    "the names together are longer than 1023 bytes", text);
}

const char *config_add_listener(struct config *config, const char *text)
{
    if (config->listener_count == MAX_LISTENERS)
        return "there is room for 8 addresses";

    struct endpoint *endpoint = &config->listeners[config->listener_count++];
    const char *problem = endpoint_parse(text, endpoint);

    return !problem && endpoint->tls_name[0] ? "the server does not speak TLS" : problem;
}

const char *config_add_allowed(struct config *config, const char *text)
{
    if (config->allowed_count == MAX_ALLOWED_CLIENTS)
        return "there is room for 64 ranges";

    struct ip6_range *range = &config->allowed[config->allowed_count++];
    struct ip4_range ipv4 = {0};

    if (strchr(text, ':'))
        return ip6_range_parse(text, range);

    const char *problem = ip4_range_parse(text, &ipv4);

    *range = (struct ip6_range){ip4_to_mapped(ipv4.base), (uint8_t)(96 + ipv4.length)};
    return problem;
}

static void clear_sources(struct config *config)
{
    memset(config->domain_sources, 0, sizeof config->domain_sources);
}

static const char *add_source(struct config *config, const char *text)
{
    uint8_t source = 0;
    const char *problem = choose(text, domain_source_names, SOURCE_COUNT, &source);

    config->domain_sources[source] = true;
    return problem;
}

static const char *set_clat_address(struct config *config, const char *text)
{
    struct address address;

    if (strcasecmp(text, "auto") == 0)
        return NULL;
    if (!address_parse(text, &address) || address.family != AF_INET6)
        return NOT_EXPECTED;
    config->clat_address = address.v6;
    return ip6_may_be_a_peer(&address.v6) && !IN6_IS_ADDR_LINKLOCAL(&address.v6) &&
                   !address.scope_id
               ? NULL
               : "a NAT64 cannot answer such an address";
}

/* The keys whose text goes straight to a parser. */
enum {
    TRUST_ANCHORS,
    RESOLVERS,
    DOMAINS,
    DOMAIN_SOURCES,
    WELL_KNOWN_NAME,
    PREFIXES,
    ON_CHANGE,
    CLAT_ADDRESS,
    LISTEN,
    ALLOW,
};

static const char *set_text(struct config *config, const char *text, int which)
{
    switch (which) {
    case TRUST_ANCHORS:
        stpcpy(config->trust_anchors, text);
        return *text ? NULL : NOT_EXPECTED;
    case RESOLVERS:
        return endpoint_parse(text, &config->resolvers[config->resolver_count++]);
    case DOMAINS:
        return domain_parse(text, config->domains[config->domain_count++]);
    case DOMAIN_SOURCES:
        return add_source(config, text);
    case WELL_KNOWN_NAME:
        return domain_parse(text, config->well_known_name);
    case PREFIXES:
        return prefix_parse(text, &config->prefixes[config->prefix_count++]);
    case ON_CHANGE:
        stpcpy(config->hook_arguments[config->hook_argument_count++], text);
        return config->hook_arguments[0][0] ? NULL : NOT_EXPECTED;
    case CLAT_ADDRESS:
        return set_clat_address(config, text);
    case LISTEN:
        return config_add_listener(config, text);
    default:
        return config_add_allowed(config, text);
    }
}

#define VALUE(key, expects, setter, which)                                                         \
    {                                                                                              \
        .name = (key), .expected = (expects), .set = (setter), .argument = (which)                 \
    }
#define LIST(key, expects, setter, which, max)                                                     \
    {                                                                                              \
        .name = (key), .expected = (expects), .set = (setter), .argument = (which),                \
        .max_items = (max)                                                                         \
    }
#define MAPPING(key, expects, table)                                                               \
    {                                                                                              \
        .name = (key), .expected = (expects), .keys = (table)                                      \
    }

static const struct key method_keys[] = {
    VALUE("srv", "on or off; its priority comes from the records", set_priority, METHOD_SRV),
    VALUE("dhcpv6", PRIORITY, set_priority, METHOD_DHCPV6),
    VALUE("pcp", PRIORITY, set_priority, METHOD_PCP),
    VALUE("ra", PRIORITY, set_priority, METHOD_RA),
    VALUE("ipv4only", PRIORITY, set_priority, METHOD_IPV4ONLY),
    {0},
};

static const struct key exclude_keys[] = {
    LIST("ipv4", "a range such as 10.0.0.0/8", add_excluded, AF_INET, MAX_EXCLUDED_RANGES),
    LIST("ipv6", "a range such as 2001:db8::/32", add_excluded, AF_INET6, MAX_EXCLUDED_RANGES),
    LIST("names", "a domain such as corp.example", add_excluded, AF_UNSPEC, EXCLUDED_NAMES_SIZE),
    {0},
};

static const struct key force_keys[] = {
    LIST("ipv4", "a range such as 192.0.2.0/24", add_forced, AF_INET, MAX_FORCED_RANGES),
    LIST("names", "a domain such as vpn.example", add_forced, AF_UNSPEC, FORCED_NAMES_SIZE),
    {0},
};

static const struct key fallback_keys[] = {
    LIST("prefixes", PREFIX, add_fallback, FALLBACK_PREFIXES, MAX_FALLBACKS),
    LIST("dns64", SERVER, add_fallback, FALLBACK_DNS64, MAX_FALLBACKS),
    LIST("names", "a domain such as git.example", add_fallback, FALLBACK_NAMES,
         FALLBACK_NAMES_SIZE),
    {0},
};

static const struct key code_point_keys[] = {
    VALUE("edns_prefix64", OPTION_CODE, set_code_point, EDNS_PREFIX64),
    VALUE("dhcpv6_dns64", OPTION_CODE, set_code_point, DHCPV6_DNS64),
    VALUE("ra_dns64", "an option type from 1 to 255, or off", set_code_point, RA_DNS64),
    {0},
};

static const struct key serve_keys[] = {
    LIST("listen", "ADDRESS or \"[ADDRESS]:PORT\"", set_text, LISTEN, MAX_LISTENERS),
    LIST("allow", "a range such as 2001:db8::/64", set_text, ALLOW, MAX_ALLOWED_CLIENTS),
    {0},
};

static const struct key clat_keys[] = {
    VALUE("address", "auto, or an IPv6 address such as 2001:db8::464", set_text, CLAT_ADDRESS),
    VALUE("accelerator", BOOLEAN, set_switch, CLAT_ACCELERATOR),
    {0},
};

static const struct key top_keys[] = {
    VALUE("mode", "local or forward", set_switch, MODE),
    VALUE("synthesize", "auto, always or never", set_switch, SYNTHESIZE),
    VALUE("require_dnssec", BOOLEAN, set_switch, REQUIRE_DNSSEC),
    VALUE("trust_anchors", "the path of a file of DNSKEY or DS records", set_text, TRUST_ANCHORS),
    LIST("resolvers", SERVER, set_text, RESOLVERS, MAX_RESOLVERS),
    LIST("domains", "a domain such as example.net", set_text, DOMAINS, MAX_DOMAINS),
    {"domain_sources", "ptr, fqdn, search, ra or dhcpv6", set_text, DOMAIN_SOURCES, MAX_DOMAINS,
     clear_sources, NULL},
    MAPPING("methods", "a mapping such as {pcp: off, ra: 50}", method_keys),
    VALUE("well_known_name", "a name such as ipv4only.arpa", set_text, WELL_KNOWN_NAME),
    LIST("prefixes", PREFIX, set_text, PREFIXES, MAX_POOLS),
    MAPPING("fallback", "a mapping such as {dns64: [2001:db8::64]}", fallback_keys),
    MAPPING("exclude", "a mapping such as {ipv4: [10.0.0.0/8]}", exclude_keys),
    MAPPING("force", "a mapping such as {names: [vpn.example]}", force_keys),
    VALUE("private_under_wkp", BOOLEAN, set_switch, PRIVATE_UNDER_WKP),
    VALUE("hide_unreachable_ipv4", "auto, true or false", set_switch, HIDE_UNREACHABLE_IPV4),
    MAPPING("code_points", "a mapping such as {edns_prefix64: 65001}", code_point_keys),
    {"on_change", "a command and its arguments", set_text, ON_CHANGE, MAX_HOOK_ARGUMENTS,
     .is_command = true},
    MAPPING("serve", "a mapping such as {listen: [\"[::1]:53\"]}", serve_keys),
    MAPPING("clat", "a mapping such as {address: \"2001:db8::464\"}", clat_keys),
    {0},
};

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
