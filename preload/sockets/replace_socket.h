#pragma once

#include "core/address.h"
#include "preload/sockets/translation_mark.h"

/* Makes a TCP or UDP socket able to reach IPv6 peers, and marks it. An AF_INET socket is replaced,
 * under every number that this process has for it, by an AF_INET6 socket that is like it in all
 * else. Returns TRANSLATION_NONE, with the socket as it was, if the program tied it to an address
 * or to IPv6, or if something that works would be lost. That is so for:
 *
 * - a socket from another network namespace, in a shared epoll or in more than eight, or with a
 *   buffer size that can no longer be set;
 * - a UDP socket that has a multicast group or a filter, came through exec, or was passed on;
 * - a UDP socket that must keep its port, if it has datagrams queued, another socket has that port,
 *   or another process may have the socket. After a change of user, that includes any socket from
 *   before a fork.
 *
 * A refusal stands for a second. */
enum translation replace_socket(int descriptor);

/* Turns the replaced socket that has this port back into an AF_INET one, so that another socket
 * can have the port too. */
void give_back_udp_port(in_port_t port);
