/* One DNS question of a discovery, and the answer that it has got. */
#pragma once

#include "config/config.h"
#include "dns/reply.h"

struct question {
    char name[NAME_SIZE];
    uint16_t type;
    bool dnssec;    /* asked with DO and CD, so that we can validate the answer ourselves */
    bool is_open;   /* an answer is awaited; `reply` may hold an earlier one meanwhile */
    bool is_proven; /* a key that took part in a secure verdict */
    struct reply reply;
    getdns_bindata wire;
    getdns_dict *message;
};

/* Makes this message the answer, in place of any earlier one. */
void question_answer(struct question *question, const getdns_bindata *wire);

/* Shows the answer on stderr. */
void question_print(const struct question *question, const char *resolver);
