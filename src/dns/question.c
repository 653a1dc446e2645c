#include "dns/question.h"

#include "dns/getdns_dict.h"
#include "net/loop.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Some forwarders compress an SRV record's target. getdns would keep the pointer in the raw data,
 * and abort on it when validating. Without the raw data it uses the fields that it has parsed. */
static void decompress_targets(getdns_dict *message, const char *section)
{
    getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++)
        if (dict_number(rr, "type") == GETDNS_RRTYPE_SRV)
            getdns_dict_remove_name(rr, "/rdata/rdata_raw");
}

void question_answer(struct question *question, const getdns_bindata *wire)
{
    free(question->reply.records);
    free(question->wire.data);
    getdns_dict_destroy(question->message);
    question->message = NULL;
    question->wire = (getdns_bindata){wire->size, must(malloc(wire->size))};
    memcpy(question->wire.data, wire->data, wire->size);
    getdns_wire2msg_dict(wire->data, wire->size, &question->message);
    decompress_targets(question->message, "answer");
    reply_read(question->message, question->name, question->type, &question->reply);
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
