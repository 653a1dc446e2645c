/* The IPv4 ports from which the process behind a tunnel may be talking to its server. They come
 * from /proc, which takes root. */
#pragma once

#include "core/base.h"

struct tunnel_ports {
    size_t count;
    struct tunnel_port {
        uint8_t protocol;
        uint16_t number;
    } items[32];
};

struct tunnel_ports tunnel_ports_of(const char *link);

bool tunnel_ports_have(const struct tunnel_ports *ports, uint8_t protocol, uint16_t number);
