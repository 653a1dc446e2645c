#include "check/parts.h"

#include "os/files.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static const struct node_program {
    const char *name;  /* as its process's begins */
    const char *files; /* that may have the setting, as k3s hides its arguments */
    const char *advice;
} programs[] = {
    {"kubelet\n", "",
     "Give it this host's IPv6 address: put `KUBELET_EXTRA_ARGS=--node-ip=ADDRESS` in "
     "/etc/default/kubelet, and run `sudo systemctl restart kubelet`."},
    {"k3s", "/etc/{rancher/k3s/config.yaml{,.d/*.yaml},systemd/system/k3s*.service}",
     "Give it this host's IPv6 address: put `node-ip: ADDRESS` in /etc/rancher/k3s/config.yaml, "
     "and restart k3s."},
};

/* The file has lines, or a process's arguments. Comments do not count. */
static bool has_node_ip(const char *path, int separator)
{
    FILE *file = fopen(path, "re");
    char *item = NULL;
    size_t size = 0;
    bool is_found = false;

    while (file && !is_found && getdelim(&item, &size, separator, file) > 0) {
        item[strcspn(item, "#")] = '\0';
        is_found = strstr(item, "node-ip");
    }
    free(item);
    if (file)
        (void)fclose(file);
    return is_found;
}

static bool is_told_its_address(const char *process, const struct node_program *program)
{
    char path[PATH_MAX];
    glob_t files = {0};

    text_format(path, sizeof path, "%s/cmdline", process);

    bool is_told = has_node_ip(path, '\0');

    glob(program->files, GLOB_BRACE, NULL, &files);
    for (size_t i = 0; !is_told && i < files.gl_pathc; i++)
        is_told = has_node_ip(files.gl_pathv[i], '\n');
    globfree(&files);
    return is_told;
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

static const struct node_program *program_of(const char *process)
{
    char path[PATH_MAX];
    char name[32] = "";

    text_format(path, sizeof path, "%s/comm", process);
    read_small_file(path, name, sizeof name);
    for (size_t i = 0; i < COUNT_OF(programs); i++)
        if (strncmp(name, programs[i].name, strlen(programs[i].name)) == 0)
            return &programs[i];
    return NULL;
}

void check_kubernetes(struct diagnosis *run, struct in_addr clat_address)
{
    glob_t processes = {0};

    run->subject = "Kubernetes";
    glob("/proc/[1-9]*", GLOB_NOSORT, NULL, &processes);
    for (size_t i = 0; i < processes.gl_pathc; i++) {
        const char *process = processes.gl_pathv[i];
        const struct node_program *program = program_of(process);

        if (program && is_in_our_network(process) && !is_told_its_address(process, program)) {
            report(run, LEVEL_WARNING, program->advice,
                   "the kubelet has no --node-ip, so it takes the CLAT's %s for the node's "
                   "address, as every other node does",
                   ip4_text(clat_address).text);
            break;
        }
    }
    globfree(&processes);
}
