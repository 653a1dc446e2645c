#include "config/values.h"

#include <idn2.h>
#include <string.h>
#include <strings.h>

#define NOT_EXPECTED ""

const char *const domain_source_names[SOURCE_COUNT] = {"ptr", "fqdn", "search", "ra", "dhcpv6"};

static const char *choose(const char *text, const char *const *words, size_t count, uint8_t *choice)
{
    for (size_t i = 0; i < count; i++)
        if (strcasecmp(text, words[i]) == 0) {
            *choice = (uint8_t)i;
            return NULL;
        }
    return NOT_EXPECTED;
}

/* The field is a bool or a uint8_t. */
const char *value_boolean(const char *text, void *field)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on"};
    uint8_t choice = 0;
    const char *problem = choose(text, words, COUNT_OF(words), &choice);

    *(uint8_t *)field = choice % 2;
    return problem;
}

const char *value_mode(const char *text, void *field)
{
    return choose(text, mode_names, MODE_COUNT, field);
}

const char *value_synthesize(const char *text, void *field)
{
    return choose(text, synthesize_names, SYNTHESIZE_COUNT, field);
}

const char *value_hiding(const char *text, void *field)
{
    bool on = false;
    const char *problem = value_boolean(text, &on);

    *(uint8_t *)field = problem ? HIDE_AUTO : on ? HIDE_ALWAYS : HIDE_NEVER;
    return strcasecmp(text, "auto") == 0 ? NULL : problem;
}

/* `on` leaves the default priority. */
const char *value_method_switch(const char *text, void *field)
{
    bool on = false;
    const char *problem = value_boolean(text, &on);

    if (!problem && !on)
        *(int32_t *)field = PRIORITY_OFF;
    return problem;
}

const char *value_priority(const char *text, void *field)
{
    return text_to_number(text, UINT16_MAX, field) ? NULL : value_method_switch(text, field);
}

/* 0 for `off`. */
static const char *read_code(const char *text, uint32_t largest, uint32_t *code)
{
    bool on = false;

    return (!value_boolean(text, &on) && !on) || (text_to_number(text, largest, code) && *code > 0)
               ? NULL
               : NOT_EXPECTED;
}

const char *value_code_8(const char *text, void *field)
{
    uint32_t code = 0;
    const char *problem = read_code(text, UINT8_MAX, &code);

    *(uint8_t *)field = (uint8_t)code;
    return problem;
}

const char *value_code_16(const char *text, void *field)
{
    uint32_t code = 0;
    const char *problem = read_code(text, UINT16_MAX, &code);

    *(uint16_t *)field = (uint16_t)code;
    return problem;
}

const char *value_word(const char *text, void *field)
{
    stpcpy(field, text);
    return NULL;
}

const char *value_path(const char *text, void *field)
{
    return *text ? value_word(text, field) : NOT_EXPECTED;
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

const char *value_domain(const char *text, void *field)
{
    return domain_parse(text, field);
}

const char *value_domain_source(const char *text, void *field)
{
    uint8_t source = 0;
    const char *problem = choose(text, domain_source_names, SOURCE_COUNT, &source);

    ((bool *)field)[source] = true;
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

const char *value_name_in_1024(const char *text, void *field)
{
    return add_name(field, 1024, "the names together are longer than 1023 bytes", text);
}

const char *value_name_in_4096(const char *text, void *field)
{
    return add_name(field, 4096, "the names together are longer than 4095 bytes", text);
}

const char *value_ip4_range(const char *text, void *field)
{
    return ip4_range_parse(text, field);
}

const char *value_ip6_range(const char *text, void *field)
{
    return ip6_range_parse(text, field);
}

/* An IPv4 range is mapped. */
const char *value_client_range(const char *text, void *field)
{
    struct ip4_range ipv4 = {0};

    if (strchr(text, ':'))
        return ip6_range_parse(text, field);

    const char *problem = ip4_range_parse(text, &ipv4);

    *(struct ip6_range *)field =
        (struct ip6_range){ip4_to_mapped(ipv4.base), (uint8_t)(96 + ipv4.length)};
    return problem;
}

const char *value_prefix(const char *text, void *field)
{
    return prefix_parse(text, field);
}

const char *value_server(const char *text, void *field)
{
    return endpoint_parse(text, field);
}

const char *value_listener(const char *text, void *field)
{
    struct endpoint *endpoint = field;
    const char *problem = endpoint_parse(text, endpoint);

    return !problem && endpoint->tls_name[0] ? "the server does not speak TLS" : problem;
}

const char *value_clat_address(const char *text, void *field)
{
    struct address address;

    if (strcasecmp(text, "auto") == 0)
        return NULL;
    if (!address_parse(text, &address) || address.family != AF_INET6)
        return NOT_EXPECTED;
    *(struct in6_addr *)field = address.v6;
    return ip6_may_be_a_peer(&address.v6) && !IN6_IS_ADDR_LINKLOCAL(&address.v6) &&
                   !address.scope_id
               ? NULL
               : "a NAT64 cannot answer such an address";
}

const char *value_packet_size(const char *text, void *field)
{
    uint32_t *size = field;

    return strcasecmp(text, "auto") == 0 ||
                   (text_to_number(text, UINT16_MAX, size) && *size >= 1280)
               ? NULL
               : NOT_EXPECTED;
}
