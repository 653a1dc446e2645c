/* How a running `nat64srv clat` tells `status` and `check` what it does: a JSON object, on a socket
 * of the network namespace. */
#pragma once

#include "net/clat_obstacle.h"

#include <jansson.h>

#define CLAT_TABLE_PREFIX "nat64srv_clat_" /* of the names of its nftables tables */

/* Returns the listening socket, or -1. */
int clat_status_listen(void);

/* Sends the object to one client, and releases it. */
void clat_status_answer(int listener, json_t *status);

/* NULL unless root answers. It has "engine" while the CLAT is on, and else the code of an
 * "obstacle". "pending" is there while it has yet to find out. "holding" is the code of why a CLAT
 * that is on sends nothing for the moment. "sharing_problem" is what the kernel said against
 * sharing the host's address. "refusal" and "cure" say why clatd keeps ending. */
json_t *clat_status_ask(void);

/* Empty if there is no such string, or no status. */
const char *clat_status_text(const json_t *status, const char *key);

/* CLAT_NO_OBSTACLE if there is no such code, or no status. */
enum clat_obstacle clat_status_obstacle(const json_t *status, const char *key);

/* The first port that the CLAT has of the host's address, or 0 if it has an address of its own. */
unsigned clat_status_first_port(const json_t *status);

/* The strings of an array, with commas between. */
struct status_list {
    char text[400];
};
struct status_list clat_status_list(const json_t *status, const char *key);
