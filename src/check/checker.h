/* What the diagnosis of a host and the audit of a zone share: a validating client, and probes. */
#pragma once

#include "check/report.h"
#include "discovery/loaded_config.h"
#include "dns/validator.h"
#include "net/nat64_probe.h"

struct checker {
    /* The caller sets these. */
    struct report *report;
    const struct loaded_config *loaded;

    struct loop loop;
    struct client_options client_options;
    struct client *dns;
    struct validator *validator;
    char anchor_problem[CONFIG_ERROR_SIZE]; /* empty if answers can be validated */
    bool has_met_bogus;
};

/* Those that a discovery asks where there is no VPN. */
struct resolvers checker_usual_resolvers(const struct checker *checker);

/* It must stay in place. */
void checker_open(struct checker *checker, const struct resolvers *resolvers);

/* Asks and validates as a discovery does, and waits for the verdict. */
const struct reply *fetch_validated(struct checker *checker, const char *name, uint16_t type);

/* For an answer or a key that this host could not get. */
enum cause cause_of_no_answer(const struct checker *checker, const struct reply *reply);

/* Whether they are all IPv4 servers to which this host has no route. */
bool resolvers_are_unroutable(const struct resolvers *resolvers);

/* Probes them all at once. The caller closes the probes. */
void run_probes(struct checker *checker, struct nat64_probe *probes, const struct pool *pools,
                size_t count);
bool nat64_is_answering(struct checker *checker, const struct prefix *prefix);
