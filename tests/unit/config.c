#include "config/config.h"
#include "net/loop.h"
#include "os/log.h"
#include "tests/unit/unit.h"

#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static struct config config;
static struct config expected;
static char error[CONFIG_ERROR_SIZE];

static bool parse_bytes(const char *bytes, size_t size)
{
    *error = '\0';
    return config_parse("f", (const uint8_t *)bytes, size, &config, error);
}

static void expect(const char *text)
{
    parse_bytes(text, strlen(text));
    assert_string_equal(error, "");
    memcpy(&expected, &config, sizeof config);
}

static void assert_same(const char *bytes, size_t size)
{
    parse_bytes(bytes, size);
    assert_string_equal(error, "");
    assert_memory_equal(&config, &expected, sizeof config);
}

static void assert_refused(const char *text, const char *message)
{
    assert_false(parse_bytes(text, strlen(text)));
    assert_contains(error, message);
}

#define CLEAN "mode: forward\ndomains: [example.net]\nrequire_dnssec: true\n"

TEST(every_key_of_format_1_reaches_its_field)
{
    assert_true(config_load("tests/unit/config-format-1.yaml", &config, error));
    assert_true(config.policy.mode == MODE_FORWARD && config.policy.synthesize == SYNTHESIZE_NEVER);
    assert_true(config.require_dnssec && config.policy.private_under_wkp &&
                config.policy.hide_unreachable_ipv4 == HIDE_ALWAYS);
    assert_string_equal(config.trust_anchors, "/usr/share/dns/root.key");
    assert_string_equal(endpoint_text(&config.resolvers[0]).text, "192.0.2.1:53");
    assert_string_equal(endpoint_text(&config.resolvers[1]).text, "[fe80::1%eth0]:5353");
    assert_string_equal(endpoint_text(&config.resolvers[2]).text,
                        "tls://[2001:db8::1]:853#dns.example");
    assert_string_equal(config.domains[0], "a.example");
    assert_memory_equal(config.domain_sources, ((bool[]){false, true, true, true, true}),
                        sizeof config.domain_sources);
    assert_memory_equal(config.priorities,
                        ((int32_t[]){0, PRIORITY_OFF, 9, 7, PRIORITY_OFF, 300, 0}),
                        sizeof config.priorities);
    assert_string_equal(config.well_known_name, "w.example");
    assert_true(prefix_equal(config.prefixes, &well_known_prefix));
    assert_string_equal(ip4_range_text(config.policy.excluded_ipv4).text, "10.0.0.0/8");
    assert_string_equal(ip6_range_text(config.policy.excluded_ipv6).text, "fc00::/7");
    assert_true(name_is_listed(config.policy.excluded_names, "a.y.example"));
    assert_true(config.policy.edns_prefix64 == 65001 && config.dhcpv6_dns64 == 65002 &&
                config.ra_dns64 == 253);
    assert_string_equal(config.hook_arguments[1], "a b");
    assert_string_equal(config.hook_arguments[2], "c,d");
    assert_string_equal(endpoint_text(config.listeners).text, "[::1]:5353");
    assert_string_equal(ip6_range_text(config.allowed).text, "::ffff:10.0.0.0/104");
}

TEST(the_shipped_config_shows_the_defaults)
{
    FILE *file = must(fopen("conf/nat64srv.yaml", "re"));
    char text[4096] = "";
    char line[256];
    int keys = 0;

    while (fgets(line, sizeof line, file))
        if (line[0] == '#' && line[1] > ' ' && !strstr(line, "#trust_anchors") &&
            !strstr(line, "#serve")) {
            stpcpy(text + strlen(text), line + 1);
            keys++;
        }
    (void)fclose(file);
    assert_int_equal(keys, 17);
    config_set_defaults(&expected);
    assert_same(text, strlen(text));
}

TEST(a_config_with_nothing_in_it_gives_the_defaults)
{
    static const char *const empties[] = {
        "", "\n", "# only this", "---\n", "\xef\xbb\xbf", "{}", "domains:\nmethods: ~\n"};

    config_set_defaults(&expected);
    for (size_t i = 0; i < COUNT_OF(empties); i++)
        assert_same(empties[i], strlen(empties[i]));
}

TEST(a_config_reads_the_same_however_people_type_it)
{
    static const char *const variants[] = {
        ("\xef\xbb\xbf" CLEAN),
        "mode: forward\r\ndomains:\r\n  - example.net\r\nrequire_dnssec: true\r\n",
        "mode: forward\rdomains: [example.net]\rrequire_dnssec: true",
        ("# caf\xe9 \x85 \x93quoted\x94\n" CLEAN),
        ("# caf\xc3\xa9 \xc2\x85 mode: local\n" CLEAN),
        "MODE: Forward\nDomains: [EXAMPLE.Net]\nRequire_DNSSEC: TRUE\n",
        "mode: forward\ndomains: [example.net.]\nrequire_dnssec: yes\n",
        "mode: 'forward'  \ndomains: example.net\nrequire_dnssec: On\nprivate_under_wkp: no\n",
        ("---\n" CLEAN "hide_unreachable_ipv4: auto\n...\n"),
    };

    expect(CLEAN);
    for (size_t i = 0; i < COUNT_OF(variants); i++)
        assert_same(variants[i], strlen(variants[i]));
}

TEST(utf_16_and_32_read_the_same_with_or_without_a_mark)
{
    static const char *const encodings[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    static char marked[] = "\xef\xbb\xbf# \xc5\xbe\xf0\x9f\x8c\x90\r\n" CLEAN;

    expect(CLEAN);
    for (size_t i = 0; i < 2 * COUNT_OF(encodings); i++) {
        iconv_t encoder = iconv_open(encodings[i / 2], "UTF-8");
        char *in = marked + (i % 2) * 3;
        size_t left = strlen(in);
        char wide[512];
        char *out = wide;
        size_t room = sizeof wide;

        assert_int_equal(iconv(encoder, &in, &left, &out, &room), 0);
        iconv_close(encoder);
        assert_same(wide, sizeof wide - room);
    }
}

TEST(a_mistake_is_named_with_its_line_its_value_and_what_was_expected)
{
    static const char *const cases[][2] = {
        {"\n\n\ndomian: x", "f:4: unknown key \"domian\"; did you mean \"domains\"?"},
        {"zzz: 1", "f:1: unknown key \"zzz\"; expected one of mode, synthesize"},
        {"methods:\n  dhcp: 1", "f:2: unknown key \"dhcp\"; did you mean \"dhcpv6\"?"},
        {"mode: fast", "f:1: mode: bad value \"fast\"; expected local or forward"},
        {"mode: [local]", "f:1: mode: found a list; expected local or forward"},
        {"methods: 5", "f:1: methods: found \"5\"; expected a mapping"},
        {"methods: {ra: 65536}", "ra: bad value \"65536\"; expected a priority from 0 to 65535"},
        {"methods: {srv: 5}", "expected on or off"},
        {"code_points: {ra_dns64: 256}", "from 1 to 255"},
        {"exclude:\n\tipv4: []", "f:2: a tab indents this line"},
        {"domains:\n  - a.example\n\t- b.example", "f:3: a tab indents this line"},
        {"mode: local\n\nMode: local", "f:3: duplicate key \"mode\"; it is also on line 1"},
        {"prefixes:\n- 64:ff9b::1/96",
         "f:2: prefixes: bad value \"64:ff9b::1/96\": it has host bits"},
        {"exclude: {ipv4: 10.0.0.1/8}", "host bits"},
        {"domains: a..example", "empty label"},
        {"domains: caf\xe9.example",
         "f:1: domains: bad value \"caf\\xef\\xbf\\xbd.example\": it holds a"},
        {"domains: \"a\\e[2J\"", "bad value \"a\\x1b[2J\""},
        {"trust_anchors: \"a\\0b\"", "control character"},
        {"resolvers: [::1]:53", "put quotes around"},
        {"mode:\xc2\xa0local\nsynthesize: auto", "no-break space"},
        {"resolvers: fe80::1", "needs its interface"},
        {"resolvers: tls://::1", "#name"},
        {"resolvers: dns.example", "not an IP address"},
        {"resolvers: 192.0.2.1:0", "the port is not"},
        {"mode: local\n---\nmode: forward", "f:3: a second YAML document"},
        {"mode local", "f:1: top level: found \"mode local\""},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(cases[i][0], cases[i][1]);
}

static const char *repeated(const char *start, const char *item, size_t count, const char *end)
{
    static char text[2 * MAX_CONFIG_SIZE];
    char *next = stpcpy(text, start);

    while (count-- > 0)
        next = stpcpy(next, item);
    stpcpy(next, end);
    return text;
}

TEST(each_limit_is_reached_and_then_refused_by_name)
{
    expect(repeated("", "#", MAX_CONFIG_SIZE, ""));
    assert_refused(repeated("", "#", MAX_CONFIG_SIZE + 1, ""), "larger than the limit of 128 KiB");
    expect(repeated("domains: [", "a,", MAX_DOMAINS, "]"));
    assert_refused(repeated("domains: [", "a,", MAX_DOMAINS + 1, "]"),
                   "domains: more than 16 items");
    expect(repeated("exclude: {ipv4: [&a 10.0.0.0/8,", "*a,", MAX_CONFIG_ALIASES, "]}"));
    assert_refused(repeated("exclude: {ipv4: [&a 10.0.0.0/8,", "*a,", MAX_CONFIG_ALIASES + 1, "]}"),
                   "more than 64 aliases");
    assert_refused(repeated("domains: ", "[", 100000, ""), "nested deeper than 8");
    assert_refused(repeated("exclude: {names: [", "abcdefg,", 512, "]}"), "longer than 4095");
    assert_refused(repeated("on_change: ", "x", MAX_VALUE_SIZE, ""), "longer than 1023");
    assert_refused("domains: &a [*a]", "found a list");
}

TEST(values_are_read_as_people_type_them)
{
    static const char *const pairs[][2] = {
        {"on_change: [/bin/echo, hello, 'a,b']", "on_change: /bin/echo  hello a,b"},
        {"exclude: {names: [a.example, b.example]}",
         "exclude: {names: ['*.a.example', .b.example]}"},
        {"domains: [xn--bcher-kva.example]", "domains: [B\u00fccher.example]"},
        {"force: {names: xn--bcher-kva.example}", "force: {names: '*.b\u00fccher.example'}"},
        {"require_dnssec: true\ncode_points: {ra_dns64: 9}",
         "require-dnssec: true\nCode-Points: {ra-dns64: 9}"},
        {"domains: [a.example, b.example]", "domains: a.example, b.example"},
        {"resolvers: [192.0.2.1, 192.0.2.2]", "resolvers: 192.0.2.1,192.0.2.2"},
    };

    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        expect(pairs[i][0]);
        assert_same(pairs[i][1], strlen(pairs[i][1]));
    }
}

TEST(a_command_is_not_split_if_a_file_has_its_whole_name)
{
    char path[] = "/tmp/my hook XXXXXX";
    char text[64];
    int file = mkstemp(path);

    text_format(text, sizeof text, "on_change: %s", path);
    expect(text);
    assert_true(file >= 0 && close(file) == 0 && unlink(path) == 0);
    assert_string_equal(config.hook_arguments[0], path);
}

TEST(look_alike_characters_and_missing_lengths_are_named)
{
    assert_refused("\nmode: \u201clocal\u201d", "f:2: column 7 has a curly quote (U+201C)");
    assert_refused("mode:\u00a0local", "f:1: column 6 has a no-break space");
    assert_refused("mode\u00a0: local", "f:1: column 5 has a no-break space");
    assert_refused("mode: fast # it\u2019s", "bad value \"fast\"");
    assert_refused("prefixes: 64:ff9b::", "the length is missing after \"::\", as in 64:ff9b::/96");
    assert_refused("prefixes:\n  - 64:ff9b::", "the length is missing");
    assert_refused("prefixes: [64:ff9b::]", "the length is missing");
    assert_refused("domains: a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q", "more than");
}

TEST(what_yaml_takes_for_its_own_syntax_gets_a_hint)
{
    assert_refused("prefixes: 64:ff9b::/96, 2001:db8::", "the length is missing");
    assert_refused("exclude: {names: [*.a.example]}",
                   "put quotes around a name that starts with *");
    assert_refused("force:\n  names:\n  - *.a.example", "put quotes around a name");
}

static void assert_opens_with_warning(const char *text, const char *warning)
{
    assert_true(parse_bytes(text, strlen(text)));
    assert_contains(error, warning);
}

TEST(a_doubtful_value_that_format_1_allows_opens_with_a_warning)
{
    assert_opens_with_warning("on_change: \u2018/bin/x\u2019", "f:1: column 12 has a curly quote");
    assert_opens_with_warning("on_change: [/bin/x\u00a0y]", "f:1: column 19 has a no-break space");
    expect("on_change: [/bin/echo, \"it\u2019s\"] # \u201c");
    expect(repeated("on_change:", " x", MAX_HOOK_ARGUMENTS, ""));
    assert_opens_with_warning(repeated("on_change:", " x", MAX_HOOK_ARGUMENTS + 1, ""),
                              "f:1: on_change: more than 32 words");
    assert_int_equal(config.hook_argument_count, 1);
}

TEST(the_fallback_takes_prefixes_servers_and_names_within_limits)
{
    expect(
        "fallback: {prefixes: 64:ff9b::/96, dns64: [2001:db8::64, 'tls://2001:db8::65#a.example'],"
        " names: [GitHub.com, '*.ghcr.io']}");
    assert_true(config.fallback.prefix_count == 1 && config.prefix_count == 0);
    assert_true(prefix_equal(config.fallback.prefixes, &well_known_prefix));
    assert_string_equal(endpoint_text(&config.fallback.servers[0]).text, "[2001:db8::64]:53");
    assert_string_equal(config.fallback.servers[1].tls_name, "a.example");
    assert_true(name_is_listed(config.policy.fallback_names, "api.github.com") &&
                name_is_listed(config.policy.fallback_names, "ghcr.io"));
    assert_refused("fallback: 64:ff9b::/96", "a mapping such as");
    assert_refused("fallback: {prefixes: 2001:db8::/95}", "its length must be");
    assert_refused("fallback: {dns64: '::1,::2,::3,::4,::5,::6,::7,::8,::9'}", "8");
}
