/* Preloaded, this has libbpf answer as it does on a kernel before 6.6, which has no tcx. */
#include "core/base.h"

#include <bpf/bpf.h>
#include <errno.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
EXPORT int bpf_link_create(int program, int target, enum bpf_attach_type type,
                           const struct bpf_link_create_opts *options)
{
    (void)program;
    (void)target;
    (void)type;
    (void)options;
    return -(errno = EINVAL);
}
