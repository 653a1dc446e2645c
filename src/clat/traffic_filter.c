#include "clat/traffic_filter.h"

#include "net/netlink.h"
#include "os/files.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/pkt_sched.h>

/* BPF_TCX_INGRESS and BPF_TCX_EGRESS, which older headers lack. */
#define TCX_INGRESS ((enum bpf_attach_type)46)
#define TCX_EGRESS ((enum bpf_attach_type)47)

enum {
    /* After the priorities that tc hands out, so other filters see each packet first. */
    FILTER_PRIORITY = 64064,
    /* The handle tells a later run whose the qdisc is. */
    HANDLE_IN_OWN_QDISC = 0x4640,
    HANDLE_IN_OTHERS_QDISC = 0x4641,
};

static struct bpf_tc_hook hook_of(uint32_t ifindex, enum bpf_tc_attach_point point)
{
    LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)ifindex, .attach_point = point);

    return hook;
}

static void note_filter(struct nlmsghdr *reply, void *found)
{
    (void)reply;
    *(bool *)found = true;
}

static bool may_have_filters(uint32_t ifindex, uint32_t side)
{
    const struct tcmsg body = {.tcm_ifindex = (int)ifindex,
                               .tcm_parent = TC_H_MAKE(TC_H_CLSACT, side)};
    struct netlink_request request =
        netlink_request_of(RTM_GETTFILTER, NLM_F_DUMP, &body, sizeof body);
    bool found = false;

    return !rtnetlink_ask(&request.header, note_filter, &found) || found;
}

static void remove_qdisc_if_empty(uint32_t ifindex)
{
    struct bpf_tc_hook both = hook_of(ifindex, BPF_TC_INGRESS | BPF_TC_EGRESS);

    if (!may_have_filters(ifindex, TC_H_MIN_INGRESS) && !may_have_filters(ifindex, TC_H_MIN_EGRESS))
        bpf_tc_hook_destroy(&both);
}

static bool runs(const struct bpf_tc_hook *hook, uint32_t handle, int program)
{
    LIBBPF_OPTS(bpf_tc_opts, filter, .priority = FILTER_PRIORITY, .handle = handle);
    struct bpf_prog_info ours = {0};

    return bpf_tc_query(hook, &filter) == 0 &&
           bpf_obj_get_info_by_fd(program, &ours, &(uint32_t){sizeof ours}) == 0 &&
           filter.prog_id == ours.id;
}

static bool attach_classic(struct traffic_filter *ours, int program)
{
    struct bpf_tc_hook hook = hook_of(ours->ifindex, ours->point);
    libbpf_print_fn_t print = libbpf_set_print(NULL); /* one of the two is not there */
    bool is_there =
        runs(&hook, HANDLE_IN_OWN_QDISC, program) || runs(&hook, HANDLE_IN_OTHERS_QDISC, program);

    libbpf_set_print(print);
    if (is_there)
        return true;
    filter_detach(ours);

    bool made_qdisc = bpf_tc_hook_create(&hook) == 0;
    LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = program, .priority = FILTER_PRIORITY,
                .handle = made_qdisc ? HANDLE_IN_OWN_QDISC : HANDLE_IN_OTHERS_QDISC);
    int error = -bpf_tc_attach(&hook, &filter);

    if (error && made_qdisc)
        remove_qdisc_if_empty(ours->ifindex);
    errno = error;
    return !error;
}

/* Someone may have detached it, as with bpftool. */
static bool link_is_attached(const struct traffic_filter *filter)
{
    struct bpf_link_info info = {0};

    /* Older headers lack the member for tcx, which is laid out as that for XDP. */
    return filter->has_link &&
           bpf_obj_get_info_by_fd(filter->link, &info, &(uint32_t){sizeof info}) == 0 &&
           info.xdp.ifindex == filter->ifindex;
}

bool filter_attach(struct traffic_filter *filter, int program)
{
    if (link_is_attached(filter))
        return true;
    if (filter->has_link)
        filter_detach(filter);
    if (!filter->is_classic) {
        filter->link =
            bpf_link_create(program, (int)filter->ifindex,
                            filter->point == BPF_TC_INGRESS ? TCX_INGRESS : TCX_EGRESS, NULL);
        filter->has_link = filter->link >= 0;
        filter->is_classic = filter->link == -EINVAL;
    }
    return filter->is_classic ? attach_classic(filter, program) : filter->has_link;
}

static bool detach(const struct bpf_tc_hook *hook, uint32_t handle)
{
    LIBBPF_OPTS(bpf_tc_opts, filter, .priority = FILTER_PRIORITY, .handle = handle);

    return bpf_tc_detach(hook, &filter) == 0;
}

void filter_detach(struct traffic_filter *filter)
{
    if (filter->has_link) {
        bpf_link_detach(filter->link); /* a child may have the descriptor too */
        close_descriptor(&filter->link);
        filter->has_link = false;
        return;
    }

    struct bpf_tc_hook hook = hook_of(filter->ifindex, filter->point);
    libbpf_print_fn_t print = libbpf_set_print(NULL); /* most links have no such filter */

    detach(&hook, HANDLE_IN_OTHERS_QDISC);
    if (detach(&hook, HANDLE_IN_OWN_QDISC))
        remove_qdisc_if_empty(filter->ifindex);
    libbpf_set_print(print);
}
