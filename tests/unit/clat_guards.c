#include "clat/confinement.h"
#include "clat/range_list.h"
#include "core/hash.h"
#include "tests/unit/unit.h"
#include "wire/neighbour_discovery.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static bool is_refused(long result)
{
    return result < 0 && errno == EPERM;
}

/* It calls the kernel directly, past the sanitizers. */
static int try_to_break_out(int *kept)
{
    if (!confine_process(kept, 1))
        return 1;
    if (!(is_refused(syscall(SYS_close, *kept)) &&
          is_refused(syscall(SYS_openat, AT_FDCWD, "/dev/null", O_RDONLY)) &&
          is_refused(syscall(SYS_socket, AF_UNIX, SOCK_DGRAM, 0)) &&
          is_refused(syscall(SYS_execve, "/bin/true", NULL, NULL))))
        return 2;
    return syscall(SYS_sendto, *kept, "x", 1, 0, NULL, 0) == 1 ? 0 : 3;
}

TEST(the_translator_can_use_its_descriptors_but_get_no_other)
{
    int ends[2];
    int status = -1;

    if (prctl(PR_GET_SECCOMP) < 0) /* as under qemu-user */
        skip();
    assert_int_equal(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends), 0);

    pid_t child = fork();

    if (child == 0)
        syscall(SYS_exit_group, try_to_break_out(ends));
    waitpid(child, &status, 0);
    close(ends[0]);
    close(ends[1]);
    assert_int_equal(status, 0);
}

TEST(a_full_list_of_ranges_widens_and_loses_no_address)
{
    uint64_t seed = 464;

    for (size_t round = 0; round < 50; round++) {
        struct range_list list = {0};
        struct ip4_range added[300];

        for (size_t i = 0; i < COUNT_OF(added); i++) {
            added[i] = (struct ip4_range){{htonl(10U << 24 | (random_next(&seed) & 0xffffff))},
                                          (uint8_t)(20 + random_next(&seed) % 13)};
            range_list_add(&list, added[i]);
        }
        for (size_t i = 0; i < COUNT_OF(added); i++)
            assert_true(
                range_list_has(&list, added[i].base.s_addr ^ ~ip4_netmask(added[i].length)));
        assert_false(range_list_has(&list, ip4("11.0.0.1").s_addr));
    }
}

TEST(an_optimistic_address_overrides_no_other_nodes)
{
    const size_t flags_at = ETH_HLEN + IPV6_HEADER_SIZE + 4;
    const struct link_identity own = {ip6("2001:db8:1::464"), {{2, 0, 0, 0, 0, 1}}};
    const struct link_identity router = {ip6("fe80::1"), {{2, 0, 0, 0, 0, 2}}};
    const struct nd_frame asked = nd_solicitation(&router, &own);
    struct nd_frame reply;

    assert_int_equal(nd_read(&own, true, asked.bytes, asked.size, &reply), ND_ASKS_FOR_US);
    assert_int_equal(reply.bytes[flags_at], 0x40);
    assert_int_equal(nd_read(&own, false, asked.bytes, asked.size, &reply), ND_ASKS_FOR_US);
    assert_int_equal(reply.bytes[flags_at], 0x60);
}
