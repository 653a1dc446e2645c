/* One DNS question of a discovery, and the answer that it has got. */
#pragma once

#include "config/config.h"
#include "dns/reply.h"

struct question {
    char name[NAME_SIZE];
    uint16_t type;
    bool dnssec;       /* asked with DO and CD, so that the answer can be validated here */
    bool is_open;      /* an answer is awaited; `reply` may hold an earlier one meanwhile */
    bool is_cached;    /* the answer is from an earlier discovery */
    bool is_consulted; /* libunbound has asked for it */
    bool is_proven;    /* the answer took part in a secure verdict */
    struct reply reply;
    getdns_bindata wire; /* this and `message` stay as they were fetched */
    getdns_dict *message;
};

/* Makes this message the answer, in place of any earlier one. */
void question_answer(struct question *question, const getdns_bindata *wire);

/* Reads `reply` from libunbound's result, in place of the message that was fetched. */
void question_read_result(struct question *question, const getdns_bindata *result);

/* Shows the answer on stderr. */
void question_print(const struct question *question, const char *resolver);
