/* A resolver does not say where an answer came from, and /etc/hosts must always win. */
#pragma once

#include "lookup/answer.h"

/* Adds the name's addresses, and its canonical name, to the answer. */
void hosts_file_read(const char *name, struct answer *answer);

bool hosts_file_has_name(const char *name);
bool hosts_file_has_address(const struct in6_addr *address);

/* For whoever publishes the state there: brings the index of a long file up to date. Without one,
 * lookups read the whole file, so a failure only costs time. */
void hosts_file_index(const struct state_directory *directory);
