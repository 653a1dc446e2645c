/* Whatever query we accept, our reply to it is sound and fits a datagram. */
#include "server/message.h"
#include "server/stored_reply.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t bytes[NS_PACKETSZ];
    struct query query;
    int fault = query_parse(data, size, 65001, &query);

    if (fault > 0)
        require(wire_is_sound(bytes, error_reply_write(data, size, fault, bytes)));
    if (fault)
        return 0;

    struct written_reply reply = reply_write(&query.key, reply_start(&query.key, 0, NULL));

    require(wire_is_sound(
        bytes, stored_reply_fit(reply.bytes, reply.size, &query, 1, bytes, sizeof bytes)));
    require(wire_is_sound(bytes, question_write(&query.key, 65001, bytes)));
    free(reply.bytes);
    return 0;
}
