/* For `nat64srv lookup` and NAT64SRV_DEBUG: why a program may still fail, and the cure. */
#pragma once

#include "lookup/answer.h"

/* The verdicts, and what follows from them. */
void hint_at_answer(const struct request *request, const struct rules *rules,
                    const struct answer *answer);

/* For a lookup that is left to glibc. */
void hint_at_family(const struct request *request);
