#include "dns/question.h"

#include "net/loop.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void question_answer(struct question *question, const getdns_bindata *wire)
{
    free(question->reply.records);
    free(question->wire.data);
    getdns_dict_destroy(question->message);
    question->message = NULL;
    question->wire = (getdns_bindata){wire->size, must(malloc(wire->size))};
    memcpy(question->wire.data, wire->data, wire->size);
    getdns_wire2msg_dict(wire->data, wire->size, &question->message);
    question->is_cached = question->is_proven = false;
    reply_read(question->message, question->name, question->type, &question->reply);
}

void question_read_result(struct question *question, const getdns_bindata *result)
{
    getdns_dict *message = NULL;

    free(question->reply.records);
    getdns_wire2msg_dict(result->data, result->size, &message);
    reply_read(must(message), question->name, question->type, &question->reply);
    getdns_dict_destroy(message);
}

void question_print(const struct question *question, const char *resolver)
{
    const struct reply *reply = &question->reply;

    (void)fprintf(stderr, "%-4s %s @%s\n", record_type_name(question->type), question->name,
                  resolver);
    for (size_t i = 0; i < reply->count; i++) {
        const struct record *record = &reply->records[i];

        if (question->type == GETDNS_RRTYPE_SRV)
            (void)fprintf(stderr, "       %u %u %u %s\n", record->priority, record->weight,
                          record->port, record->name);
        else if (record->name[0] || record->address.family)
            (void)fprintf(stderr, "       %s%s\n", record->name,
                          address_text(&record->address).text);
    }
    if (reply->result == RESULT_FAILED)
        (void)fprintf(stderr, "       %s\n", reply->problem);
    else if (reply->count == 0)
        (void)fprintf(stderr, "       no such %s\n",
                      reply->result == RESULT_NO_DATA ? "record" : "name");
}
