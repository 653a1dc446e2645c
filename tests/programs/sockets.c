/* Uses IPv4 sockets in the ways that only C can. Run it under the preload library in the lab. */
#include "tests/programs/check.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>

enum {
    THREADS = 8,
};

static struct sockaddr_in echo;

static int udp(void)
{
    return socket(AF_INET, SOCK_DGRAM, 0);
}

static void send_to(int descriptor, const struct sockaddr_in *peer, const char *text)
{
    CHECK(sendto(descriptor, text, strlen(text), 0, (const struct sockaddr *)peer, sizeof *peer) ==
          (ssize_t)strlen(text));
}

/* The size is not a constant, so a fortified build calls __recvfrom_chk. */
static void expect_from(int descriptor, const struct sockaddr_in *peer)
{
    static volatile size_t wanted = 8;
    struct {
        struct sockaddr_in from;
        char after[16];
    } watched_socket = {.after = "untouched"};
    socklen_t size = sizeof watched_socket.from;
    char data[8];

    CHECK(recvfrom(descriptor, data, wanted, 0, (struct sockaddr *)&watched_socket.from, &size) >
          0);
    CHECK(size == sizeof *peer && memcmp(&watched_socket.from, peer, sizeof *peer) == 0);
    CHECK(strcmp(watched_socket.after, "untouched") == 0);
}

static void round_trip(void)
{
    int descriptor = udp();

    send_to(descriptor, &echo, "ping");
    expect_from(descriptor, &echo);
    close(descriptor);
}

static struct sockaddr_in bound_to(int descriptor, in_addr_t address)
{
    struct sockaddr_in own = {.sin_family = AF_INET, .sin_addr = {htonl(address)}};
    socklen_t size = sizeof own;

    CHECK(bind(descriptor, (struct sockaddr *)&own, sizeof own) == 0);
    CHECK(getsockname(descriptor, (struct sockaddr *)&own, &size) == 0);
    return own;
}

static void batches(void)
{
    int descriptor = udp();
    int neighbour = udp();
    struct sockaddr_in peers[3] = {bound_to(neighbour, INADDR_LOOPBACK), echo, echo};
    struct mmsghdr messages[3];
    char data[] = "abc";
    struct iovec piece = {data, sizeof data};

    for (int i = 0; i < 3; i++)
        messages[i] = (struct mmsghdr){.msg_hdr = {&peers[i], sizeof *peers, &piece, 1}};
    CHECK(sendmmsg(descriptor, messages, 3, 0) == 3 && messages[2].msg_len == sizeof data);
    CHECK(recv(neighbour, data, sizeof data, 0) == sizeof data);
    memset(peers, 0, sizeof peers);
    CHECK(recvmmsg(descriptor, messages, 2, 0, NULL) == 2);
    for (int i = 0; i < 2; i++)
        CHECK(messages[i].msg_hdr.msg_namelen == sizeof echo &&
              memcmp(&peers[i], &echo, sizeof echo) == 0);
    send_to(descriptor, &echo, "one");
    CHECK(recvmmsg(descriptor, messages, 3, MSG_WAITFORONE, NULL) == 1 && messages[0].msg_len == 3);
}

static void overflow(void)
{
    static volatile size_t too_much = 9;
    char data[8];

    CHECK(recvfrom(udp(), data, too_much, MSG_DONTWAIT, NULL, NULL) == 0);
}

static void *expect_echo(void *descriptor)
{
    expect_from(*(int *)descriptor, &echo);
    return NULL;
}

static void waiting_receiver(void)
{
    int descriptor = udp();
    pthread_t thread;

    bound_to(descriptor, INADDR_ANY);
    pthread_create(&thread, NULL, expect_echo, &descriptor);
    usleep(100000);
    send_to(descriptor, &echo, "ping");
    pthread_join(thread, NULL);
}

/* As libuv does since 1.45, so that no wrapper sees it. */
static void register_through_io_uring(int epoll, int descriptor, struct epoll_event event)
{
    struct io_uring_params ring = {0};
    int uring = (int)syscall(SYS_io_uring_setup, 1, &ring);

    CHECK(uring >= 0);

    char *queue = mmap(NULL, ring.sq_off.array + sizeof(uint32_t), PROT_READ | PROT_WRITE,
                       MAP_SHARED, uring, IORING_OFF_SQ_RING);
    struct io_uring_sqe *request =
        mmap(NULL, sizeof *request, PROT_READ | PROT_WRITE, MAP_SHARED, uring, IORING_OFF_SQES);

    CHECK(queue != MAP_FAILED && request != MAP_FAILED);
    *request = (struct io_uring_sqe){.opcode = IORING_OP_EPOLL_CTL,
                                     .fd = epoll,
                                     .off = (unsigned)descriptor,
                                     .addr = (uintptr_t)&event,
                                     .len = EPOLL_CTL_ADD};
    memcpy(queue + ring.sq_off.tail, &(uint32_t){1}, sizeof(uint32_t));
    CHECK(syscall(SYS_io_uring_enter, uring, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0) == 1);
}

static void unseen_registration(void)
{
    int descriptor = udp();
    struct sockaddr_in own = bound_to(descriptor, INADDR_ANY);
    int epoll = epoll_create1(0);
    struct epoll_event event = {EPOLLIN, {.u64 = 0xfedcba9876543210}};
    struct epoll_event got = {0};

    own.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, descriptor, &got) == 0);
    CHECK(epoll_ctl(epoll, EPOLL_CTL_DEL, descriptor, NULL) == 0);
    register_through_io_uring(epoll, descriptor, event);
    for (int i = 0; i < 2; i++) {
        send_to(descriptor, i ? &own : &echo, "ping");
        CHECK(epoll_wait(epoll, &got, 1, 2000) == 1 && got.data.u64 == event.data.u64);
        expect_from(descriptor, i ? &own : &echo);
    }
    CHECK(epoll_ctl(epoll, EPOLL_CTL_MOD, descriptor, &event) == 0);

    int stream = socket(AF_INET, SOCK_STREAM, 0);
    struct sockaddr_in web = {AF_INET, htons(80), echo.sin_addr};

    register_through_io_uring(epoll, stream, (struct epoll_event){EPOLLOUT, {.fd = stream}});
    CHECK(connect(stream, (struct sockaddr *)&web, sizeof web) == 0);
    CHECK(epoll_wait(epoll, &got, 1, 2000) == 1 && got.data.fd == stream && got.events == EPOLLOUT);
}

static pthread_barrier_t together;

static void *send_together(void *descriptor)
{
    pthread_barrier_wait(&together);
    send_to(*(int *)descriptor, &echo, "ping");
    return NULL;
}

static void racing_senders(void)
{
    pthread_barrier_init(&together, NULL, THREADS);
    for (int round = 0; round < 100; round++) {
        pthread_t threads[THREADS];
        int descriptor = udp();

        for (int i = 0; i < THREADS; i++)
            pthread_create(&threads[i], NULL, send_together, &descriptor);
        for (int i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
        for (int i = 0; i < THREADS; i++)
            expect_from(descriptor, &echo);
        close(descriptor);
    }
}

static atomic_int handled;

static void on_tick(int number)
{
    int saved_errno = errno;

    (void)number;
    round_trip();
    handled++;
    errno = saved_errno;
}

/* The handler interrupts malloc and our own wrappers, and makes the first use of the state. */
static void in_signal_handler(void)
{
    sigaction(SIGPROF, &(struct sigaction){.sa_handler = on_tick, .sa_flags = SA_RESTART}, NULL);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL);
    while (handled < 100) {
        void *volatile block = malloc(100000);

        free(block);
        if (handled > 0)
            round_trip();
    }
}

static void *keep_translating(void *unused)
{
    for (;;)
        round_trip();
    return unused;
}

static void after_fork(void)
{
    pthread_t thread;

    for (int i = 0; i < 3; i++)
        pthread_create(&thread, NULL, keep_translating, NULL);
    for (int i = 0; i < 200; i++) {
        int status = -1;

        if (fork() == 0) {
            alarm(10);
            round_trip();
            _exit(0);
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
}

/* strace shows what lies between the two getppid calls. */
static void data_path(void)
{
    struct sockaddr_in6 peer = {.sin6_family = AF_INET6, .sin6_port = htons(7)};
    struct sockaddr_in6 from;
    socklen_t size = sizeof from;
    char data[] = "x";
    struct iovec piece = {data, 1};
    struct mmsghdr in = {.msg_hdr = {&from, sizeof from, &piece, 1}};
    struct mmsghdr out = {.msg_hdr = {&peer, sizeof peer, &piece, 1}};

    round_trip(); /* leaves a stale hint on the number that we get next */

    int descriptor = socket(AF_INET6, SOCK_DGRAM, 0);

    inet_pton(AF_INET6, "2001:db8:64::198.51.100.7", &peer.sin6_addr);
    CHECK(connect(descriptor, (struct sockaddr *)&peer, sizeof peer) == 0);
    getppid();
    CHECK(sendto(descriptor, data, 1, 0, (struct sockaddr *)&peer, sizeof peer) == 1);
    CHECK(recvfrom(descriptor, data, 1, 0, (struct sockaddr *)&from, &size) == 1);
    CHECK(sendmsg(descriptor, &out.msg_hdr, 0) == 1 && recvmsg(descriptor, &in.msg_hdr, 0) == 1);
    CHECK(sendmmsg(descriptor, &out, 1, 0) == 1 && recvmmsg(descriptor, &in, 1, 0, NULL) == 1);
    getppid();
    CHECK(IN6_ARE_ADDR_EQUAL(&from.sin6_addr, &peer.sin6_addr));
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        SCENARIO(round_trip),
        SCENARIO(batches),
        SCENARIO(overflow),
        SCENARIO(waiting_receiver),
        SCENARIO(racing_senders),
        SCENARIO(in_signal_handler),
        SCENARIO(after_fork),
        SCENARIO(data_path),
        SCENARIO(unseen_registration),
        {0},
    };

    (void)argc;
    echo = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(7)};
    inet_pton(AF_INET, "198.51.100.7", &echo.sin_addr);
    return run_scenario(scenarios, argv[1]);
}
