#include "clat/accelerator.h"

#include "os/clock.h"
#include "os/environment.h"
#include "os/log.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

/* Between tries, since the kernel may have refused only for want of memory or descriptors. */
static const millis FIRST_PAUSE = SECONDS(1);
static const millis LONGEST_PAUSE = SECONDS(3600);

/* With a zero after it, so that it is never empty. */
static const _Alignas(8) uint8_t program[] = {
#include "accelerator.inc"
    0};

static uint64_t read_be64(const uint8_t *bytes)
{
    return (uint64_t)read_be32(bytes) << 32 | read_be32(bytes + 4);
}

static struct accelerator_settings settings_for(const struct siit_mapping *mapping,
                                                const struct plan *plan, uint32_t tun)
{
    struct accelerator_settings settings = {
        .prefix_high = read_be64(mapping->prefix.bits.s6_addr),
        .prefix_low = read_be64(mapping->prefix.bits.s6_addr + 8),
        .prefix_length = mapping->prefix.length,
        .ipv4 = mapping->ipv4.s_addr,
        .tun = tun,
        .uplink = plan->uplink.ifindex,
        .link_header_size = plan->uplink.framing == FRAMING_ETHERNET ? ETH_HLEN : 0,
        .mtu = mapping->mtu,
        .splits_packets = mapping_largest_unsplit(mapping) < mapping->mtu,
        .largest_mss = mapping_largest_mss(mapping),
        .accepts_connections = mapping->accepts_connections,
        .first_port = mapping->first_port,
    };
    struct ip4_range range;
    enum ip4_class class;

    memcpy(settings.ipv6, &mapping->ipv6, sizeof settings.ipv6);
    memcpy(settings.next_hop, &plan->next_hop.address, sizeof settings.next_hop);
    for (size_t i = 0; ip4_class_range(i, &range, &class); i++) {
        if (mapping_carries(mapping, class))
            continue;
        assert(settings.passed_count < MAX_PASSED_RANGES);
        settings.passed_bases[settings.passed_count] = ntohl(range.base.s_addr);
        settings.passed_masks[settings.passed_count++] = UINT32_MAX << (32 - range.length);
    }
    return settings;
}

static const char *find_obstacle(const struct plan *plan)
{
    struct utsname system;

    if (sizeof program == 1)
        return "this nat64srv was built without clang";
    /* Those drop a redirected packet that exceeds the tun device's MTU. */
    if (uname(&system) == 0 && strverscmp(system.release, "5.12") < 0)
        return "the kernel is older than 5.12";
    return plan->uplink.framing == FRAMING_HIDDEN ? "it does not suit this kind of link" : NULL;
}

static int program_named(const struct accelerator *accelerator, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(accelerator->object, name));
}

static bool attach(struct accelerator *accelerator, const struct peer_filter *filter)
{
    return bpf_map__update_elem(bpf_object__find_map_by_name(accelerator->object, "filter"),
                                &(uint32_t){0}, sizeof(uint32_t), filter, sizeof *filter, 0) == 0 &&
           filter_attach(&accelerator->on_uplink, program_named(accelerator, "clat_receive")) &&
           filter_attach(&accelerator->on_tun, program_named(accelerator, "clat_send"));
}

/* Returns NULL, or what failed, with errno set. */
static const char *load(struct accelerator *accelerator,
                        const struct accelerator_settings *settings,
                        const struct peer_filter *filter)
{
    LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = "clat");

    /* libbpf's own printing shows the verifier's log. */
    if (!environment_flag("NAT64SRV_DEBUG"))
        libbpf_set_print(NULL);
    accelerator->on_tun = (struct traffic_filter){settings->tun, BPF_TC_EGRESS};
    accelerator->on_uplink = (struct traffic_filter){settings->uplink, BPF_TC_INGRESS};
    accelerator->object = bpf_object__open_mem(program, sizeof program - 1, &options);
    if (!accelerator->object ||
        bpf_map__set_initial_value(bpf_object__find_map_by_name(accelerator->object, ".rodata"),
                                   settings, sizeof *settings) < 0)
        return "libbpf cannot read the program";
    if (bpf_object__load(accelerator->object) < 0)
        return "the kernel refuses BPF";
    return attach(accelerator, filter) ? NULL : "the kernel refuses a tc filter";
}

static void unload(struct accelerator *accelerator)
{
    if (!accelerator->object)
        return;
    filter_detach(&accelerator->on_tun);
    filter_detach(&accelerator->on_uplink);
    accelerator->earlier = accelerator_count(accelerator);
    bpf_object__close(accelerator->object);
    accelerator->object = NULL;
}

static void note_problem(struct accelerator *accelerator, const char *problem)
{
    if (*problem && strcmp(problem, accelerator->problem) != 0)
        say("there is no BPF accelerator, as %s; the tun device carries every packet", problem);
    text_format(accelerator->problem, sizeof accelerator->problem, "%s", problem);
}

millis accelerator_follow(struct accelerator *accelerator, const struct siit_mapping *mapping,
                          const struct peer_filter *filter, const struct plan *plan, uint32_t tun)
{
    const struct accelerator_settings settings = settings_for(mapping, plan, tun);
    const char *obstacle = find_obstacle(plan);
    char problem[MESSAGE_SIZE] = "";

    if (obstacle)
        note_problem(accelerator, obstacle);
    if (obstacle || (accelerator->object && attach(accelerator, filter)))
        return NEVER;
    if (clock_now() < accelerator->retry_at)
        return accelerator->retry_at;
    unload(accelerator);

    const char *failure = load(accelerator, &settings, filter);

    if (failure) {
        text_format(problem, sizeof problem, "%s (%s)", failure, strerror(errno));
        unload(accelerator);
    }
    note_problem(accelerator, problem);
    accelerator->pause =
        failure ? earliest(latest(4 * accelerator->pause, FIRST_PAUSE), LONGEST_PAUSE) : 0;
    accelerator->retry_at = clock_now() + accelerator->pause;
    return failure ? accelerator->retry_at : NEVER;
}

void accelerator_stop(struct accelerator *accelerator)
{
    unload(accelerator);
    *accelerator = (struct accelerator){.earlier = accelerator->earlier};
}

struct accelerator_counters accelerator_count(const struct accelerator *accelerator)
{
    struct accelerator_counters total = accelerator->earlier;
    int cpus = accelerator->object ? libbpf_num_possible_cpus() : 0;

    if (cpus <= 0)
        return total;

    struct accelerator_counters *each = must(calloc((size_t)cpus, sizeof *each));

    bpf_map__lookup_elem(bpf_object__find_map_by_name(accelerator->object, "counters"),
                         &(uint32_t){0}, sizeof(uint32_t), each, (size_t)cpus * sizeof *each, 0);
    for (int cpu = 0; cpu < cpus; cpu++) {
        total.sent += each[cpu].sent;
        total.received += each[cpu].received;
    }
    free(each);
    return total;
}

void accelerator_clean_up(void)
{
    struct if_nameindex *links = if_nameindex();

    for (const struct if_nameindex *link = links; link && link->if_index; link++)
        filter_detach(&(struct traffic_filter){link->if_index, BPF_TC_INGRESS});
    if (links)
        if_freenameindex(links);
}
