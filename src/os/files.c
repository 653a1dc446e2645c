#include "os/files.h"

#include "core/hash.h"
#include "os/thread_state.h"
#include "os/unwrapped.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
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

bool file_lock(int descriptor)
{
    return UNWRAPPED(fcntl, descriptor, F_OFD_SETLK, &(struct flock64){.l_type = F_WRLCK}) == 0;
}

/* Only a write lock is in a read lock's way, and only those who may write the file can take one. */
bool file_is_locked(int descriptor)
{
    struct flock64 lock = {.l_type = F_RDLCK};

    return UNWRAPPED(fcntl, descriptor, F_GETLK64, &lock) == 0 && lock.l_type != F_UNLCK;
}

/* In pieces, since the list of groups alone may take many kilobytes. */
bool read_status_field(const char *path, const char *field, char value[32])
{
    AUTO_CLOSE int file = open(path, O_RDONLY | O_CLOEXEC);
    size_t length = strlen(field);
    size_t used = 0;
    char line[32];
    char piece[512];

    value[0] = '\0';
    for (ssize_t got; file >= 0 && (got = read(file, piece, sizeof piece)) > 0;)
        for (ssize_t i = 0; i < got; i++) {
            if (piece[i] != '\n') {
                line[used] = piece[i];
                used += used < sizeof line - 1;
                continue;
            }
            line[used] = '\0';
            if (used > length + 1 && strncmp(line, field, length) == 0 && line[length] == ':')
                return stpcpy(value, line + length + 2);
            used = 0;
        }
    return file >= 0;
}

void close_descriptor(int *descriptor)
{
    KEEP_ERRNO;

    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
}
