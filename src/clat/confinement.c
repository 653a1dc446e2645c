#include "clat/confinement.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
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
static void become_nobody_if_allowed(void)
{
    setgroups(0, NULL);
    if (setresgid(NOBODY, NOBODY, NOBODY) == 0)
        (void)!setresuid(NOBODY, NOBODY, NOBODY);
}

bool confine_process(int *kept, int count)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {0};

    become_nobody_if_allowed();
    prctl(PR_SET_DUMPABLE, 0);
    setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0});
    return keep_only(kept, count) && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           syscall(SYS_capset, &header, none) == 0;
}
