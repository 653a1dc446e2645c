/* Asks our NSS module for a name as nscd does, and prints the TTL that nscd would go by. */
#include "tests/programs/check.h"

#include <dlfcn.h>
#include <netdb.h>
#include <nss.h>

int main(int argc, char **argv)
{
    void *symbol =
        dlsym(dlopen("libnss_nat64srv.so.2", RTLD_NOW), "_nss_nat64srv_gethostbyname4_r");
    nss_gethostbyname4_r *look_up = NULL;
    struct gaih_addrtuple first = {0};
    struct gaih_addrtuple *list = &first;
    int32_t ttl = INT32_MAX;
    char buffer[1024];

    memcpy(&look_up, &symbol, sizeof look_up);
    CHECK(argc == 2 && look_up &&
          look_up(argv[1], &list, buffer, sizeof buffer, &errno, &h_errno, &ttl) ==
              NSS_STATUS_SUCCESS);
    printf("%d\n", ttl);
    return 0;
}
