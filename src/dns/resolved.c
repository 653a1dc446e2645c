#include "dns/resolved.h"

#include "net/command.h"
#include "net/loop.h"
#include "os/files.h"

#include <errno.h>
#include <glob.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_PATH "/run/systemd/resolve/io.systemd.Resolve"
#define UNITS_PATH "/run/systemd/units"
#define LINK_SETTINGS_PATH "/run/systemd/resolve/netif"
#define SETTINGS_PATHS                                                                             \
    "{/{etc,run,usr/local/lib,usr/lib}/systemd/resolved.conf{,.d/*.conf},"                         \
    "/run/systemd/netif/links/*}"
/* A line of resolved.conf, of networkd's state of a link, or from `resolvectl dnsovertls`. */
#define TLS_ONLY_LINE                                                                              \
    "^([[:space:]]*DNS_?Over_?TLS[[:space:]]*=|Global:|Link .*:)[[:space:]]*"                      \
    "(1|y|yes|t|true|on)[[:space:]]*$"

enum {
    STUB_ADDRESS = 0x7f000035,
    PROXY_ADDRESS = 0x7f000036,
    DNS_PORT = 53,
};

/* On loopback, the kernel has refused a datagram by the time that send returns. */
static bool listens_at(uint32_t address)
{
    const struct sockaddr_in server = {AF_INET, htons(DNS_PORT), {htonl(address)}};
    AUTO_CLOSE int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    char nothing = 0;

    return connect(probe, (const struct sockaddr *)&server, sizeof server) == 0 &&
           send(probe, &nothing, 0, 0) == 0 &&
           (recv(probe, &nothing, 1, 0) >= 0 || errno == EAGAIN);
}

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

/* Closes the file, which may be NULL. */
static bool says_tls_only(FILE *file)
{
    bool found = false;
    regex_t pattern;
    char line[256];

    if (!file)
        return false;
    must(regcomp(&pattern, TLS_ONLY_LINE, REG_EXTENDED | REG_ICASE | REG_NOSUB) ? NULL : &pattern);
    while (fgets(line, sizeof line, file))
        found |= regexec(&pattern, line, 0, NULL, 0) == 0;
    regfree(&pattern);
    (void)fclose(file);
    return found;
}

/* A later file may turn TLS off again. Erring toward TLS costs only the advertised resolvers. */
static bool files_say_tls_only(void)
{
    glob_t paths = {0};
    bool found = false;

    glob(SETTINGS_PATHS, GLOB_BRACE, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc; i++)
        found |= says_tls_only(fopen(paths.gl_pathv[i], "re"));
    globfree(&paths);
    return found;
}

/* What NetworkManager or resolvectl has set for a link can be read only over D-Bus. Returns false,
 * and leaves `found` alone, if resolvectl could not ask. */
static bool ask_resolvectl(bool *found)
{
    char *said = NULL;
    bool has_asked = command_run(COMMAND("env", "--unset=NOTIFY_SOCKET", "SYSTEMD_BUS_TIMEOUT=1",
                                         "SYSTEMD_COLORS=0", "resolvectl", "dnsovertls"),
                                 NULL, &said);

    if (has_asked)
        *found = says_tls_only(fmemopen(said, strlen(said), "r"));
    free(said);
    return has_asked;
}

/* resolved saves per-link settings in a directory that we may not read, but whose timestamp we can
 * see. A change to that, or to resolved's socket after a restart, means that we must ask again. */
static bool resolvectl_says_tls_only(void)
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
    /* The pause has no limit, since a host may have no bus at all. */
    if (clock_now() >= next_try)
        next_try = ask_resolvectl(&answer) ? NEVER : clock_now() + (pause *= 2);
    return answer;
}

bool resolved_requires_tls(void)
{
    static millis known_until;
    static bool answer;

    if (clock_now() >= known_until) {
        answer = is_running() && (files_say_tls_only() || resolvectl_says_tls_only());
        known_until = clock_now() + SECONDS(3);
    }
    return answer;
}

bool is_resolved_stub(const struct endpoint *resolver)
{
    uint32_t address = ntohl(resolver->address.v4.s_addr);

    return resolver->address.family == AF_INET && resolver->port == DNS_PORT &&
           (address == STUB_ADDRESS || address == PROXY_ADDRESS);
}

void resolv_conf_read_for_dnssec(struct resolv_conf *resolv_conf)
{
    struct resolvers *resolvers = &resolv_conf->resolvers;
    const struct endpoint stub = {{AF_INET, .v4 = {htonl(STUB_ADDRESS)}}, .port = DNS_PORT};
    bool names_stub = false;

    resolv_conf_read(resolv_conf);
    for (size_t i = 0; i < resolvers->count; i++)
        names_stub |= endpoint_equal(&resolvers->items[i], &stub);
    /* resolv.conf may list resolved's upstreams, while programs reach resolved through NSS. */
    if (!(names_stub && resolvers->count == 1) && resolved_requires_tls()) {
        resolvers->items[0] = stub;
        resolvers->count = 1;
        names_stub = true;
    }
    if (!names_stub)
        return;
    if (listens_at(PROXY_ADDRESS)) {
        for (size_t i = 0; i < resolvers->count; i++)
            if (endpoint_equal(&resolvers->items[i], &stub))
                resolvers->items[i].address.v4.s_addr = htonl(PROXY_ADDRESS);
    } else if (resolvers->count == 1 && !resolved_requires_tls()) {
        resolvers_read_list(RESOLVED_UPSTREAMS_PATH,
                            resolvers); /* before systemd 250 there is no proxy */
    } else if (resolvers->count == 1 && !listens_at(STUB_ADDRESS)) {
        *resolvers = (struct resolvers){
            .problem =
                "systemd-resolved is set to use only TLS and has no UDP stub; set `resolvers`"};
    }
}
