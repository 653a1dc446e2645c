/* Wraps getaddrinfo in a mutex, as some portability layers do, and resolves its argument. */
#include "tests/programs/check.h"

#include <dlfcn.h>
#include <netdb.h>
#include <pthread.h>

__attribute__((visibility("default"))) int getaddrinfo(const char *name, const char *service,
                                                       const struct addrinfo *hints,
                                                       struct addrinfo **list)
{
    static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    void *symbol = dlsym(RTLD_NEXT, "getaddrinfo");
    __typeof__(getaddrinfo) *next = NULL;

    memcpy(&next, &symbol, sizeof next);
    CHECK(pthread_mutex_lock(&mutex) == 0);

    int error = next(name, service, hints, list);

    pthread_mutex_unlock(&mutex);
    return error;
}

int main(int argc, char **argv)
{
    struct addrinfo *list = NULL;

    CHECK(argc == 2 && getaddrinfo(argv[1], NULL, NULL, &list) == 0);
    CHECK(list->ai_family == AF_INET6);
    freeaddrinfo(list);
    return 0;
}
