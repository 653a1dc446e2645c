#include "second_check/trust_chain.h"

#include "os/log.h"
#include "second_check/names.h"

enum {
    KEY_FIELDS = 4, /* of a DNSKEY record, and of a DS record */
    DS_DIGEST_TYPE = 2,
};

struct known_zone {
    struct known_zone *next;
    ldns_rdf *name;
    struct rrset_message reply;
    const ldns_rr_list *keys; /* NULL if no anchor leads to them */
};

static const ldns_rr_list *zone_keys(struct trust_chain *chain, const ldns_rdf *name);

size_t signature_labels(const ldns_rr *signature)
{
    return ldns_rdf2native_int8(ldns_rr_rrsig_labels(signature));
}

bool signature_is_expanded(const ldns_rr *signature)
{
    const ldns_rdf *owner = ldns_rr_owner(signature);

    return signature_labels(signature) + (ldns_dname_is_wildcard(owner) != 0) < dname_labels(owner);
}

const ldns_rdf *closest_anchor(const ldns_rr_list *anchors, const ldns_rdf *name)
{
    const ldns_rdf *closest = NULL;

    for (size_t i = 0; i < ldns_rr_list_rr_count(anchors); i++) {
        const ldns_rdf *anchor = ldns_rr_owner(ldns_rr_list_rr(anchors, i));

        if (dname_encloses(anchor, name) && (!closest || dname_encloses(closest, anchor)))
            closest = anchor;
    }
    return closest;
}

/* All that can be told of a signature without a key. */
static bool may_prove(const struct trust_chain *chain, const struct rrset *set,
                      const ldns_rr *signature)
{
    const ldns_rdf *signer = ldns_rr_rrsig_signame(signature);
    const ldns_rdf *anchor = closest_anchor(chain->check->anchors, set->owner);
    bool is_structural = set->type == LDNS_RR_TYPE_DS || set->type == LDNS_RR_TYPE_DNSKEY ||
                         set->type == LDNS_RR_TYPE_NSEC || set->type == LDNS_RR_TYPE_NSEC3 ||
                         set->type == LDNS_RR_TYPE_DNAME;

    return anchor && dname_encloses(anchor, signer) && dname_encloses(signer, set->owner) &&
           signature_labels(signature) >= dname_labels(signer) &&
           signature_labels(signature) <= dname_labels(set->owner) &&
           !(is_structural && signature_is_expanded(signature)) &&
           !(set->type == LDNS_RR_TYPE_DS && dname_equal(signer, set->owner));
}

static bool is_signed_by(struct trust_chain *chain, const struct rrset *set, ldns_rr *signature,
                         ldns_rr *key)
{
    unsigned flags = ldns_rdf2native_int16(ldns_rr_dnskey_flags(key));

    return (flags & (LDNS_KEY_ZONE_KEY | LDNS_KEY_REVOKE_KEY)) == LDNS_KEY_ZONE_KEY &&
           ldns_rdf2native_int8(ldns_rr_dnskey_protocol(key)) == LDNS_DNSSEC_KEYPROTO &&
           ldns_rdf_compare(ldns_rr_dnskey_algorithm(key), ldns_rr_rrsig_algorithm(signature)) ==
               0 &&
           ldns_calc_keytag(key) == ldns_rdf2native_int16(ldns_rr_rrsig_keytag(signature)) &&
           chain->verifications++ < MAX_VERIFICATIONS &&
           ldns_verify_rrsig_time(set->records, signature, key, chain->check->now) ==
               LDNS_STATUS_OK;
}

/* Each step of the recursion is a DS record's signer, whose name is shorter. */
// NOLINTNEXTLINE(misc-no-recursion)
const ldns_rr *trust_chain_verify(struct trust_chain *chain, const struct rrset *set)
{
    for (size_t i = 0; i < ldns_rr_list_rr_count(set->signatures); i++) {
        ldns_rr *signature = ldns_rr_list_rr(set->signatures, i);
        const ldns_rr_list *keys = may_prove(chain, set, signature)
                                       ? zone_keys(chain, ldns_rr_rrsig_signame(signature))
                                       : NULL;

        for (size_t j = 0; j < ldns_rr_list_rr_count(keys); j++)
            if (is_signed_by(chain, set, signature, ldns_rr_list_rr(keys, j)))
                return signature;
    }
    return NULL;
}

/* `links` are DS records or anchors. */
static bool is_linked(const ldns_rr *key, const ldns_rr_list *links)
{
    for (size_t i = 0; i < ldns_rr_list_rr_count(links); i++) {
        const ldns_rr *link = ldns_rr_list_rr(links, i);

        if (ldns_rr_rd_count(link) != KEY_FIELDS)
            continue;

        /* For any other digest, ldns would load an OpenSSL engine or guess. */
        unsigned digest = ldns_rdf2native_int8(ldns_rr_rdf(link, DS_DIGEST_TYPE));
        bool can_compare = ldns_rr_get_type(link) == LDNS_RR_TYPE_DNSKEY || digest == LDNS_SHA1 ||
                           digest == LDNS_SHA256 || digest == LDNS_SHA384;

        if (can_compare && ldns_rr_compare_ds(key, link))
            return true;
    }
    return false;
}

static bool is_signed_by_linked_key(struct trust_chain *chain, const struct rrset *keys,
                                    const ldns_rr_list *links)
{
    for (size_t i = 0; i < ldns_rr_list_rr_count(keys->records); i++) {
        ldns_rr *key = ldns_rr_list_rr(keys->records, i);

        if (!is_linked(key, links))
            continue;
        for (size_t j = 0; j < ldns_rr_list_rr_count(keys->signatures); j++) {
            ldns_rr *signature = ldns_rr_list_rr(keys->signatures, j);

            if (dname_equal(ldns_rr_rrsig_signame(signature), keys->owner) &&
                may_prove(chain, keys, signature) && is_signed_by(chain, keys, signature, key))
                return true;
        }
    }
    return false;
}

/* The set lives in `reply`. NULL if it was not fetched, or its reply is not whole. */
static const struct rrset *read_fetched(const struct second_check *check, const ldns_rdf *name,
                                        ldns_rr_type type, struct rrset_message *reply)
{
    for (size_t i = 0; i < check->key_reply_count; i++)
        if (wire_message_asks(check->key_replies[i], name, type))
            return rrsets_read(check->key_replies[i], reply)
                       ? NULL
                       : rrsets_find(&reply->answer, name, type);
    return NULL;
}

// NOLINTNEXTLINE(misc-no-recursion)
static bool are_trusted(struct trust_chain *chain, const struct rrset *keys)
{
    const struct second_check *check = chain->check;

    if (dname_equal(closest_anchor(check->anchors, keys->owner), keys->owner))
        return is_signed_by_linked_key(chain, keys, check->anchors);

    CLEANUP(rrsets_free) struct rrset_message reply = {0};
    const struct rrset *ds = read_fetched(check, keys->owner, LDNS_RR_TYPE_DS, &reply);

    return ds && trust_chain_verify(chain, ds) && is_signed_by_linked_key(chain, keys, ds->records);
}

// NOLINTNEXTLINE(misc-no-recursion)
static const ldns_rr_list *zone_keys(struct trust_chain *chain, const ldns_rdf *name)
{
    struct known_zone *zone = chain->zones;

    while (zone && !dname_equal(zone->name, name))
        zone = zone->next;
    if (zone)
        return zone->keys;
    zone = must(calloc(1, sizeof *zone));
    zone->name = must(ldns_rdf_clone(name));
    zone->next = chain->zones;
    chain->zones = zone;

    const struct rrset *keys = read_fetched(chain->check, name, LDNS_RR_TYPE_DNSKEY, &zone->reply);

    if (keys && are_trusted(chain, keys))
        zone->keys = keys->records;
    return zone->keys;
}

void trust_chain_free(struct trust_chain *chain)
{
    while (chain->zones) {
        struct known_zone *zone = chain->zones;

        chain->zones = zone->next;
        ldns_rdf_deep_free(zone->name);
        rrsets_free(&zone->reply);
        free(zone);
    }
}
