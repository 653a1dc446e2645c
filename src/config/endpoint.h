#pragma once

#include "core/address.h"
#include "core/text.h"

#include <net/if.h>

/* A DNS server's address, or one to listen on. */
struct endpoint {
    struct address address;
    char interface[IF_NAMESIZE]; /* the link to reach it by; a link-local address has one */
    uint16_t port;
    char tls_name[NAME_SIZE]; /* empty for plain DNS */
};

/* Returns NULL, or what is wrong with the text. */
const char *endpoint_parse(const char *text, struct endpoint *endpoint);

struct endpoint_text {
    char text[NAME_SIZE + 96];
};
struct endpoint_text endpoint_text(const struct endpoint *endpoint);
bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);
/* Enough to tell a few endpoints apart. Never 0. */
uint16_t endpoint_hash(const struct endpoint *endpoint);
union socket_address endpoint_socket_address(const struct endpoint *endpoint);
