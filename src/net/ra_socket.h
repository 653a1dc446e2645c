/* Receives Router Advertisements. */
#pragma once

#include "wire/announcement.h"

/* A raw socket, which works whatever accept_ra says. It needs CAP_NET_RAW; else -1 and errno. */
int ra_socket_open(void);

/* False if it could not be sent. */
bool ra_socket_solicit(int descriptor, uint32_t ifindex);

/* Reads one packet. False unless it passes RFC 4861's checks (section 6.1.2). */
bool ra_socket_receive(int descriptor, uint8_t dns64_type, struct sender *sender,
                       struct announcements *announcements);
