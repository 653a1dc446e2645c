#pragma once

#include "preload/sockets/translation_mark.h"

/* Makes a TCP or UDP socket able to reach IPv6 peers, and marks it. An AF_INET socket is replaced,
 * under every number that this process has for it, by an AF_INET6 socket that is like it in all
 * else. Returns TRANSLATION_NONE, with the socket as it was, if the program tied it to an address
 * or to IPv6, or if it cannot be done. Cancellation must be off. */
enum translation replace_socket(int descriptor);
