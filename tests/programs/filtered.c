/* Uses sockets under seccomp filters that kill. Run it under the preload library in the lab.
 * `filtered SCENARIO [COMMAND...]` */
#include "tests/programs/check.h"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#define ON_CALL(call, action)                                                                      \
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##call, 0, 1), BPF_STMT(BPF_RET | BPF_K, action)
#define ALLOW(call) ON_CALL(call, SECCOMP_RET_ALLOW)
#define INSTALL(by_prctl, otherwise, ...)                                                          \
    do {                                                                                           \
        struct sock_filter rules[] = {                                                             \
            BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)), __VA_ARGS__,    \
            BPF_STMT(BPF_RET | BPF_K, otherwise)};                                                 \
        install(by_prctl, &(struct sock_fprog){sizeof rules / sizeof *rules, rules});              \
    } while (0)
#define ALLOW_ONLY(by_prctl, ...)                                                                  \
    INSTALL(by_prctl, SECCOMP_RET_KILL_PROCESS, ALLOW(exit_group), ALLOW(write), __VA_ARGS__)

static struct sockaddr_in echo;
static char **command;

static void install(bool by_prctl, const struct sock_fprog *filter)
{
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK((by_prctl ? prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, filter)
                    : syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, filter)) == 0);
}

static bool echoes(int descriptor)
{
    struct sockaddr_in from = {0};
    socklen_t size = sizeof from;
    char data = 'x';

    return sendto(descriptor, &data, 1, 0, (struct sockaddr *)&echo, sizeof echo) == 1 &&
           recvfrom(descriptor, &data, 1, 0, (struct sockaddr *)&from, &size) == 1 &&
           size == sizeof echo && memcmp(&from, &echo, sizeof echo) == 0;
}

static void talk_to_itself_over_ipv6(int descriptor)
{
    struct sockaddr_in6 own = {AF_INET6, htons(5000), .sin6_addr = IN6ADDR_LOOPBACK_INIT};
    socklen_t size = sizeof own;
    char data = 'x';

    CHECK(bind(descriptor, (struct sockaddr *)&own, size) == 0);
    CHECK(sendto(descriptor, &data, 1, 0, (struct sockaddr *)&own, size) == 1);
    CHECK(recvfrom(descriptor, &data, 1, MSG_DONTWAIT, (struct sockaddr *)&own, &size) == 1);
    CHECK(connect(descriptor, (struct sockaddr *)&own, size) == 0);
    CHECK(getpeername(descriptor, (struct sockaddr *)&own, &size) == 0);
    CHECK(getsockname(descriptor, (struct sockaddr *)&own, &size) == 0 && size == sizeof own);
}

static void make_no_extra_call(bool by_prctl)
{
    ALLOW_ONLY(by_prctl, ALLOW(socket), ALLOW(bind), ALLOW(connect), ALLOW(sendto), ALLOW(recvfrom),
               ALLOW(sendmmsg), ALLOW(getsockname), ALLOW(getpeername));

    int descriptor = socket(AF_INET, SOCK_DGRAM, 0);
    struct mmsghdr message = {.msg_hdr = {&echo, sizeof echo}};

    CHECK(!echoes(descriptor) && errno == ENETUNREACH);
    CHECK(sendmmsg(descriptor, &message, 1, 0) < 0 && errno == ENETUNREACH);
    CHECK(connect(descriptor, (struct sockaddr *)&echo, sizeof echo) < 0 && errno == ENETUNREACH);
    talk_to_itself_over_ipv6(socket(AF_INET6, SOCK_DGRAM, 0));
}

static void by_prctl(void)
{
    make_no_extra_call(true);
}

static void by_seccomp(void)
{
    make_no_extra_call(false);
}

static void translated_before(void)
{
    int descriptor = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in peer = echo;
    struct iovec piece = {(char[]){'x'}, 1};
    struct mmsghdr message = {.msg_hdr = {&peer, sizeof peer, &piece, 1}};

    CHECK(echoes(descriptor));
    sleep(1); /* The state is now due to be read again. */
    ALLOW_ONLY(true, ALLOW(socket), ALLOW(bind), ALLOW(connect), ALLOW(sendto), ALLOW(recvfrom),
               ALLOW(sendmmsg), ALLOW(recvmmsg), ALLOW(getsockname), ALLOW(getpeername),
               ALLOW(close));
    CHECK(echoes(descriptor));
    CHECK(sendmmsg(descriptor, &message, 1, 0) == 1 && message.msg_len == 1);
    CHECK(recvmmsg(descriptor, &message, 1, 0, NULL) == 1);
    CHECK(memcmp(&peer, &echo, sizeof echo) == 0);
    close(descriptor);
    CHECK(socket(AF_INET6, SOCK_DGRAM, 0) == descriptor);
    talk_to_itself_over_ipv6(descriptor);
}

/* libseccomp tries the kernel's features in this way. */
static void refused_filter(void)
{
    CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, NULL) < 0 && errno == EFAULT);
    CHECK(echoes(socket(AF_INET, SOCK_DGRAM, 0)));
}

static void report(void)
{
    puts(echoes(socket(AF_INET, SOCK_DGRAM, 0)) ? "translated" : "left alone");
}

static void exec_in_sandbox(void)
{
    INSTALL(true, SECCOMP_RET_ALLOW, ON_CALL(getsockopt, SECCOMP_RET_KILL_PROCESS));
    CHECK(execvp(*command, command) == 0);
}

static void exec_without_clone(void)
{
    INSTALL(true, SECCOMP_RET_ALLOW, ON_CALL(clone, SECCOMP_RET_KILL_PROCESS));
    CHECK(execvp(*command, command) == 0);
}

static void exec_in_container(void)
{
    INSTALL(true, SECCOMP_RET_ALLOW, ON_CALL(reboot, SECCOMP_RET_ERRNO | EPERM));
    CHECK(execvp(*command, command) == 0);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(by_prctl),
        SCENARIO(by_seccomp),
        SCENARIO(translated_before),
        SCENARIO(refused_filter),
        SCENARIO(report),
        SCENARIO(exec_in_sandbox),
        SCENARIO(exec_without_clone),
        SCENARIO(exec_in_container),
        {0},
    };

    (void)argc;
    command = argv + 2;
    echo = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(7)};
    inet_pton(AF_INET, "198.51.100.7", &echo.sin_addr);
    return run_scenario(scenarios, argv[1]);
}
