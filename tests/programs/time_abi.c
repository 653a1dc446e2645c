/* Makes each wrapped call that a 32-bit glibc renames under -D_TIME_BITS=64. Run it under the
 * preload library in the lab. */
#include "tests/programs/check.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdint.h>
#include <sys/socket.h>
#include <time.h>

/* More than 32 bits hold, where time_t has more. */
static const time_t AGES = (time_t)(sizeof(time_t) > 4 ? INT64_C(1) << 32 : 1000);

static void sockets(void)
{
    struct sockaddr_in echo = {AF_INET, htons(7), {inet_addr("198.51.100.7")}};
    struct sockaddr_in from = {0};
    char data[] = "abc";
    struct iovec piece = {data, sizeof data};
    struct mmsghdr out = {.msg_hdr = {&echo, sizeof echo, &piece, 1}};
    struct mmsghdr in = {.msg_hdr = {&from, sizeof from, &piece, 1}};
    struct timespec timeout = {AGES, 0};
    int original = socket(AF_INET, SOCK_DGRAM, 0);
    int copy = fcntl(original, F_DUPFD, 0);
    int value = 0;
    socklen_t size = sizeof value;

    CHECK(sendmsg(original, &out.msg_hdr, 0) == sizeof data);
    CHECK(recvmsg(copy, &in.msg_hdr, 0) == sizeof data && memcmp(&from, &echo, sizeof echo) == 0);
    from = (struct sockaddr_in){0};
    CHECK(sendmmsg(copy, &out, 1, 0) == 1);
    CHECK(recvmmsg(copy, &in, 1, 0, &timeout) == 1 && memcmp(&from, &echo, sizeof echo) == 0);
    CHECK(timeout.tv_sec > AGES - 100 && timeout.tv_sec <= AGES);
    CHECK(getsockopt(copy, SOL_SOCKET, SO_DOMAIN, &value, &size) == 0 && value == AF_INET);
    CHECK(setsockopt(copy, IPPROTO_IP, IP_MTU_DISCOVER, &(int){IP_PMTUDISC_DO}, size) == 0);
    CHECK(getsockopt(copy, IPPROTO_IPV6, IPV6_MTU_DISCOVER, &value, &size) == 0);
    CHECK(value == IP_PMTUDISC_DO);
}

/* The name's server never answers. */
static void suspend(void)
{
    static struct gaicb request = {.ar_name = "silent.sites.example"};
    const struct gaicb *list[] = {&request};

    CHECK(getaddrinfo_a(GAI_NOWAIT, (struct gaicb *[]){&request}, 1, NULL) == 0);
    CHECK(gai_suspend(list, 1, &(struct timespec){.tv_nsec = 1000000}) == EAI_AGAIN);
    CHECK(gai_suspend(list, 1, &(struct timespec){.tv_sec = AGES}) == 0);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {SCENARIO(sockets), SCENARIO(suspend), {0}};

    (void)argc;
    return run_scenario(scenarios, argv[1]);
}
