#include "clat/confinement.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    NOBODY = 65534,
};

/* They become 0, 1 and so on, so that a limit of `count` leaves no number free. */
static bool keep_only(int *kept, int count)
{
    for (int i = 0; i < count; i++)
        kept[i] = fcntl(kept[i], F_DUPFD, count);
    for (int i = 0; i < count; i++)
        if ((kept[i] = dup2(kept[i], i)) < 0)
            return false;
    closefrom(count);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)count, (rlim_t)count});
    return true;
}

/* A container may map no second user, or withhold the right to become one. */
static void become_if_allowed(uid_t user, gid_t group)
{
    setgroups(0, NULL);
    if (setresgid(group, group, group) == 0)
        (void)!setresuid(user, user, user);
}

static bool drop_privileges(uid_t user, gid_t group, uint32_t kept)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {{kept, kept}};

    prctl(PR_SET_KEEPCAPS, 1);
    become_if_allowed(user, group);
    prctl(PR_SET_DUMPABLE, 0);
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && syscall(SYS_capset, &header, sets) == 0;
}

/* A kernel that has no seccomp is no reason to go without IPv4. */
static bool allow_only_moving_packets(void)
{
    static const int calls[] = {SCMP_SYS(read),
                                SCMP_SYS(writev),
                                SCMP_SYS(send),
                                SCMP_SYS(sendto),
                                SCMP_SYS(poll),
                                SCMP_SYS(ppoll),
                                SCMP_SYS(ppoll_time64),
                                SCMP_SYS(clock_gettime),
                                SCMP_SYS(clock_gettime64),
                                SCMP_SYS(restart_syscall),
                                SCMP_SYS(rt_sigreturn),
                                SCMP_SYS(exit_group)};

    if (prctl(PR_GET_SECCOMP) < 0)
        return true;

    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
    bool is_whole = filter;

    for (size_t i = 0; is_whole && i < COUNT_OF(calls); i++)
        is_whole = seccomp_rule_add(filter, SCMP_ACT_ALLOW, calls[i], 0) == 0;
    return is_whole && seccomp_load(filter) == 0;
}

bool confine_process(int *kept, int count)
{
    if (!drop_privileges(NOBODY, NOBODY, 0))
        return false;
    setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0});
    return keep_only(kept, count) && allow_only_moving_packets();
}

bool confine_discovery(void)
{
    return drop_privileges(NOBODY, NOBODY, CAP_TO_MASK(CAP_NET_RAW));
}

bool confine_publisher(uid_t user, gid_t group)
{
    return drop_privileges(user, group, 0);
}
