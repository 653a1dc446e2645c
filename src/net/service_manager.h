/* What the long-running commands need from their service manager and the kernel. */
#pragma once

#include "net/loop.h"
#include "state/state_directory.h"

/* Takes the lock that allows one `nat64srv COMMAND` in a network namespace, in a directory that the
 * caller has just tried to open. Returns its descriptor, or -1 having said why. */
int service_claim(const char *command, const struct state_directory *directory);

/* Sends a message such as "READY=1" to $NOTIFY_SOCKET, if it is set; see sd_notify(3). */
void service_notify(const char *message);

/* The service manager keeps a stored descriptor, and passes it to the unit's next process. False if
 * there is none to tell. */
bool service_store(const char *name, int descriptor);
void service_unstore(const char *name);
/* The one that it has passed to this process, or -1. */
int service_stored_descriptor(const char *name);

/* Blocks SIGTERM, SIGINT, SIGHUP, SIGCHLD and SIGCONT, and gives them to `on_signal`. */
void service_watch_signals(struct loop *loop, void (*on_signal)(void *context, int number),
                           void *context);
