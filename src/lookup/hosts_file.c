#include "lookup/hosts_file.h"

#include "os/thread_state.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Finds the lines that have the name, or if that is NULL the address. `answer` may be NULL. */
static bool scan(const char *name, const struct in6_addr *wanted, struct answer *answer)
{
    static const char blanks[] = " \t\r\n";
    DEFER_CANCELLATION;
    FILE *file = fopen(_PATH_HOSTS, "rce");
    char *line = NULL;
    size_t size = 0;
    bool found = false;

    if (!file)
        return false;
    while ((answer || !found) && getline(&line, &size, file) > 0) {
        char *rest = NULL;
        struct address address;

        line[strcspn(line, "#")] = '\0';

        const char *first = strtok_r(line, blanks, &rest);
        const char *canonical = first ? strtok_r(NULL, blanks, &rest) : NULL;
        const char *field = canonical;

        while (name && field && !(strlen(field) == strlen(name) && name_equal(field, name)))
            field = strtok_r(NULL, blanks, &rest);
        if (!field || !address_parse(first, &address) ||
            (!name && (address.family != AF_INET6 || !ip6_equal(&address.v6, wanted))))
            continue;
        found = true;

        struct entry *entry = answer && answer_set_canonical(answer, canonical)
                                  ? answer_add_entries(answer, 1)
                                  : NULL;

        if (entry)
            entry->address = address;
    }
    free(line);
    (void)fclose(file);
    return found;
}

void hosts_file_read(const char *name, struct answer *answer)
{
    scan(name, NULL, answer);
}

bool hosts_file_has_name(const char *name)
{
    return scan(name, NULL, NULL);
}

bool hosts_file_has_address(const struct in6_addr *address)
{
    return scan(NULL, address, NULL);
}
