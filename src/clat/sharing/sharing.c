#include "clat/sharing/sharing.h"

#include "clat/sharing/stale_flows.h"
#include "clat/sysctls.h"
#include "net/clat_status.h"
#include "net/file_watch.h"
#include "net/service_manager.h"
#include "os/files.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/netlink.h>
#include <nftables/libnftables.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <time.h>
#include <unistd.h>

#define STORED_NAME "nftables"

static const millis RECHECK_INTERVAL = SECONDS(60);

/* What `nft list ruleset` has saved does not load while a table in it is still ours. So each pair
 * of tables has a new name, and is replaced when one of these files is written. */
static const char *const saved_rulesets[] = {"/etc/nftables.conf", "/etc/sysconfig/nftables.conf"};

static uint64_t stamp_of_saved_rulesets(void)
{
    uint64_t stamp = 0;

    for (size_t i = 0; i < COUNT_OF(saved_rulesets); i++)
        stamp += file_stamp(saved_rulesets[i]);
    return stamp;
}

static void on_saved_files(void *context, int descriptor)
{
    struct sharing *sharing = context;
    char events[4096];

    if (read(descriptor, events, sizeof events) > 0 &&
        stamp_of_saved_rulesets() != sharing->saved_stamp)
        timer_advance(sharing->on_change, clock_now());
}

static void watch_saved_rulesets(struct sharing *sharing)
{
    if (!sharing->saved_files.event)
        watcher_start(&sharing->saved_files, sharing->loop, inotify_init1(IN_CLOEXEC | IN_NONBLOCK),
                      on_saved_files, sharing);
    for (size_t i = 0; i < COUNT_OF(saved_rulesets); i++)
        file_watch(sharing->saved_files.descriptor, saved_rulesets[i]);
}

static bool is_netfilter_socket(int descriptor)
{
    int protocol = 0;

    return getsockopt(descriptor, SOL_SOCKET, SO_PROTOCOL, &protocol, &(socklen_t){sizeof(int)}) ==
               0 &&
           protocol == NETLINK_NETFILTER;
}

/* Returns the socket that owns the tables, or -1 with the problem.
 *
 * libnftables exits if it cannot open its socket, and does not show it. So one is opened and closed
 * first, whose number the library's then gets. */
static int load_rules(const char *rules, char problem[MESSAGE_SIZE])
{
    int number = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER);
    int owner = -1;

    if (number < 0) {
        text_format(problem, MESSAGE_SIZE, "%s", strerror(errno));
        return -1;
    }
    close(number);

    struct nft_ctx *nft = must(nft_ctx_new(NFT_CTX_DEFAULT));

    nft_ctx_buffer_output(nft);
    nft_ctx_buffer_error(nft);
    if (nft_run_cmd_from_buffer(nft, rules) != 0) {
        const char *error = nft_ctx_get_error_buffer(nft);

        text_format(problem, MESSAGE_SIZE, "%.*s", (int)strcspn(error, "\n"), error);
    } else if (!is_netfilter_socket(number) || (owner = fcntl(number, F_DUPFD_CLOEXEC, 0)) < 0) {
        text_format(problem, MESSAGE_SIZE, "the socket of libnftables cannot be kept");
    }
    nft_ctx_free(nft);
    return owner;
}

static int make_tables(const struct sharing_terms *terms, char problem[MESSAGE_SIZE])
{
    struct timespec now;
    char name[64];

    clock_gettime(CLOCK_REALTIME, &now);
    (void)snprintf(name, sizeof name, CLAT_TABLE_PREFIX "%08x",
                   (unsigned)now.tv_sec * 1000U + (unsigned)(now.tv_nsec / 1000000));

    char *rules = sharing_rules(terms, name);
    int owner = load_rules(rules, problem);

    free(rules);
    return owner;
}

static struct sharing_terms terms_of(const struct plan *plan)
{
    struct sharing_terms terms = {plan->source, plan->grant.pool.prefix};
    char digit[2];

    stpcpy(terms.uplink, plan->uplink.name);
    terms.forwards_ipv6 =
        read_small_file("/proc/sys/net/ipv6/conf/all/forwarding", digit, sizeof digit) &&
        *digit != '0';
    return terms;
}

static bool have_same_ends(const struct sharing_terms *a, const struct sharing_terms *b)
{
    return ip6_equal(&a->address, &b->address) && prefix_equal(&a->prefix, &b->prefix);
}

static void release_tables(struct sharing *sharing)
{
    if (sharing->owner >= 0)
        service_unstore(STORED_NAME);
    close_descriptor(&sharing->owner);
    sharing->terms = (struct sharing_terms){0};
}

void sharing_open(struct sharing *sharing, struct loop *loop, struct timer *on_change)
{
    *sharing = (struct sharing){loop, on_change, service_stored_descriptor(STORED_NAME)};
}

static bool follow_tables(struct sharing *sharing, const struct plan *plan)
{
    const struct sharing_terms terms = terms_of(plan);
    bool old_tables_serve = have_same_ends(&terms, &sharing->terms);
    char problem[MESSAGE_SIZE] = "";

    watch_saved_rulesets(sharing);

    uint64_t stamp = stamp_of_saved_rulesets();

    if (old_tables_serve && stamp == sharing->saved_stamp &&
        terms.forwards_ipv6 == sharing->terms.forwards_ipv6 &&
        strcmp(terms.uplink, sharing->terms.uplink) == 0)
        return true;

    int owner = make_tables(&terms, problem);

    if (*problem && strcmp(problem, sharing->problem) != 0)
        say("the kernel refuses the nftables rules for sharing the host's address: %s", problem);
    stpcpy(sharing->problem, problem);
    if (owner < 0)
        return old_tables_serve;
    if (sharing->owner < 0)
        stale_flows_forget();
    release_tables(sharing);
    service_store(STORED_NAME, owner);
    sharing->owner = owner;
    sharing->terms = terms;
    sharing->saved_stamp = stamp;
    return true;
}

/* Nothing tells us when someone rewrites the reserved ports, or when a shortage has passed. */
bool sharing_follow(struct sharing *sharing, const struct plan *plan)
{
    if (!follow_tables(sharing, plan))
        return false;
    sysctls_reserve_ports(FIRST_SHARED_PORT);
    timer_advance(sharing->on_change, clock_now() + RECHECK_INTERVAL);
    return true;
}

void sharing_stop(struct sharing *sharing)
{
    sysctls_release_ports();
    release_tables(sharing);
    watcher_stop(&sharing->saved_files);
}
