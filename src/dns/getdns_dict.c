#include "dns/getdns_dict.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    MAX_ALIASES = 16,
};

void dict_set_bytes(getdns_dict *dict, const char *path, const void *data, size_t size)
{
    getdns_dict_set_bindata(dict, path, &(getdns_bindata){size, (uint8_t *)data});
}

uint32_t dict_number(const getdns_dict *dict, const char *path)
{
    uint32_t number = 0;

    getdns_dict_get_int(dict, path, &number);
    return number;
}

bool dict_name(const getdns_dict *dict, const char *path, char name[NAME_SIZE])
{
    getdns_bindata *wire = NULL;
    char *text = NULL;

    if (getdns_dict_get_bindata(dict, path, &wire) || getdns_convert_dns_name_to_fqdn(wire, &text))
        return false;

    size_t length = strlen(text);

    if (length < NAME_SIZE)
        (void)snprintf(name, NAME_SIZE, "%.*s", (int)(length > 1 ? length - 1 : length), text);
    free(text);
    return length < NAME_SIZE;
}

getdns_dict *section_at(const getdns_dict *message, const char *section, size_t index)
{
    getdns_list *list = NULL;
    getdns_dict *rr = NULL;

    if (getdns_dict_get_list(message, section, &list) || getdns_list_get_dict(list, index, &rr))
        return NULL;
    return rr;
}

bool rr_address(const getdns_dict *rr, struct address *address)
{
    bool ipv4 = dict_number(rr, "type") == GETDNS_RRTYPE_A;
    getdns_bindata *data = NULL;

    if (getdns_dict_get_bindata(rr, ipv4 ? "/rdata/ipv4_address" : "/rdata/ipv6_address", &data) ||
        data->size != (ipv4 ? sizeof address->v4 : sizeof address->v6))
        return false;
    *address = (struct address){.family = ipv4 ? AF_INET : AF_INET6};
    memcpy(&address->v6, data->data, data->size);
    return true;
}

bool rr_is(const getdns_dict *rr, const char *name, uint16_t type)
{
    char owner[NAME_SIZE];

    return dict_number(rr, "type") == type && dict_number(rr, "class") == GETDNS_RRCLASS_IN &&
           dict_name(rr, "name", owner) && name_equal(owner, name);
}

bool follow_aliases(const getdns_dict *message, char name[NAME_SIZE], const char **domain)
{
    for (int hops = 0; hops < MAX_ALIASES; hops++) {
        const getdns_dict *rr = NULL;

        for (size_t i = 0; (rr = section_at(message, "answer", i)); i++)
            if (rr_is(rr, name, GETDNS_RRTYPE_CNAME))
                break;
        if (!rr)
            return true;
        if (!dict_name(rr, "/rdata/cname", name))
            return false;
        while (domain && strcmp(*domain, ".") != 0 && !name_is_under(name, *domain))
            *domain = name_parent(*domain);
    }
    return false;
}

const getdns_dict *section_find(const getdns_dict *message, const char *section, uint16_t type)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++)
        if (dict_number(rr, "type") == type)
            break;
    return rr;
}

bool rr_is_signature(const getdns_dict *rr)
{
    return dict_number(rr, "type") == GETDNS_RRTYPE_RRSIG;
}

/* Signature times are serial numbers (RFC 4034, section 3.1.5). */
int32_t rr_seconds_until(const getdns_dict *rr, const char *path)
{
    return (int32_t)(dict_number(rr, path) - (uint32_t)time(NULL));
}

bool rr_is_in_date(const getdns_dict *rr)
{
    return rr_seconds_until(rr, "/rdata/signature_inception") <= 0 &&
           rr_seconds_until(rr, "/rdata/signature_expiration") >= 0;
}
