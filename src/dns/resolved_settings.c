#include "dns/resolved_settings.h"

#include "core/text.h"
#include "net/command.h"
#include "net/network.h"
#include "os/clock.h"
#include "os/files.h"
#include "os/log.h"
#include "os/route_details.h"

#include <errno.h>
#include <glob.h>
#include <jansson.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_PATH "/run/systemd/resolve/io.systemd.Resolve"
#define UNITS_PATH "/run/systemd/units"
#define LINK_SETTINGS_PATH "/run/systemd/resolve/netif"
#define NETWORKD_LINKS "/run/systemd/netif/links/*"
/* In systemd's order of precedence, which glob keeps. */
#define CONFIG_PATHS "/{etc,run,usr/local/lib,usr/lib}/systemd/resolved.conf"
#define TRUE_WORD "[[:space:]]*(1|y|yes|t|true|on)[[:space:]]*$"
#define SETTING "^[[:space:]]*DNS_?Over_?TLS[[:space:]]*="
#define BUS_COMMAND(...)                                                                           \
    COMMAND("env", "--unset=NOTIFY_SOCKET", "SYSTEMD_BUS_TIMEOUT=1", "SYSTEMD_COLORS=0",           \
            __VA_ARGS__)

/* Its files stay behind when it is stopped, and its stub may be turned off. systemd may hold its
 * socket, and would start it if we connected, but has a link for each unit that runs. */
static bool is_running(void)
{
    if (access(UNITS_PATH, X_OK) == 0)
        return lstat(UNITS_PATH "/invocation:systemd-resolved.service", &(struct stat){0}) == 0;

    const struct sockaddr_un service = {AF_UNIX, SOCKET_PATH};
    AUTO_CLOSE int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    return connect(probe, (const struct sockaddr *)&service, sizeof service) == 0 ||
           errno == EAGAIN;
}

static bool matches(const char *pattern, const char *text)
{
    regex_t compiled;

    must(regcomp(&compiled, pattern, REG_EXTENDED | REG_ICASE | REG_NOSUB | REG_NEWLINE)
             ? NULL
             : &compiled);

    bool found = regexec(&compiled, text, 0, NULL, 0) == 0;

    regfree(&compiled);
    return found;
}

/* The file's last setting, or `before` if it has none. */
static bool read_setting(const char *path, bool before)
{
    CLEANUP(lines_close) struct line_reader lines;

    for (lines_open(&lines, path); lines_next(&lines);)
        if (matches(SETTING, lines.line))
            before = matches(SETTING TRUE_WORD, lines.line);
    return before;
}

/* Drop-ins apply in the order of their names, and of those with one name only the first counts. */
static const char *next_drop_in(const glob_t *paths, const char *last)
{
    const char *next = NULL;

    for (size_t i = 0; i < paths->gl_pathc; i++) {
        const char *name = basename(paths->gl_pathv[i]);

        if ((!last || strcmp(name, basename(last)) > 0) &&
            (!next || strcmp(name, basename(next)) < 0))
            next = paths->gl_pathv[i];
    }
    return next;
}

static bool files_say_tls_only(void)
{
    CLEANUP(globfree) glob_t configs = {0};
    CLEANUP(globfree) glob_t drop_ins = {0};
    CLEANUP(globfree) glob_t links = {0};
    bool found = glob(CONFIG_PATHS, GLOB_BRACE, NULL, &configs) == 0 &&
                 read_setting(configs.gl_pathv[0], false);

    glob(CONFIG_PATHS ".d/*.conf", GLOB_BRACE, NULL, &drop_ins);
    for (const char *path = NULL; (path = next_drop_in(&drop_ins, path));)
        found = read_setting(path, found);
    glob(NETWORKD_LINKS, 0, NULL, &links);
    for (size_t i = 0; i < links.gl_pathc; i++)
        found |= read_setting(links.gl_pathv[i], false);
    return found;
}

/* Of several, the highest counts. */
enum tls_setting {
    TLS_OPTIONAL,
    TLS_UNKNOWN,
    TLS_ONLY,
};

static enum tls_setting ask_about_link(json_int_t ifindex)
{
    char link[24];
    char *said = NULL;
    enum tls_setting setting = TLS_UNKNOWN;

    if (ifindex <= LOOPBACK_LINK)
        return TLS_OPTIONAL;
    text_format(link, sizeof link, "%" JSON_INTEGER_FORMAT, ifindex);
    if (command_run(BUS_COMMAND("resolvectl", "dnsovertls", link), NULL, &said))
        setting = matches("^Link .*:" TRUE_WORD, said) ? TLS_ONLY : TLS_OPTIONAL;
    free(said);
    return setting;
}

/* A server is listed as [ifindex, family, address], and those of one link together. */
static enum tls_setting ask_about_links_of(const json_t *servers)
{
    json_int_t main_uplink = network_main_uplink();
    json_int_t last = main_uplink;
    enum tls_setting highest = ask_about_link(main_uplink);

    for (size_t i = 0; highest != TLS_ONLY && i < json_array_size(servers); i++) {
        json_int_t ifindex = json_integer_value(json_array_get(json_array_get(servers, i), 0));
        enum tls_setting setting =
            ifindex == last || ifindex == main_uplink ? highest : ask_about_link(ifindex);

        highest = MAX(highest, setting);
        last = ifindex;
    }
    return highest;
}

/* What NetworkManager or resolvectl has set for a link can be read only over D-Bus, with a call for
 * each link. Of a container host's many, only the way out and those with a server matter. */
static enum tls_setting ask_resolved(void)
{
    char *said = NULL;
    bool has_asked =
        command_run(BUS_COMMAND("busctl", "--json=short", "get-property",
                                "org.freedesktop.resolve1", "/org/freedesktop/resolve1",
                                "org.freedesktop.resolve1.Manager", "DNS", "DNSOverTLS"),
                    NULL, &said);
    json_t *servers = json_loads(said, JSON_DISABLE_EOF_CHECK, NULL);
    enum tls_setting setting = TLS_UNKNOWN;

    if (matches("\"data\":\"yes\"", said))
        setting = TLS_ONLY;
    else if (has_asked && servers)
        setting = ask_about_links_of(json_object_get(servers, "data"));
    json_decref(servers);
    free(said);
    return setting;
}

/* resolved saves per-link settings in a directory that we may not read, but whose timestamp we can
 * see. A change to that, or to resolved's socket after a restart, means that we must ask again. */
static bool bus_says_tls_only(void)
{
    static uint64_t asked_at[2] = {STAMP_UNKNOWN, STAMP_UNKNOWN};
    static millis next_try, pause;
    static bool answer;
    const uint64_t stamps[2] = {file_stamp(LINK_SETTINGS_PATH), file_stamp(SOCKET_PATH)};

    if (memcmp(stamps, asked_at, sizeof stamps) != 0) {
        memcpy(asked_at, stamps, sizeof stamps);
        next_try = 0;
        pause = SECONDS(1);
    }
    if (clock_now() < next_try)
        return answer;

    enum tls_setting setting = ask_resolved();

    if (setting != TLS_UNKNOWN)
        answer = setting == TLS_ONLY;
    /* The pause has no limit, since a host may have no bus at all. */
    next_try = setting == TLS_UNKNOWN ? clock_now() + (pause *= 2) : NEVER;
    return answer;
}

bool resolved_requires_tls(void)
{
    static millis known_until;
    static bool answer;

    if (clock_now() >= known_until) {
        answer = is_running() && (files_say_tls_only() || bus_says_tls_only());
        known_until = clock_now() + SECONDS(3);
    }
    return answer;
}
