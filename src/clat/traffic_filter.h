/* Our BPF program on a link, among any others. From Linux 6.6 on it is attached by tcx, which needs
 * no qdisc and goes with this process. Before that it is a classic tc filter. */
#pragma once

#include "core/base.h"

#include <bpf/libbpf.h>

/* The caller sets the first two members, and zeroes the rest. */
struct traffic_filter {
    uint32_t ifindex;
    enum bpf_tc_attach_point point;
    bool is_classic;
    bool has_link;
    int link;
};

/* Unless it is there already. It replaces an earlier run's filter. False with errno set. */
bool filter_attach(struct traffic_filter *filter, int program);

/* A classic filter's qdisc goes too, if it was made for the filter and holds no other. */
void filter_detach(struct traffic_filter *filter);
