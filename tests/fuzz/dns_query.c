/* What our check lets through, getdns must be able to read safely. */
#include "server/query_check.h"
#include "tests/fuzz/fuzz.h"

#include <getdns/getdns_extra.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    getdns_dict *message = NULL;
    getdns_bindata *name = NULL;
    struct query query;

    if (query_parse(data, size, 65001, &query) != 0)
        return 0;
    require(!getdns_wire2msg_dict(data, size, &message));
    require(!getdns_dict_get_bindata(message, "/question/qname", &name));
    getdns_dict_destroy(message);
    return 0;
}
