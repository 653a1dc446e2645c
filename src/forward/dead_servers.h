/* Remembers for 30 s that a DNS64 server did not answer. It takes a file, since most processes live
 * for one lookup. */
#pragma once

#include "core/catalog.h"

bool server_is_dead(const struct dns64_server *server);
void server_mark_dead(const struct dns64_server *server);
