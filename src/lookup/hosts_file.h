/* A resolver does not say where an answer came from, and /etc/hosts must always win. */
#pragma once

#include "lookup/answer.h"

/* Adds the name's addresses, and its canonical name, to the answer. */
void hosts_file_read(const char *name, struct answer *answer);

bool hosts_file_has_name(const char *name);
bool hosts_file_has_address(const struct in6_addr *address);
