/* Calls into a built library directly: `library SCENARIO PATH`. Meant for the sanitized builds,
 * since the sanitizers' own getaddrinfo would hide what happens inside it. */
#include "tests/programs/check.h"

#include <arpa/inet.h>
#include <dlfcn.h>
#include <netdb.h>
#include <nss.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define NAME "two.sites.example"

static void *library;

#define FIND(variable, name)                                                                       \
    do {                                                                                           \
        void *symbol = dlsym(library, name);                                                       \
        CHECK(symbol != NULL);                                                                     \
        memcpy(&(variable), &symbol, sizeof symbol);                                               \
    } while (0)

struct buffer {
    char *start;
    size_t size;
};

static void check_inside(struct buffer buffer, const void *piece, size_t size, size_t alignment)
{
    CHECK((const char *)piece >= buffer.start &&
          (const char *)piece + size <= buffer.start + buffer.size);
    CHECK((uintptr_t)piece % alignment == 0);
}

static bool fitted(enum nss_status status)
{
    CHECK(status == NSS_STATUS_SUCCESS ||
          (status == NSS_STATUS_TRYAGAIN && errno == ERANGE && h_errno == NETDB_INTERNAL));
    return status == NSS_STATUS_SUCCESS;
}

/* Returns the byte that tells the lab's two prefixes apart, or 0 if the buffer was too small. */
static int call_4(struct buffer buffer, struct gaih_addrtuple *first)
{
    nss_gethostbyname4_r *function = NULL;
    struct gaih_addrtuple *list = first;
    int32_t ttl = 0;
    int count = 0;

    FIND(function, "_nss_nat64srv_gethostbyname4_r");
    if (!fitted(function(NAME, &list, buffer.start, buffer.size, &errno, &h_errno, &ttl)))
        return 0;
    CHECK(list && (!first || list == first) && strcmp(list->name, NAME) == 0 && ttl > 0 &&
          ttl <= 300);
    for (const struct gaih_addrtuple *tuple = list; tuple; tuple = tuple->next, count++) {
        if (tuple != first)
            check_inside(buffer, tuple, sizeof *tuple, _Alignof(struct gaih_addrtuple));
        CHECK(tuple->family == (count < 2 ? AF_INET6 : AF_INET));
    }
    CHECK(count == 4 && memcmp(list->addr, list->next->addr, 12) == 0);
    return ((const uint8_t *)list->addr)[5];
}

static bool tuples(struct buffer buffer)
{
    return call_4(buffer, NULL);
}

static bool tuples_after_own(struct buffer buffer)
{
    return call_4(buffer, &(struct gaih_addrtuple){0});
}

static bool check_hostent(struct buffer buffer, const struct hostent *host, size_t count)
{
    check_inside(buffer, host->h_name, strlen(host->h_name) + 1, 1);
    check_inside(buffer, host->h_aliases, sizeof(char *), _Alignof(char *));
    check_inside(buffer, host->h_addr_list, (count + 1) * sizeof(char *), _Alignof(char *));
    for (size_t i = 0; i < count; i++) {
        check_inside(buffer, host->h_addr_list[i], 16, _Alignof(struct in6_addr));
        CHECK(memcmp(host->h_addr_list[i], "\x20\x01\x0d\xb8\x00\x64", 6) == 0);
    }
    CHECK(!host->h_addr_list[count] && host->h_addrtype == AF_INET6 && host->h_length == 16);
    CHECK(strstr(host->h_name, ".sites.example") != NULL);
    return true;
}

static bool by_name(struct buffer buffer)
{
    nss_gethostbyname3_r *function = NULL;
    struct hostent host;

    FIND(function, "_nss_nat64srv_gethostbyname3_r");
    return fitted(function("alias.sites.example", AF_INET6, &host, buffer.start, buffer.size,
                           &errno, &h_errno, NULL, NULL)) &&
           check_hostent(buffer, &host, 1);
}

static bool by_address(struct buffer buffer)
{
    nss_gethostbyaddr_r *function = NULL;
    struct in6_addr address;
    struct hostent host;

    FIND(function, "_nss_nat64srv_gethostbyaddr_r");
    inet_pton(AF_INET6, "2001:db8:64::198.51.100.7", &address);
    return fitted(function(&address, sizeof address, AF_INET6, &host, buffer.start, buffer.size,
                           &errno, &h_errno)) &&
           check_hostent(buffer, &host, 1);
}

static bool preloaded_by_name(struct buffer buffer)
{
    __typeof__(gethostbyname2_r) *function = NULL;
    struct hostent host;
    struct hostent *result = NULL;

    FIND(function, "gethostbyname2_r");

    int error = function(NAME, AF_INET6, &host, buffer.start, buffer.size, &result, &h_errno);

    return fitted(result ? NSS_STATUS_SUCCESS : NSS_STATUS_TRYAGAIN)
               ? check_hostent(buffer, &host, 2)
               : error != ERANGE;
}

/* The buffer ends where its allocation does, so ASan sees one byte too many. */
static void try_every_buffer(bool (*call)(struct buffer))
{
    for (size_t offset = 0; offset < 16; offset++)
        for (size_t size = 0, fits = 0; fits < 16; size++) {
            char *block = malloc(16 + offset + size);

            CHECK(block && size < 4096);
            memset(block, 'x', 16 + offset);

            bool fit = call((struct buffer){block + 16 + offset, size});

            CHECK((fit ? size > 0 : fits == 0) && block[15 + offset] == 'x');
            fits += fit;
            free(block);
        }
}

static void nss_buffers(void)
{
    try_every_buffer(tuples);
    try_every_buffer(tuples_after_own);
    try_every_buffer(by_name);
    try_every_buffer(by_address);
}

static void preload_buffers(void)
{
    try_every_buffer(preloaded_by_name);
}

static void *look_up_until_both_prefixes_were_seen(void *unused)
{
    char bytes[1024];

    for (int changes = 0, last = 0; changes < 4;) {
        CHECK(!call_4((struct buffer){bytes, 8}, NULL));

        int seen = call_4((struct buffer){bytes, sizeof bytes}, NULL);

        CHECK(seen == 0x64 || seen == 0x65);
        changes += seen != last;
        last = seen;
    }
    return unused;
}

static void threads(void)
{
    pthread_t all[16];

    for (size_t i = 0; i < 16; i++)
        pthread_create(&all[i], NULL, look_up_until_both_prefixes_were_seen, NULL);
    for (size_t i = 0; i < 16; i++)
        pthread_join(all[i], NULL);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(nss_buffers), SCENARIO(preload_buffers), SCENARIO(threads), {0}};

    CHECK(argc == 3);
    library = dlopen(argv[2], RTLD_NOW);
    CHECK(library != NULL);
    return run_scenario(scenarios, argv[1]);
}
