#include "lookup/hosts_file.h"

#include "core/text.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool any_field(bool (*matches)(const char *field, const void *wanted), const void *wanted)
{
    static const char blanks[] = " \t\r\n";
    FILE *file = fopen(_PATH_HOSTS, "rce");
    char *line = NULL;
    size_t size = 0;
    bool found = false;

    if (!file)
        return false;
    while (!found && getline(&line, &size, file) > 0) {
        char *rest = NULL;

        line[strcspn(line, "#")] = '\0';
        for (char *field = strtok_r(line, blanks, &rest); field && !found;
             field = strtok_r(NULL, blanks, &rest))
            found = matches(field, wanted);
    }
    free(line);
    (void)fclose(file);
    return found;
}

static bool is_name(const char *field, const void *name)
{
    return name_equal(field, name);
}

static bool is_address(const char *field, const void *wanted)
{
    struct address address;

    return address_parse(field, &address) && address.family == AF_INET6 &&
           ip6_equal(&address.v6, wanted);
}

bool hosts_file_has_name(const char *name)
{
    return any_field(is_name, name);
}

bool hosts_file_has_address(const struct in6_addr *address)
{
    return any_field(is_address, address);
}
