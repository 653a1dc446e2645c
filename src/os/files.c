#include "os/files.h"

#include "core/hash.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

millis clock_now(void)
{
    struct timespec now = {0};

    clock_gettime(CLOCK_BOOTTIME, &now);
    return SECONDS(now.tv_sec) + now.tv_nsec / 1000000;
}

bool process_is_privileged(void)
{
    return getauxval(AT_SECURE) != 0;
}

const char *environment_text(const char *name)
{
    const char *value = secure_getenv(name);

    return value && *value ? value : NULL;
}

bool environment_flag(const char *name)
{
    const char *value = environment_text(name);

    return value && strcmp(value, "0") != 0;
}

const char *config_path(void)
{
    const char *own = environment_text("NAT64SRV_CONFIG");

    return own ? own : DEFAULT_CONFIG_PATH;
}

uint64_t file_stamp(const char *path)
{
    struct stat status;

    if (stat(path, &status) < 0)
        return errno == ENOENT ? 0 : STAMP_UNKNOWN;

    /* No device number: it differs between mount namespaces that overlay the same file. */
    const int64_t traits[] = {(int64_t)status.st_ino, status.st_size, status.st_mtim.tv_sec,
                              status.st_mtim.tv_nsec, status.st_mode};

    return hash_bytes(0, traits, sizeof traits);
}

bool read_small_file(const char *path, char *text, size_t size)
{
    AUTO_CLOSE int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    ssize_t got = file < 0 ? -1 : read(file, text, size - 1);

    text[got < 0 ? 0 : got] = '\0';
    return got >= 0;
}

void restore_errno(const int *saved)
{
    errno = *saved;
}

void close_descriptor(int *descriptor)
{
    int saved_errno = errno;

    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
    errno = saved_errno;
}
