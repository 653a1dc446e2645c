/* Programs that are hard to be a guest in. Each resolves an IPv4-only name with getaddrinfo. */
#include "tests/programs/check.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <netdb.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static struct addrinfo hints = {.ai_flags = AI_CANONNAME};

/* The family of the first address, or the error. */
static int resolve(void)
{
    struct addrinfo *list = NULL;
    int error = getaddrinfo("web.sites.example", "80", &hints, &list);
    int result = error ? error : list->ai_family;

    if (!error)
        freeaddrinfo(list);
    return result;
}

static int count_entries(const char *path)
{
    DIR *directory = opendir(path);
    int count = 0;

    CHECK(directory != NULL);
    while (readdir(directory))
        count++;
    closedir(directory);
    return count;
}

static int count_threads(void)
{
    return count_entries("/proc/self/task") - 2;
}

static volatile sig_atomic_t got_sigchld;

static void on_sigchld(int number)
{
    got_sigchld = number;
}

static void leaves_no_trace(void)
{
    sigset_t mask;
    int ends[2];
    char byte = 0;

    CHECK(signal(SIGCHLD, on_sigchld) != SIG_ERR && pipe2(ends, O_NONBLOCK) == 0);

    int descriptors = count_entries("/proc/self/fd");

    CHECK(resolve() == AF_INET6);
    CHECK(count_entries("/proc/self/fd") == descriptors && count_threads() == 1);
    close(ends[1]);
    CHECK(read(ends[0], &byte, 1) == 0); /* no helper holds the other end */
    usleep(300000);
    CHECK(!got_sigchld && waitpid(-1, NULL, WNOHANG | __WALL) < 0 && errno == ECHILD);
    CHECK(sigprocmask(SIG_BLOCK, NULL, &mask) == 0 && !sigismember(&mask, SIGTERM));
    CHECK(signal(SIGCHLD, SIG_DFL) == on_sigchld);
}

static void as_subreaper(void)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    leaves_no_trace();
}

static void ignoring_sigchld_without_stdio(void)
{
    CHECK(signal(SIGCHLD, SIG_IGN) != SIG_ERR);
    closefrom(0);
    CHECK(resolve() == AF_INET6 && open("/", O_RDONLY) == 0);
}

static void *keep_resolving(void *unused)
{
    for (;;)
        CHECK(resolve() == AF_INET6);
    return unused;
}

static void *wait_inside_a_lookup(void *unused)
{
    struct addrinfo *list = NULL;

    CHECK(getaddrinfo("silent.sites.example", NULL, NULL, &list) != 0);
    return unused;
}

/* The other threads wait for a silent server, inside our lookup. They are not kept busy, because a
 * fork that catches one in glibc's address sorting deadlocks the child with or without us. */
static void fork_then_close_everything(void)
{
    pthread_t thread;

    CHECK(resolve() == AF_INET6);
    for (int i = 0; i < 4; i++)
        pthread_create(&thread, NULL, wait_inside_a_lookup, NULL);
    usleep(500000);
    for (int i = 0; i < 20; i++) {
        int status = -1;

        if (fork() == 0) {
            closefrom(3);
            usleep(i == 0 ? 1000000 : 0);
            CHECK(resolve() == AF_INET6 && open("/", O_RDONLY) == 3);
            _exit(0);
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
}

static void many_descriptors(void)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){2100, 2100}) == 0);
    while (open("/", O_RDONLY) < 2000)
        continue;
    CHECK(resolve() == AF_INET6);
}

static void cancelled_threads(void)
{
    CHECK(resolve() == AF_INET6);
    for (useconds_t delay = 0; delay < 300; delay++) {
        pthread_t thread;
        void *result = NULL;

        pthread_create(&thread, NULL, keep_resolving, NULL);
        usleep(delay * 10);
        CHECK(pthread_cancel(thread) == 0 && pthread_join(thread, &result) == 0 &&
              result == PTHREAD_CANCELED);
    }
    CHECK(resolve() == AF_INET6);
}

static void *resolve_once(void *result)
{
    *(int *)result = resolve();
    return NULL;
}

/* The thread is cancelled while we wait for the helper, with a directory open. */
static void cancelled_while_waiting(void)
{
    int descriptors = count_entries("/proc/self/fd");
    pthread_t thread;
    int result = 0;

    hints.ai_family = AF_INET6; /* one address, as glibc leaks a socket if cancelled in sorting */
    pthread_create(&thread, NULL, resolve_once, &result);
    while (access("/run/nat64srv", F_OK) < 0)
        usleep(100);
    CHECK(pthread_cancel(thread) == 0 && pthread_join(thread, NULL) == 0);
    CHECK(count_entries("/proc/self/fd") == descriptors && resolve() == AF_INET6);
}

static sigjmp_buf timed_out;

static void jump_out(int number)
{
    siglongjmp(timed_out, number);
}

/* As wget does for --dns-timeout. */
static void jumping_out_of_a_lookup(void)
{
    CHECK(resolve() == AF_INET6 && signal(SIGUSR1, jump_out) != SIG_ERR);

    timer_t timer;

    CHECK(timer_create(CLOCK_MONOTONIC,
                       &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1},
                       &timer) == 0);
    for (int ipv6_only = 0; ipv6_only < 2; ipv6_only++) {
        struct addrinfo *list = NULL;

        hints.ai_family = ipv6_only ? AF_INET6 : AF_UNSPEC;
        if (sigsetjmp(timed_out, 1) == 0) {
            timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 300000000}, NULL);
            exit(2 + !getaddrinfo("silent.sites.example", NULL, &hints, &list));
        }
        CHECK(resolve() == AF_INET6);
    }
}

static void resolve_in_cleanup(void *result)
{
    resolve_once(result);
}

static void *wait_with_a_cleanup(void *result)
{
    pthread_cleanup_push(resolve_in_cleanup, result);
    wait_inside_a_lookup(NULL);
    pthread_cleanup_pop(0);
    return NULL;
}

static void resolving_after_cancellation(void)
{
    pthread_t thread;
    int result = 0;

    CHECK(resolve() == AF_INET6);
    pthread_create(&thread, NULL, wait_with_a_cleanup, &result);
    usleep(300000);
    CHECK(pthread_cancel(thread) == 0 && pthread_join(thread, NULL) == 0 && result == AF_INET6);
}

static void on_notification(union sigval done)
{
    CHECK(write(done.sival_int, "", 1) == 1);
}

static void in_the_background(void)
{
    struct gaicb web = {"web.sites.example", NULL, &hints};
    struct gaicb missing = {"missing.sites.example"};
    struct gaicb silent = {"silent.sites.example"};
    struct sigevent event = {.sigev_notify = SIGEV_THREAD};
    int ends[2];
    char byte = 0;

    CHECK(pipe(ends) == 0);
    event.sigev_notify_function = on_notification;
    event.sigev_value.sival_int = ends[1];
    CHECK(getaddrinfo_a(GAI_NOWAIT, (struct gaicb *[]){&silent}, 1, NULL) == 0);
    CHECK(getaddrinfo_a(GAI_NOWAIT, (struct gaicb *[]){&web, NULL, &missing}, 3, &event) == 0);
    CHECK(read(ends[0], &byte, 1) == 1);
    CHECK(gai_error(&web) == 0 && web.ar_result->ai_family == AF_INET6);
    CHECK(gai_error(&missing) == EAI_NONAME && gai_error(&silent) == EAI_INPROGRESS);
    CHECK(gai_suspend((const struct gaicb *[]){&silent}, 1, &(struct timespec){0, 1000000}) ==
          EAI_AGAIN);
    CHECK(gai_cancel(&web) == EAI_ALLDONE && gai_cancel(&silent) == EAI_NOTCANCELED);
}

static void hundreds_in_the_background(void)
{
    static struct gaicb requests[200];
    struct gaicb *last = &requests[199];

    CHECK(resolve() == AF_INET6 && setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}) == 0);
    for (struct gaicb *request = requests; request <= last; request++) {
        request->ar_name = "web.sites.example";
        CHECK(getaddrinfo_a(GAI_NOWAIT, &request, 1, NULL) == 0);
    }
    CHECK(count_threads() == 1 + 20);
    CHECK(gai_cancel(last) == EAI_CANCELED && gai_error(last) == EAI_CANCELED);
    if (fork() == 0) {
        /* For a name, glibc would need locks that the parent's threads may have held. */
        const struct addrinfo numeric = {AI_NUMERICHOST, AF_INET6, SOCK_STREAM};

        *last = (struct gaicb){.ar_name = "::1", .ar_request = &numeric};
        _exit(getaddrinfo_a(GAI_WAIT, &last, 1, NULL) || gai_error(last));
    }
    for (struct gaicb *request = requests; request < last; request++) {
        gai_suspend((const struct gaicb *[]){request}, 1, NULL);
        CHECK(gai_error(request) == 0);
    }

    int status = -1;

    CHECK(wait(&status) > 0 && status == 0 && !last->ar_result);
    while (count_threads() > 1)
        usleep(1000);
}

/* The first child would be process 1 of the new namespace, which ends with it. */
static void forking_into_a_new_pid_namespace(void)
{
    int status = -1;

    CHECK(unshare(CLONE_NEWPID) == 0 && resolve() > 0);
    if (fork() == 0)
        _exit(getpid() != 1);
    CHECK(wait(&status) > 0 && status == 0);
}

/* As `sleep infinity` in a container, beside a program that resolves. */
static void under_an_init_that_never_reaps(void)
{
    pid_t child = fork();
    int status = -1;

    if (child == 0)
        _exit(resolve() != AF_INET6);
    CHECK(getpid() == 1 && waitpid(child, &status, 0) == child && status == 0);
    CHECK(waitpid(-1, NULL, WNOHANG | __WALL) < 0 && errno == ECHILD);
}

static void *resolve_in_a_child(void *result)
{
    int status = -1;

    if (fork() == 0)
        _exit(resolve());
    CHECK(wait(&status) > 0 && WIFEXITED(status));
    *(int *)result = WEXITSTATUS(status);
    return NULL;
}

static int on_a_stack_of(size_t size, void *(*function)(void *))
{
    pthread_attr_t attributes;
    pthread_t thread;
    int result = 0;

    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, size) == 0);
    CHECK(pthread_create(&thread, &attributes, function, &result) == 0);
    CHECK(pthread_join(thread, NULL) == 0);
    return result;
}

/* The manual says that the preload library takes up to 256 bytes of a thread's stack. */
static void *resolve_with_our_share_taken(void *result)
{
    volatile char share[256] = {0};

    *(int *)result = resolve() + share[0];
    return NULL;
}

/* Run without us. With some versions, glibc alone overflows the smallest stack. */
static void print_the_stack_that_glibc_needs(void)
{
    size_t size = (size_t)sysconf(_SC_THREAD_STACK_MIN);
    int status = -1;

    for (;; size += 1024) {
        if (fork() == 0)
            _exit(on_a_stack_of(size, resolve_with_our_share_taken) <= 0);
        CHECK(wait(&status) > 0);
        if (!WIFSIGNALED(status))
            break;
    }
    CHECK(status == 0);
    printf("%zu", size);
}

/* On the smallest stack the answer may be glibc's own. */
static void small_stack(void)
{
    size_t smallest = 0;
    char text[16] = "";

    CHECK(fgets(text, sizeof text, stdin) != NULL);
    smallest = strtoul(text, NULL, 10);

    for (size_t size = smallest; size < smallest + 16384; size += 1024)
        CHECK(on_a_stack_of(size, resolve_once) > 0 && on_a_stack_of(size, resolve_in_a_child) > 0);
    CHECK(on_a_stack_of(smallest + 16384, resolve_once) == AF_INET6);
    hints.ai_family = AF_INET6;
    CHECK(on_a_stack_of(smallest + 16384, resolve_once) == AF_INET6);
}

static void install_filter(struct sock_filter *rules, unsigned short count)
{
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){count, rules}) == 0);
}

static void filter_calls(unsigned first, unsigned second, unsigned action)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, first, 1, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, second, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, action),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    install_filter(rules, 5);
}

/* The filter of systemd's RestrictAddressFamilies=AF_INET AF_INET6. */
static void with_only_internet_sockets(void)
{
    const unsigned low_half = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 4 : 0;
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_socket, 0, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args) + low_half),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AF_INET, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AF_INET6, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EAFNOSUPPORT),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    install_filter(rules, 7);
    CHECK(socket(AF_NETLINK, SOCK_RAW, 0) < 0 && errno == EAFNOSUPPORT);
    printf("%d\n", resolve());
}

static void killed_for_spawning(void)
{
    filter_calls(SYS_clone, SYS_prctl, SECCOMP_RET_KILL_PROCESS);
    printf("%d\n", resolve());
}

static void under_a_mild_filter(void)
{
    filter_calls(SYS_reboot, SYS_close_range, SECCOMP_RET_ERRNO | ENOSYS);
    printf("%d\n", resolve());
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(leaves_no_trace),
        SCENARIO(as_subreaper),
        SCENARIO(ignoring_sigchld_without_stdio),
        SCENARIO(fork_then_close_everything),
        SCENARIO(many_descriptors),
        SCENARIO(cancelled_threads),
        SCENARIO(cancelled_while_waiting),
        SCENARIO(jumping_out_of_a_lookup),
        SCENARIO(resolving_after_cancellation),
        SCENARIO(in_the_background),
        SCENARIO(hundreds_in_the_background),
        SCENARIO(forking_into_a_new_pid_namespace),
        SCENARIO(under_an_init_that_never_reaps),
        SCENARIO(print_the_stack_that_glibc_needs),
        SCENARIO(small_stack),
        SCENARIO(with_only_internet_sockets),
        SCENARIO(killed_for_spawning),
        SCENARIO(under_a_mild_filter),
        {0},
    };

    (void)argc;
    return run_scenario(scenarios, argv[1]);
}
