#include "dns/key_chain.h"

#include "dns/getdns_dict.h"

#include <string.h>

struct collector {
    struct client *client;
    const getdns_list *anchors;
    struct key_chain *chain;
    bool guesses; /* it asks ahead for keys that it may not need */
};

/* Where a chain goes on. */
struct zone_cut {
    char name[NAME_SIZE];
    bool is_signed; /* else it is only a name to ask for DS at, to prove that it is unsigned */
};

static bool is_in_zone(const char *name, const char *zone)
{
    return strcmp(zone, ".") == 0 || name_is_under(name, zone);
}

static bool is_below(const char *name, const char *zone)
{
    return is_in_zone(name, zone) && !name_equal(name, zone);
}

static const char *parent_of(const char *name)
{
    const char *dot = strchr(name, '.');

    return dot && dot[1] ? dot + 1 : ".";
}

/* The highest zone with a trust anchor that holds the name. False if there is none. */
static bool find_anchor(const getdns_list *anchors, const char *name, char top[NAME_SIZE])
{
    getdns_dict *rr = NULL;
    char zone[NAME_SIZE];
    bool found = false;

    for (size_t i = 0; !getdns_list_get_dict(anchors, i, &rr); i++)
        if (dict_name(rr, "name", zone) && is_in_zone(found ? top : name, zone)) {
            stpcpy(top, zone);
            found = true;
        }
    return found;
}

static void ask_for_keys(struct client *client, const char *zone, const char *anchor)
{
    client_ask(client, zone, GETDNS_RRTYPE_DNSKEY, true);
    if (is_below(zone, anchor))
        client_ask(client, zone, GETDNS_RRTYPE_DS, true);
}

/* Any name above a zone may be a zone too. Asking them all at once saves a round trip for each. */
static void guess_zones_above(struct client *client, const char *zone, const char *anchor)
{
    while (is_below(zone, anchor)) {
        zone = parent_of(zone);
        ask_for_keys(client, zone, anchor);
    }
}

/* Returns its message, or NULL if there is none yet. */
static const getdns_dict *add_key(struct collector *collector, const char *zone, uint16_t type)
{
    struct key_chain *chain = collector->chain;
    struct question *key = client_ask(collector->client, zone, type, true);
    size_t at = 0;

    while (at < chain->count && chain->keys[at] != key)
        at++;
    if (at == MAX_CHAIN_KEYS)
        return NULL;
    if (at == chain->count)
        chain->keys[chain->count++] = key;
    chain->is_open |= key->is_open;
    if (!key->is_open && !reply_is_answer(&key->reply))
        chain->failed = key;
    return !key->is_open && reply_is_answer(&key->reply) ? key->message : NULL;
}

/* Moves to the zone that gave this answer about DS. False if the message does not show one. */
static bool step_up(const getdns_dict *message, struct zone_cut *cut)
{
    const getdns_dict *signature = section_find(message, "answer", GETDNS_RRTYPE_RRSIG);
    char zone[NAME_SIZE];

    if (!signature)
        signature = section_find(message, "authority", GETDNS_RRTYPE_RRSIG);
    if (!dict_name(signature, "/rdata/signers_name", zone) &&
        !dict_name(section_find(message, "authority", GETDNS_RRTYPE_SOA), "name", zone))
        return false;
    cut->is_signed = signature && is_below(cut->name, zone);
    /* A resolver that serves the zone itself answers from the wrong side of the cut. */
    if (!is_below(cut->name, zone))
        stpcpy(zone, parent_of(cut->name));
    stpcpy(cut->name, zone);
    return true;
}

static void follow(struct collector *collector, struct zone_cut cut)
{
    char anchor[NAME_SIZE];

    while (find_anchor(collector->anchors, cut.name, anchor)) {
        bool is_new = !client_find(collector->client, cut.name, GETDNS_RRTYPE_DS, true);

        if (cut.is_signed)
            add_key(collector, cut.name, GETDNS_RRTYPE_DNSKEY);
        if (!is_below(cut.name, anchor))
            return;

        const getdns_dict *message = add_key(collector, cut.name, GETDNS_RRTYPE_DS);

        if (is_new && collector->guesses)
            guess_zones_above(collector->client, cut.name, anchor);
        if (!step_up(message, &cut))
            return;
    }
}

static bool read_signer(const getdns_dict *rr, char signer[NAME_SIZE])
{
    char owner[NAME_SIZE];

    return rr_is_signature(rr) && dict_name(rr, "name", owner) &&
           dict_name(rr, "/rdata/signers_name", signer) && is_in_zone(owner, signer);
}

static void follow_signers(struct collector *collector, const getdns_dict *message,
                           const char *section)
{
    struct zone_cut cut = {.is_signed = true};
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++)
        if (read_signer(rr, cut.name))
            follow(collector, cut);
}

static bool has_signature(const getdns_dict *message, const char *owner)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, "answer", i)); i++)
        if (rr_is(rr, owner, GETDNS_RRTYPE_RRSIG))
            return true;
    return false;
}

/* A DS query would name the zone too, but Unbound fails one that lies as far below the apex as
 * a reverse name may. */
static void follow_zone_of(struct collector *collector, const char *name)
{
    struct zone_cut cut = {.is_signed = false};
    char anchor[NAME_SIZE];

    if (!find_anchor(collector->anchors, name, anchor))
        return;

    const getdns_dict *message = add_key(collector, name, GETDNS_RRTYPE_SOA);

    if (!message)
        return;

    const getdns_dict *soa = section_find(message, "answer", GETDNS_RRTYPE_SOA);

    if (!soa)
        soa = section_find(message, "authority", GETDNS_RRTYPE_SOA);
    if (!dict_name(soa, "name", cut.name) || !is_in_zone(name, cut.name))
        stpcpy(cut.name, name);
    follow(collector, cut);
}

/* Whether signatures are rightly missing shows in the DS records above. */
static void follow_unsigned(struct collector *collector, const struct question *answered)
{
    const getdns_dict *message = answered->message;
    struct zone_cut cut = {.is_signed = false};
    const getdns_dict *rr = NULL;
    char owner[NAME_SIZE];

    for (size_t i = 0; (rr = section_at(message, "answer", i)); i++) {
        if (!dict_name(rr, "name", owner) || has_signature(message, owner))
            continue;
        /* A query at an alias would be answered about its target. */
        follow_zone_of(collector,
                       dict_number(rr, "type") == GETDNS_RRTYPE_CNAME ? parent_of(owner) : owner);
    }
    if (answered->reply.count > 0 || answered->reply.has_signatures)
        return;
    if (dict_name(section_find(message, "authority", GETDNS_RRTYPE_SOA), "name", cut.name))
        follow(collector, cut);
    else
        follow_zone_of(collector, answered->name);
}

void key_chain_collect(struct client *client, const getdns_list *anchors,
                       const struct question *answered, struct key_chain *chain)
{
    struct collector collector = {client, anchors, chain, .guesses = true};

    *chain = (struct key_chain){0};
    follow_signers(&collector, answered->message, "answer");
    follow_signers(&collector, answered->message, "authority");
    collector.guesses = false; /* nothing unsigned is used, so there is no hurry */
    follow_unsigned(&collector, answered);
}

void key_chain_prefetch(struct client *client, const getdns_list *anchors,
                        const struct question *answered)
{
    char signer[NAME_SIZE];
    char anchor[NAME_SIZE];

    if (!read_signer(section_find(answered->message, "answer", GETDNS_RRTYPE_RRSIG), signer) ||
        !find_anchor(anchors, signer, anchor))
        return;
    ask_for_keys(client, anchor, anchor);
    ask_for_keys(client, signer, anchor);
}
