#include "server/reply_builder.h"

#include "net/loop.h"
#include "wire/dns.h"
#include "wire/prefix64_option.h"

static const char *const sections[] = {"answer", "authority", "additional"};

static void clear_sections(getdns_dict *message)
{
    getdns_list *empty = must(getdns_list_create());

    for (size_t i = 0; i < COUNT_OF(sections); i++)
        getdns_dict_set_list(message, sections[i], empty);
    getdns_list_destroy(empty);
}

getdns_dict *message_start(const getdns_dict *request, uint32_t rcode)
{
    getdns_dict *message = must(getdns_dict_create());
    getdns_dict *question = NULL;

    getdns_dict_set_int(message, "/header/id", dict_number(request, "/header/id"));
    getdns_dict_set_int(message, "/header/rd", dict_number(request, "/header/rd"));
    getdns_dict_set_int(message, "/header/cd", dict_number(request, "/header/cd"));
    getdns_dict_set_int(message, "/header/qr", 1);
    getdns_dict_set_int(message, "/header/ra", 1);
    getdns_dict_set_int(message, "/header/rcode", rcode);
    if (!getdns_dict_get_dict(request, "question", &question))
        getdns_dict_set_dict(message, "question", question);
    clear_sections(message);
    return message;
}

void message_append(getdns_dict *message, const char *section, const getdns_dict *rr)
{
    getdns_list *list = NULL;
    size_t length = 0;

    if (getdns_dict_get_list(message, section, &list) || getdns_list_get_length(list, &length) ||
        getdns_list_set_dict(list, length, rr))
        return;
    /* Some servers compress the target, and getdns would copy the pointer as it is. */
    if (dict_number(rr, "type") == GETDNS_RRTYPE_SRV)
        getdns_dict_remove_name(section_at(message, section, length), "/rdata/rdata_raw");
}

void message_append_new(getdns_dict *message, const char *section, const getdns_bindata *owner,
                        uint16_t type, uint32_t ttl, const void *data, size_t size)
{
    getdns_dict *rr = must(getdns_dict_create());

    getdns_dict_set_bindata(rr, "name", owner);
    getdns_dict_set_int(rr, "type", type);
    getdns_dict_set_int(rr, "ttl", ttl);
    dict_set_bytes(rr, type == GETDNS_RRTYPE_CNAME ? "/rdata/cname" : "/rdata/rdata_raw", data,
                   size);
    message_append(message, section, rr);
    getdns_dict_destroy(rr);
}

bool rr_concerns(const getdns_dict *rr, uint16_t type)
{
    uint32_t own = dict_number(rr, "type");

    return own == type ||
           (own == GETDNS_RRTYPE_RRSIG && dict_number(rr, "/rdata/type_covered") == type);
}

void message_copy_section(getdns_dict *message, const getdns_dict *from, const char *section,
                          uint16_t without_type)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(from, section, i)); i++)
        if (dict_number(rr, "type") != GETDNS_RRTYPE_OPT && !rr_concerns(rr, without_type))
            message_append(message, section, rr);
}

getdns_dict *message_pass(const getdns_dict *request, const struct query *query,
                          const getdns_dict *from)
{
    getdns_dict *message =
        message_start(request, from ? dict_number(from, "/header/rcode") : GETDNS_RCODE_SERVFAIL);

    /* AD goes only to a client that shows it understands it (RFC 6840, section 5.8). */
    if (query->dnssec_ok || dict_number(request, "/header/ad"))
        getdns_dict_set_int(message, "/header/ad", dict_number(from, "/header/ad"));
    getdns_dict_set_int(message, "/header/tc", dict_number(from, "/header/tc"));
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        message_copy_section(message, from, sections[i], GETDNS_RRTYPE_OPT);
    return message;
}

void message_add_opt(getdns_dict *message, const struct query *query, uint16_t option_code,
                     const getdns_bindata *option)
{
    if (!query->has_edns)
        return;

    getdns_dict *rr = must(getdns_dict_create());

    dict_set_bytes(rr, "name", "", 1);
    getdns_dict_set_int(rr, "type", GETDNS_RRTYPE_OPT);
    getdns_dict_set_int(rr, "udp_payload_size", DNS_UDP_SIZE);
    getdns_dict_set_int(rr, "extended_rcode", query->edns_version > 0); /* BADVERS */
    getdns_dict_set_int(rr, "do", query->dnssec_ok);
    if (option && option_code) {
        getdns_dict_set_int(rr, "/rdata/options/0/option_code", option_code);
        getdns_dict_set_bindata(rr, "/rdata/options/0/option_data", option);
    }
    message_append(message, "additional", rr);
    getdns_dict_destroy(rr);
}

void message_fit_datagram(getdns_dict *message, const struct query *query)
{
    uint8_t wire[DNS_UDP_SIZE];
    size_t room = (size_t)earliest(query->udp_size, sizeof wire);

    if (!query->has_edns ||
        getdns_msg_dict2wire_buf(message, wire, &room) != GETDNS_RETURN_NEED_MORE_SPACE)
        return;
    getdns_dict_set_int(message, "/header/tc", 1);
    clear_sections(message);
    message_add_opt(message, query, 0, NULL);
}

bool message_echoed_prefix(const getdns_dict *message, uint16_t option_code, struct prefix *prefix)
{
    const getdns_dict *opt = section_find(message, "additional", GETDNS_RRTYPE_OPT);
    const getdns_dict *option = NULL;
    getdns_bindata *data = NULL;

    for (size_t i = 0; option_code && (option = section_at(opt, "/rdata/options", i)); i++)
        if (dict_number(option, "option_code") == option_code)
            return !getdns_dict_get_bindata(option, "option_data", &data) &&
                   prefix64_option_read(data->data, data->size, prefix);
    return false;
}
