#include "state/format.h"
#include "tests/unit/unit.h"

static struct state state;

static const char *names_read_from(const char *file, size_t size, uint32_t checksum)
{
    state = (struct state){.catalog.additions_checksum = checksum};
    state_decode_additions(file, size, &state);
    return state.catalog.additions.fallback_names;
}

TEST(additions_of_a_later_or_an_earlier_release_are_read_as_far_as_they_are_known)
{
    static char file[2 * sizeof(struct additions)] = "a.example";

    memset(file + sizeof(struct additions), 0xff, sizeof(struct additions));
    for (size_t size = sizeof "a.example"; size <= sizeof file; size++)
        assert_string_equal(names_read_from(file, size, state_checksum_of_additions(file, size)),
                            "a.example");
}

TEST(additions_of_another_state_or_with_an_endless_list_are_left_out)
{
    static char file[sizeof(struct additions)] = "a.example";

    assert_string_equal(names_read_from(file, sizeof file, state_checksum_of_additions(file, 9)),
                        "");
    memset(file, 'a', sizeof file);
    assert_string_equal(
        names_read_from(file, sizeof file, state_checksum_of_additions(file, sizeof file)), "");
}
