/* Gets each answer's DNSSEC verdict. It is secure only if libunbound says so and the second check
 * agrees.
 *
 * A validator lasts until the process ends. */
#pragma once

#include "dns/client.h"

struct validator;

/* `options` are the client's. Its on_answer fires for each verdict too. */
struct validator *validator_open(const struct client_options *options, struct client *client,
                                 const getdns_list *anchors);

/* Asks for the verdict, and returns false while it or the answer is awaited. Call it again as
 * answers come.
 *
 * The verdict goes to reply.security. A secure reply holds the records of libunbound's result in
 * place of those that were fetched, and expires with its keys. That happens on the event loop and
 * never in this call, so what the caller has just read from a reply is what the verdict is about.
 */
bool validator_judge(struct validator *validator, struct question *question);

/* Prepares for a verdict that may not be needed, with three queries at most. */
void validator_prepare(struct validator *validator, const struct question *question);
