/* An upstream's reply, taken as the answer to A, to AAAA and to both, all the way to the client. */
#include "server/dns64.h"
#include "server/message_parser.h"
#include "server/stored_reply.h"
#include "tests/fuzz/fuzz.h"

static void deliver(const struct query *query, ldns_pkt *packet)
{
    uint8_t bytes[NS_PACKETSZ];

    if (!packet)
        return;

    struct written_reply reply = reply_write(&query->key, packet);

    require(wire_is_sound(
        bytes, stored_reply_fit(reply.bytes, reply.size, query, 1, bytes, sizeof bytes)));
    free(reply.bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct catalog catalog;
    struct query query = {{ns_t_aaaa, ns_c_in, .has_edns = true, .option = OPTION_EMPTY}};
    ldns_pkt *message = message_parse(data, size);
    struct dns64_case asked = {&query.key, {&catalog, .client_prefix = &well_known_prefix}, 65001};

    if (!message)
        return 0;
    catalog.policy.private_under_wkp = true;
    question_set_name(&query.key, "a");
    memcpy(query.name, query.key.name, sizeof query.name);
    for (int roles = 1; roles < 4; roles++) {
        asked.ipv6 = roles & 1 ? message : NULL;
        asked.ipv4 = roles & 2 ? message : NULL;
        deliver(&query, dns64_reply(&asked));
    }
    deliver(&query, dns64_reverse_reply(&query.key, message));
    ldns_pkt_free(message);
    return 0;
}
