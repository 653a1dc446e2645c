#include "os/files.h"

#include "core/hash.h"
#include "os/thread_state.h"
#include "os/unwrapped.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

uint64_t file_stamp_of(const struct stat *status)
{
    /* No device number: it differs between mount namespaces that overlay the same file. */
    const int64_t traits[] = {(int64_t)status->st_ino, status->st_size, status->st_mtim.tv_sec,
                              status->st_mtim.tv_nsec, status->st_mode};

    return hash_bytes(0, traits, sizeof traits);
}

uint64_t file_stamp(const char *path)
{
    struct stat status;

    if (stat(path, &status) < 0)
        return errno == ENOENT ? 0 : STAMP_UNKNOWN;
    return file_stamp_of(&status);
}

bool read_small_file(const char *path, char *text, size_t size)
{
    AUTO_CLOSE int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    ssize_t got = file < 0 ? -1 : read(file, text, size - 1);

    text[got < 0 ? 0 : got] = '\0';
    return got >= 0;
}

bool file_is_own(int descriptor)
{
    struct stat status;

    /* The kernel grants O_NOATIME only to the real owner, and to root. */
    return fstat(descriptor, &status) == 0 && status.st_uid == geteuid() &&
           UNWRAPPED(fcntl, descriptor, F_SETFL, O_NOATIME) == 0;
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

void lines_open(struct line_reader *reader, const char *path)
{
    reader->file = open(path, O_RDONLY | O_CLOEXEC);
    reader->at = reader->size = 0;
}

bool lines_next(struct line_reader *reader)
{
    for (size_t used = 0;; used += used < sizeof reader->line - 1) {
        if (reader->at == reader->size) {
            ssize_t got = read(reader->file, reader->piece, sizeof reader->piece);

            if (got <= 0)
                return false;
            reader->at = 0;
            reader->size = (size_t)got;
        }
        reader->line[used] = reader->piece[reader->at++];
        if (reader->line[used] == '\n') {
            reader->line[used] = '\0';
            return true;
        }
    }
}

void lines_close(struct line_reader *reader)
{
    close_descriptor(&reader->file);
}

bool read_status_field(const char *path, const char *field, char value[32])
{
    CLEANUP(lines_close) struct line_reader status;
    size_t length = strlen(field);

    value[0] = '\0';
    for (lines_open(&status, path); !*value && lines_next(&status);)
        if (strncmp(status.line, field, length) == 0 && status.line[length] == ':')
            strncat(value, status.line + length + 2, 31);
    return status.file >= 0;
}

void close_descriptor(int *descriptor)
{
    KEEP_ERRNO;

    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
}

struct mapping map_memory(size_t size)
{
    void *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    return (struct mapping){bytes == MAP_FAILED ? NULL : bytes, size};
}

void unmap(const struct mapping *mapping)
{
    if (mapping->bytes)
        munmap(mapping->bytes, mapping->size);
}
