#include "dns/key_prefetch.h"

#include "dns/getdns_dict.h"
#include "dns/trust_anchors.h"

#include <string.h>

enum {
    MAX_RECORDS_FOLLOWED = 32, /* in a section */
};

static bool read_signer(const getdns_dict *rr, char signer[NAME_SIZE])
{
    return rr_is_signature(rr) && dict_name(rr, "/rdata/signers_name", signer);
}

static bool encloses(const char *zone, const char *name)
{
    return strcmp(zone, ".") == 0 || name_is_under(name, zone);
}

static bool read_first_signer(const struct question *question, char signer[NAME_SIZE])
{
    return read_signer(section_find(question->message, "answer", GETDNS_RRTYPE_RRSIG), signer);
}

/* With `is_urgent`, asks for a name's keys before its DS answer shows whether it is a zone. */
static void ask_for_chain(struct client *client, const getdns_list *anchors, const char *zone,
                          bool is_urgent)
{
    const char *anchor = anchor_above(anchors, zone);
    char parent_zone[NAME_SIZE] = "";

    if (!anchor)
        return;
    client_ask(client, anchor, GETDNS_RRTYPE_DNSKEY, true);
    for (const char *name = zone; !name_equal(name, anchor); name = name_parent(name)) {
        const struct question *ds = client_ask(client, name, GETDNS_RRTYPE_DS, true);

        if (name_equal(name, parent_zone))
            parent_zone[0] = '\0';
        if (ds->reply.count > 0 || (is_urgent && ds->is_open && !parent_zone[0]))
            client_ask(client, name, GETDNS_RRTYPE_DNSKEY, true);
        read_first_signer(ds, parent_zone);
    }
}

static bool read_zone(const getdns_dict *message, char zone[NAME_SIZE])
{
    return dict_name(section_find(message, "answer", GETDNS_RRTYPE_SOA), "name", zone) ||
           dict_name(section_find(message, "authority", GETDNS_RRTYPE_SOA), "name", zone);
}

/* With no signer to name the zone, an SOA record does. */
static void ask_for_unsigned_chain(struct client *client, const getdns_list *anchors,
                                   const struct question *answered)
{
    char zone[NAME_SIZE];

    if (!anchor_above(anchors, answered->name) || answered->reply.is_alias)
        return;
    if (read_zone(answered->message, zone) ||
        read_zone(client_ask(client, answered->name, GETDNS_RRTYPE_SOA, true)->message, zone))
        ask_for_chain(client, anchors, zone, false);
}

void key_prefetch_chain(struct client *client, const getdns_list *anchors,
                        const struct question *answered)
{
    static const char *const sections[] = {"answer", "authority"};
    const getdns_dict *rr = NULL;
    char last_alias[NAME_SIZE];
    char name[NAME_SIZE];

    stpcpy(last_alias, answered->name);
    follow_aliases(answered->message, last_alias, NULL);
    if (!answered->reply.has_signatures)
        ask_for_unsigned_chain(client, anchors, answered);
    for (size_t section = 0; section < COUNT_OF(sections); section++)
        for (size_t i = 0;
             i < MAX_RECORDS_FOLLOWED && (rr = section_at(answered->message, sections[section], i));
             i++)
            if (read_signer(rr, name) &&
                (encloses(name, answered->name) || encloses(name, last_alias)))
                ask_for_chain(client, anchors, name, true);
            else if (dict_name(rr, "/rdata/cname", name)) /* it asks again at each target */
                client_ask(client, name, answered->type, true);
}

void key_prefetch_ends(struct client *client, const getdns_list *anchors,
                       const struct question *answered)
{
    char signer[NAME_SIZE];
    const char *anchor = read_first_signer(answered, signer) ? anchor_above(anchors, signer) : NULL;

    if (!anchor)
        return;
    client_ask(client, anchor, GETDNS_RRTYPE_DNSKEY, true);
    client_ask(client, signer, GETDNS_RRTYPE_DNSKEY, true);
    if (!name_equal(signer, anchor))
        client_ask(client, signer, GETDNS_RRTYPE_DS, true);
}
