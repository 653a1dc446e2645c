/* Knowing early that a lookup needs nothing from us. */
#pragma once

#include "core/base.h"

/* True if no answer of this family could be changed. It takes no system call on warm state. */
bool fast_path_applies(int family);

/* True if fast_path_applies has just found that for all families. On a host with no NAT64, most
 * getaddrinfo calls pay for this alone, so it touches as little memory as it can. */
bool fast_path_still_applies(void);
