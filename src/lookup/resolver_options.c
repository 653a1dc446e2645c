#include "lookup/resolver_options.h"

#include <resolv.h>

#ifndef RES_NOAAAA
#define RES_NOAAAA 0x08000000 /* since glibc 2.36 */
#endif

/* glibc turns these on for good when only one of A and AAAA is answered. */
#define LEARNED_OPTIONS ((unsigned long)(RES_SNGLKUP | RES_SNGLKUPREOP))

/* Not on the stack, so that the next lookup can put them back after a siglongjmp out of this one.
 */
static THREAD_LOCAL struct {
    bool is_hurrying;
    int timeout;
    int attempts;
    unsigned long learned;
} saved;

bool resolver_omits_aaaa(void)
{
    return _res.options & RES_NOAAAA;
}

bool resolver_uses_tcp(void)
{
    return _res.options & RES_USEVC;
}

void resolver_hurry(void)
{
    unsigned char query[NS_HFIXEDSZ + 1 + NS_QFIXEDSZ];

    /* glibc does not reload resolv.conf while _res is changed. This makes it do so first. */
    res_mkquery(ns_o_query, ".", ns_c_in, ns_t_a, NULL, 0, NULL, query, sizeof query);
    saved.timeout = _res.retrans;
    saved.attempts = _res.retry;
    saved.learned = _res.options & LEARNED_OPTIONS;
    saved.is_hurrying = true;
    _res.retrans = _res.retry = 1;
}

void resolver_stop_hurrying(void)
{
    if (!saved.is_hurrying)
        return;
    _res.retrans = saved.timeout;
    _res.retry = saved.attempts;
    _res.options = (_res.options & ~LEARNED_OPTIONS) | saved.learned;
    saved.is_hurrying = false;
}
