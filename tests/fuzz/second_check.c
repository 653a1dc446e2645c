/* An input is a question's number, then a result and key replies, each behind its length. No input
 * can sign, so whatever the second check agrees to must be what signed_replies.py signed. */
#include "second_check/second_check.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

#define ANCHOR ". DS 57991 15 2 bfbb814e698c71a1609c956064bfbbc6f529b89185c0479c3a93c5ad297b6f5e"

static const struct {
    const char *name;
    bool exists;
} questions[] = {{"h.a", true},   {"c.a", true},  {"h.d.a", true},
                 {"h.w.a", true}, {"b.a", false}, {"h.b", false}};

static const uint8_t genuine[16] = {0x20, 0x01, 0x0d, 0xb8, [15] = 1};

/* Each message gets a block of its own, so that the sanitizer sees a read past its end. */
static size_t split(const uint8_t *data, size_t size, struct wire_message *messages, size_t room)
{
    size_t count = 0;

    for (size_t at = 1; count < room && at + 2 < size; at += 2 + messages[count++].size) {
        size_t length = read_be16(data + at);

        length = length < size - at - 2 ? length : size - at - 2;
        messages[count] = (struct wire_message){
            memcpy(malloc(length ? length : 1), data + at + 2, length), length};
    }
    return count;
}

static size_t count_genuine_addresses(struct wire_message result)
{
    CLEANUP(rrsets_free) struct rrset_message message = {0};
    size_t count = 0;

    require(!rrsets_read(result, &message));
    for (const struct rrset *set = message.answer.sets;
         set < message.answer.sets + message.answer.count; set++)
        for (size_t i = 0;
             set->type == LDNS_RR_TYPE_AAAA && i < ldns_rr_list_rr_count(set->records);
             i++, count++)
            require(memcmp(ldns_rdf_data(ldns_rr_rdf(ldns_rr_list_rr(set->records, i), 0)), genuine,
                           sizeof genuine) == 0);
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static ldns_rr_list *anchors;
    struct wire_message messages[8];
    size_t count = split(data, size, messages, COUNT_OF(messages));
    ldns_rr *anchor = NULL;

    if (!anchors) {
        anchors = ldns_rr_list_new();
        require(ldns_rr_new_frm_str(&anchor, ANCHOR, 0, NULL, NULL) == LDNS_STATUS_OK);
        ldns_rr_list_push_rr(anchors, anchor);
    }
    if (count == 0)
        return 0;

    size_t which = data[0] % COUNT_OF(questions);

    if (!second_check_objection(&(struct second_check){questions[which].name, LDNS_RR_TYPE_AAAA,
                                                       messages[0], messages + 1, count - 1,
                                                       anchors, .now = 2}))
        require(count_genuine_addresses(messages[0]) == questions[which].exists);
    for (size_t i = 0; i < count; i++)
        free((void *)messages[i].bytes);
    return 0;
}
