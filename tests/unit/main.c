/* `unit` runs every test, `unit NAME` one, and `unit --list` names them. */
#include "tests/unit/unit.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

static struct CMUnitTest tests[256];
static size_t count;

void register_test(const char *name, CMUnitTestFunction function)
{
    if (count == COUNT_OF(tests))
        abort();
    tests[count++] = (struct CMUnitTest){.name = name, .test_func = function};
}

struct in_addr ip4(const char *text)
{
    struct in_addr address;

    assert_int_equal(inet_pton(AF_INET, text, &address), 1);
    return address;
}

struct in6_addr ip6(const char *text)
{
    struct in6_addr address;

    assert_int_equal(inet_pton(AF_INET6, text, &address), 1);
    return address;
}

struct prefix prefix_of(const char *text)
{
    struct prefix prefix;

    assert_null(prefix_parse(text, &prefix));
    return prefix;
}

size_t from_hex(const char *hex, uint8_t *bytes)
{
    size_t size = 0;

    for (hex += strspn(hex, " "); *hex; hex += 2 + strspn(hex + 2, " "))
        bytes[size++] = (uint8_t)strtoul((char[]){hex[0], hex[1], 0}, NULL, 16);
    return size;
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "--list") == 0) {
        for (size_t i = 0; i < count; i++)
            puts(tests[i].name);
        return 0;
    }
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests("unit", tests, count, NULL, NULL) != 0;
}
