#include "lookup/hosts_line.h"
#include "tests/unit/unit.h"

TEST(a_hosts_lines_actions_are_read_as_glibc_reads_them)
{
    struct hosts_line line;

    assert_true(hosts_line_parse("files nat64srv_dynamic[ !UNAVAIL = Return ] mdns "
                                 "[NOTFOUND=return success=continue] nat64srv",
                                 &line));
    assert_int_equal(line.count, 4);
    assert_int_equal(line.modules[0].returns_on, status_bit(NSS_STATUS_SUCCESS));
    assert_false(line.modules[1].returns_on & status_bit(NSS_STATUS_UNAVAIL));
    assert_true(line.modules[1].returns_on & status_bit(NSS_STATUS_TRYAGAIN));
    assert_int_equal(line.modules[2].returns_on, status_bit(NSS_STATUS_NOTFOUND));
    assert_int_equal(hosts_line_find_ours(&line, 0), 1);
    assert_int_equal(hosts_line_find_ours(&line, 2), 3);
}

TEST(a_hosts_line_that_we_cannot_follow_is_refused)
{
    static const char *const lines[] = {"files [SUCCESS=merge] dns", "[NOTFOUND=return] dns",
                                        "dns [NOTFOUND=return",
                                        "a b c d e f g h i j k l m n o p q"};

    for (size_t i = 0; i < COUNT_OF(lines); i++)
        assert_false(hosts_line_parse(lines[i], &(struct hosts_line){0}));
}
