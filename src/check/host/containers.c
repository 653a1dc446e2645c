#include "check/host/parts.h"

#include "dns/resolved.h"
#include "os/files.h"

#include <glob.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    PROCESS_PATH_SIZE = 32,
};

/* The file has lines, or a process's arguments. Comments do not count. */
static bool mentions(const char *path, int separator, const char *setting)
{
    FILE *file = fopen(path, "re");
    char *item = NULL;
    size_t size = 0;
    bool is_found = false;

    while (file && !is_found && getdelim(&item, &size, separator, file) > 0) {
        item[strcspn(item, "#")] = '\0';
        is_found = strstr(item, setting);
    }
    free(item);
    if (file)
        (void)fclose(file);
    return is_found;
}

/* One in a container, as kind runs them, has routes of its own. Unlike ns/net, this file can be
 * looked at by any user, and its inode tells the namespace. */
static bool is_in_our_network(const char *process)
{
    char path[PATH_MAX];
    struct stat ours;
    struct stat theirs;

    text_format(path, sizeof path, "%s/net/route", process);
    return stat("/proc/self/net/route", &ours) == 0 && stat(path, &theirs) == 0 &&
           ours.st_ino == theirs.st_ino;
}

/* Finds one whose name begins like that, and gives its directory in /proc. */
static bool find_process(const char *name, char process[PROCESS_PATH_SIZE])
{
    glob_t all = {0};
    bool is_found = false;

    glob("/proc/[1-9]*", GLOB_NOSORT, NULL, &all);
    for (size_t i = 0; !is_found && i < all.gl_pathc; i++) {
        char path[PATH_MAX];
        char its_name[32] = "";

        text_format(process, PROCESS_PATH_SIZE, "%s", all.gl_pathv[i]);
        text_format(path, sizeof path, "%s/comm", process);
        read_small_file(path, its_name, sizeof its_name);
        is_found = strncmp(its_name, name, strlen(name)) == 0 && is_in_our_network(process);
    }
    globfree(&all);
    return is_found;
}

static bool runs_without_option(const char *name, const char *option)
{
    char process[PROCESS_PATH_SIZE];
    char path[PATH_MAX];

    if (!find_process(name, process))
        return false;
    text_format(path, sizeof path, "%s/cmdline", process);
    return !mentions(path, '\0', option);
}

/* k3s hides its arguments, so its unit counts too. */
static bool k3s_has_node_ip(void)
{
    glob_t files = {0};
    bool has = false;

    glob("/etc/{rancher/k3s/config.yaml{,.d/*.yaml},systemd/system/k3s*.service}", GLOB_BRACE, NULL,
         &files);
    for (size_t i = 0; !has && i < files.gl_pathc; i++)
        has = mentions(files.gl_pathv[i], '\n', "node-ip");
    globfree(&files);
    return has;
}

/* Docker gives its default bridge those of the host's resolvers that are IPv4 and not on loopback.
 */
static bool docker_has_resolver(void)
{
    json_auto_t *config = json_load_file("/etc/docker/daemon.json", 0, NULL);
    struct resolvers listed;

    resolvers_read_upstreams(&listed);
    for (size_t i = 0; i < listed.count; i++)
        if (listed.items[i].address.family == AF_INET &&
            ntohl(listed.items[i].address.v4.s_addr) >> IN_CLASSA_NSHIFT != IN_LOOPBACKNET)
            return true;
    return json_array_size(json_object_get(config, "dns")) > 0;
}

void check_containers(struct diagnosis *run, struct in_addr clat_address)
{
    if (if_nametoindex("docker0") && runs_without_option("dockerd\n", "--dns") &&
        !docker_has_resolver())
        REPORT(run, CAUSE_DOCKER_LACKS_RESOLVER);
    if (runs_without_option("kubelet\n", "--node-ip"))
        REPORT(run, CAUSE_KUBELET_LACKS_NODE_IP, ip4_text(clat_address).text);
    else if (runs_without_option("k3s", "--node-ip") && !k3s_has_node_ip())
        REPORT(run, CAUSE_K3S_LACKS_NODE_IP, ip4_text(clat_address).text);
}
