#include "os/files.h"

#include "core/hash.h"
#include "os/thread_state.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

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

void close_descriptor(int *descriptor)
{
    KEEP_ERRNO;

    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
}
