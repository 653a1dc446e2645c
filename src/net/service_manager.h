/* What the long-running commands need from their service manager and the kernel. */
#pragma once

#include "net/loop.h"
#include "state/state_directory.h"

/* Opens the state directory and takes the lock that allows one `nat64srv COMMAND` in a network
 * namespace. Returns its descriptor, or -1 having said why. */
int service_claim(const char *command, struct state_directory *directory);

/* Sends a message such as "READY=1" to $NOTIFY_SOCKET, if it is set; see sd_notify(3). */
void service_notify(const char *message);

/* Blocks SIGTERM, SIGINT, SIGHUP, SIGCHLD and SIGCONT, and gives them to `on_signal`. */
void service_watch_signals(struct loop *loop, void (*on_signal)(void *context, int number),
                           void *context);
