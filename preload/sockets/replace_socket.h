#pragma once

#include "core/address.h"
#include "preload/sockets/translation_mark.h"

/* Makes a TCP or UDP socket able to reach IPv6 peers, and marks it. An AF_INET socket is replaced,
 * under every number that this process has for it, by an AF_INET6 socket that is like it in all
 * else. Returns TRANSLATION_NONE, with the socket as it was, if the program tied it to an address
 * or to IPv6, or if something that works would be lost. */
enum translation replace_socket(int descriptor);

/* Turns the replaced socket that has this port back into an AF_INET one, so that another socket
 * can have the port too. */
void give_back_udp_port(in_port_t port);
