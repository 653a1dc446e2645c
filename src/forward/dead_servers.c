#include "forward/dead_servers.h"

#include "core/hash.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/identity.h"
#include "state/state_directory.h"

#include <fcntl.h>
#include <stdio.h>
#include <time.h>

enum {
    DEAD_SECONDS = 30,
};

static struct file_name role_of(const struct dns64_server *server)
{
    struct file_name role;

    (void)snprintf(role.text, sizeof role.text, "dead-%08x",
                   (unsigned)hash_bytes((uint64_t)server->port << 1 | server->tcp, &server->address,
                                        sizeof server->address));
    return role;
}

static bool is_marked_in(enum directory_kind kind, const struct dns64_server *server)
{
    CLEANUP(directory_close) struct state_directory directory;
    struct stat status;
    AUTO_CLOSE int file = directory_open(&directory, kind, network_namespace_id())
                              ? directory_open_trusted(&directory, role_of(server).text, &status)
                              : -1;
    time_t age = file < 0 ? DEAD_SECONDS : time(NULL) - status.st_mtime;

    return age >= -1 && age < DEAD_SECONDS;
}

bool server_is_dead(const struct dns64_server *server)
{
    return is_marked_in(DIRECTORY_SHARED, server) || is_marked_in(DIRECTORY_PRIVATE, server);
}

void server_mark_dead(const struct dns64_server *server)
{
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};

    if (process_is_privileged() || !directory_open_writable(&directory, DIRECTORY_SHARED))
        return;

    AUTO_CLOSE int file =
        openat(directory.descriptor, directory_file(&directory, role_of(server).text).text,
               O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0644);

    if (file >= 0)
        futimens(file, NULL);
}
