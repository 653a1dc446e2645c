#include "clat/own_address.h"

#include "tests/unit/unit.h"

TEST(in_a_tiny_subnet_the_second_attempt_gives_another_address)
{
    struct plan plan = {.subnet_length = 126, .source.s6_addr = {0x20, 1, 0xd, 0xb8, [15] = 2}};

    for (uint8_t machine = 0; machine < 100; machine++) {
        plan.uplink.hardware.ether_addr_octet[5] = machine;

        struct in6_addr first = own_address_derive(&plan, (struct in_addr){0}, 0);
        struct in6_addr second = own_address_derive(&plan, (struct in_addr){0}, 1);

        assert_false(ip6_equal(&first, &second));
        assert_int_in_range(second.s6_addr[15], 1, 3);
    }
}
