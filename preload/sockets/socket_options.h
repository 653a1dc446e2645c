/* Socket options, as a socket changes from IPv4 to IPv6. */
#pragma once

#include "core/base.h"

/* An integer option's value, or -1. */
int option_get(int descriptor, int level, int name);
bool option_set(int descriptor, int level, int name, int value);

/* False if an option that chooses the socket's routes could not be copied. */
bool options_copy(int from, int to);
bool options_copy_routing(int from, int to);

bool option_cannot_be_copied(int level, int name);

/* The IPPROTO_IPV6 option that does what this IPPROTO_IP option does, or 0. */
int option_twin(int name);
