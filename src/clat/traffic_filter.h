/* Our tc filter on a link, among any others. It is a classic one, as tcx takes Linux 6.6. */
#pragma once

#include "core/base.h"

#include <bpf/libbpf.h>

/* Unless it is there already. It replaces an earlier one of ours. False with errno set. */
bool filter_attach(uint32_t ifindex, enum bpf_tc_attach_point point, int program);

/* The qdisc goes too, if it was made for this filter and holds no other. */
void filter_detach(uint32_t ifindex, enum bpf_tc_attach_point point);
