#include "cli/executable.h"

#include "os/command_search.h"
#include "os/files.h"

#include <elf.h>
#include <endian.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

enum {
    MAX_SEGMENTS = 128,
    MAX_SECTIONS = 256,
    MAX_SCRIPTS = 5, /* in a chain of interpreters; this and the next are the kernel's */
    SCRIPT_LINE_SIZE = 256,
    OWN_BYTE_ORDER = BYTE_ORDER == LITTLE_ENDIAN ? ELFDATA2LSB : ELFDATA2MSB,
};

struct elf {
    int file;
    bool is_64;
    union {
        Elf32_Ehdr of_32;
        Elf64_Ehdr of_64;
    } header;
};

union segment {
    Elf32_Phdr of_32;
    Elf64_Phdr of_64;
};

union section {
    Elf32_Shdr of_32;
    Elf64_Shdr of_64;
};

#define FIELD(elf, entry, name) ((uint64_t)((elf)->is_64 ? (entry).of_64.name : (entry).of_32.name))
#define HEADER(elf, name) FIELD(elf, (elf)->header, name)
#define ENTRY_SIZE(elf, entry) ((elf)->is_64 ? sizeof(entry).of_64 : sizeof(entry).of_32)

static int open_file(const char *path)
{
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

static bool read_at(int file, uint64_t offset, void *data, size_t size)
{
    return offset <= INT64_MAX && pread(file, data, size, (off_t)offset) == (ssize_t)size;
}

static bool read_header(int file, struct elf *elf)
{
    elf->file = file;
    if (!read_at(file, 0, &elf->header, sizeof elf->header))
        return false;

    const unsigned char *identity = elf->header.of_32.e_ident;

    elf->is_64 = identity[EI_CLASS] == ELFCLASS64;
    return memcmp(identity, ELFMAG, SELFMAG) == 0 && identity[EI_DATA] == OWN_BYTE_ORDER &&
           (elf->is_64 || identity[EI_CLASS] == ELFCLASS32);
}

static uint32_t architecture_of(const struct elf *elf)
{
    return (uint32_t)HEADER(elf, e_machine) << 1 | elf->is_64;
}

static bool read_section(const struct elf *elf, uint64_t index, union section *section)
{
    size_t size = ENTRY_SIZE(elf, *section);

    return read_at(elf->file, HEADER(elf, e_shoff) + index * size, section, size);
}

/* Go's linker always writes this section, and stripping leaves it. */
static bool is_go(const struct elf *elf)
{
    static const char wanted[] = ".go.buildinfo";
    union section names;

    if (!read_section(elf, HEADER(elf, e_shstrndx), &names))
        return false;
    for (uint64_t i = 0; i < HEADER(elf, e_shnum) && i < MAX_SECTIONS; i++) {
        union section section;
        char name[sizeof wanted];

        if (read_section(elf, i, &section) &&
            read_at(elf->file, FIELD(elf, names, sh_offset) + FIELD(elf, section, sh_name), name,
                    sizeof name) &&
            memcmp(name, wanted, sizeof wanted) == 0)
            return true;
    }
    return false;
}

static enum executable_kind kind_by_linker(const char *path)
{
    return strncmp(basename(path), "ld-musl-", strlen("ld-musl-")) == 0 ? EXECUTABLE_MUSL
                                                                        : EXECUTABLE_DYNAMIC;
}

static enum executable_kind kind_of(const struct elf *elf, const char *path)
{
    if (HEADER(elf, e_phnum) == 0 || HEADER(elf, e_phnum) > MAX_SEGMENTS)
        return EXECUTABLE_UNKNOWN;
    if (is_go(elf))
        return EXECUTABLE_GO;
    for (uint64_t i = 0; i < HEADER(elf, e_phnum); i++) {
        union segment segment;
        size_t size = ENTRY_SIZE(elf, segment);
        char linker[PATH_MAX] = "";

        if (!read_at(elf->file, HEADER(elf, e_phoff) + i * size, &segment, size))
            return EXECUTABLE_UNKNOWN;
        if (FIELD(elf, segment, p_type) != PT_INTERP)
            continue;

        uint64_t length = FIELD(elf, segment, p_filesz);

        if (length >= sizeof linker ||
            !read_at(elf->file, FIELD(elf, segment, p_offset), linker, (size_t)length))
            return EXECUTABLE_UNKNOWN;
        return kind_by_linker(linker);
    }
    /* A dynamic linker can be the command itself. */
    if (strncmp(basename(path), "ld-", strlen("ld-")) == 0 || strcmp(basename(path), "ld.so") == 0)
        return kind_by_linker(path);
    return EXECUTABLE_STATIC;
}

static bool raises_privileges(const char *path)
{
    struct stat status;
    struct statvfs mount;

    if (stat(path, &status) < 0 || statvfs(path, &mount) < 0 || mount.f_flag & ST_NOSUID)
        return false;
    if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0)
        return true;
    if (prctl(PR_GET_NO_NEW_PRIVS, 0L, 0L, 0L, 0L) == 1)
        return false;
    return (status.st_mode & S_ISUID && status.st_uid != getuid()) ||
           (status.st_mode & S_ISGID && status.st_mode & S_IXGRP && status.st_gid != getgid());
}

/* Replaces the path of a script with that of its interpreter. */
static bool follow_script(char path[PATH_MAX])
{
    char line[SCRIPT_LINE_SIZE + 1];

    if (!read_small_file(path, line, sizeof line) || strncmp(line, "#!", 2) != 0)
        return false;

    const char *start = line + 2 + strspn(line + 2, " \t");

    (void)snprintf(path, PATH_MAX, "%.*s", (int)strcspn(start, " \t\n"), start);
    return true;
}

void executable_inspect(const char *command, struct executable *executable)
{
    *executable = (struct executable){EXECUTABLE_UNKNOWN};
    if (!command_find(command, executable->path))
        return;
    for (int scripts = 0;; scripts++) {
        if (scripts > MAX_SCRIPTS || !file_is_executable(executable->path))
            return;
        if (!follow_script(executable->path))
            break;
    }

    AUTO_CLOSE int file = open_file(executable->path);
    struct elf elf;

    if (read_header(file, &elf)) {
        executable->kind = kind_of(&elf, executable->path);
        executable->architecture = architecture_of(&elf);
    }
    /* Static, Go and musl programs escape the NSS module too, which is the more useful thing to
     * report. */
    if ((file < 0 || executable->kind == EXECUTABLE_DYNAMIC) && raises_privileges(executable->path))
        executable->kind = EXECUTABLE_PRIVILEGED;
}

uint32_t executable_architecture(const char *path)
{
    AUTO_CLOSE int file = open_file(path);
    struct elf elf;

    return read_header(file, &elf) ? architecture_of(&elf) : 0;
}
