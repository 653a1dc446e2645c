/* Fails each allocation or mapping that our libraries ask for, one at a time, in a fresh child. */
#include "tests/programs/check.h"

#include <dlfcn.h>
#include <netdb.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define INTERPOSE __attribute__((visibility("default")))

enum {
    SYNTHESISED = 10,
    AS_WITHOUT_US,
    NOTHING_LEFT_TO_FAIL,
};

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);

static int countdown;

static bool fails(void *caller)
{
    Dl_info origin;

    if (countdown <= 0 || !dladdr(caller, &origin) || !strstr(origin.dli_fname, "nat64srv") ||
        --countdown > 0)
        return false;
    errno = ENOMEM;
    return true;
}

INTERPOSE void *malloc(size_t size)
{
    return fails(__builtin_return_address(0)) ? NULL : __libc_malloc(size);
}

INTERPOSE void *calloc(size_t count, size_t size)
{
    return fails(__builtin_return_address(0)) ? NULL : __libc_calloc(count, size);
}

INTERPOSE char *strdup(const char *text)
{
    char *copy = fails(__builtin_return_address(0)) ? NULL : __libc_malloc(strlen(text) + 1);

    return copy ? memcpy(copy, text, strlen(text) + 1) : NULL;
}

INTERPOSE void *mmap(void *address, size_t size, int protection, int flags, int file, off_t offset)
{
    if (fails(__builtin_return_address(0)))
        return MAP_FAILED;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    return (void *)syscall(SYS_mmap, address, size, protection, flags, file, offset);
}

static int resolve_with_failure(int which)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_CANONNAME};
    struct addrinfo *list = NULL;
    int lowest_free = dup(0);
    int count = 0;

    close(lowest_free);
    countdown = which;
    CHECK(getaddrinfo("many.sites.example", NULL, &hints, &list) == 0);
    for (const struct addrinfo *node = list; node; node = node->ai_next)
        count++;
    CHECK(list && strcmp(list->ai_canonname, "many.sites.example") == 0 && dup(0) == lowest_free);
    CHECK(count == 400 || (count == 200 && countdown == 0 && list->ai_family == AF_INET));
    if (countdown > 0)
        return NOTHING_LEFT_TO_FAIL;
    return count == 400 ? SYNTHESISED : AS_WITHOUT_US;
}

int main(void)
{
    for (int which = 1;; which++) {
        int status = 0;

        if (fork() == 0)
            _exit(resolve_with_failure(which));
        CHECK(wait(&status) > 0 && WIFEXITED(status) && WEXITSTATUS(status) >= SYNTHESISED);
        if (WEXITSTATUS(status) == NOTHING_LEFT_TO_FAIL)
            return 0;
        dprintf(STDOUT_FILENO, "%s\n",
                WEXITSTATUS(status) == SYNTHESISED ? "synthesised" : "plain");
    }
}
