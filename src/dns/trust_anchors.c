#include "dns/trust_anchors.h"

#include "core/hash.h"
#include "dns/getdns_dict.h"
#include "net/loop.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define NO_KEYS "hold no DNSKEY or DS record in zone file format, or only revoked and pending ones"

enum {
    LARGEST_FILE = 1024 * 1024,
    KEY_IS_REVOKED = 0x80, /* RFC 5011, section 3 */
};

static const char *const distribution_keys[] = {
    "/usr/share/dns/root.key",   /* Debian, Ubuntu */
    "/var/lib/unbound/root.key", /* Fedora */
    "/etc/trusted-key.key",      /* Arch */
};

const char *anchors_path(const struct config *config)
{
    if (config->trust_anchors[0])
        return config->trust_anchors;
    for (size_t i = 0; i < COUNT_OF(distribution_keys); i++)
        if (access(distribution_keys[i], R_OK) == 0)
            return distribution_keys[i];
    return distribution_keys[0];
}

/* Unbound notes each key's RFC 5011 state. Only VALID (2) and MISSING (3) are trusted. */
static bool has_untrusted_state(const char *line)
{
    const char *state = strstr(line, ";;state=");

    return state && !strchr("23", state[strlen(";;state=")]);
}

static bool opens_bind_statement(const char *line)
{
    static const char *const statements[] = {"trust-anchors", "managed-keys", "trusted-keys"};

    line += strspn(line, " \t");
    for (size_t i = 0; i < COUNT_OF(statements); i++)
        if (strncmp(line, statements[i], strlen(statements[i])) == 0 &&
            strchr(" \t\r\n{", line[strlen(statements[i])]))
            return true;
    return false;
}

static bool is_anchor(const getdns_dict *rr)
{
    uint32_t type = dict_number(rr, "type");

    return type == GETDNS_RRTYPE_DS ||
           (type == GETDNS_RRTYPE_DNSKEY && !(dict_number(rr, "/rdata/flags") & KEY_IS_REVOKED));
}

static getdns_list *parse_keys(char *text, size_t size)
{
    FILE *file = must(fmemopen(text, size, "r"));
    getdns_list *records = NULL;
    getdns_list *keys = NULL;
    getdns_dict *rr = NULL;
    size_t count = 0;

    getdns_fp2rr_list(file, &records, NULL, 3600);
    for (size_t i = 0; !getdns_list_get_dict(records, i, &rr); i++) {
        if (!is_anchor(rr))
            continue;
        keys = keys ? keys : must(getdns_list_create());
        getdns_list_set_dict(keys, count++, rr);
    }
    getdns_list_destroy(records);
    (void)fclose(file);
    return keys;
}

/* Returns NULL, or what is wrong with the file. */
static const char *read_keys(FILE *file, getdns_list **keys)
{
    struct stat status;

    if (fstat(fileno(file), &status) < 0 || !S_ISREG(status.st_mode))
        return NO_KEYS;
    if (status.st_size > LARGEST_FILE)
        return "are larger than the limit of 1 MiB";

    char *text = NULL;
    size_t size = 0;
    FILE *trusted = must(open_memstream(&text, &size));
    char *line = NULL;
    size_t room = 0;
    bool is_binds = false;

    while (getline(&line, &room, file) > 0) {
        is_binds |= opens_bind_statement(line);
        (void)fputs(has_untrusted_state(line) ? "" : line, trusted);
    }
    (void)fputc('\n', trusted);
    (void)fclose(trusted);
    *keys = is_binds ? NULL : parse_keys(must(text), size);
    free(line);
    free(text);
    if (is_binds)
        return "are in BIND's trust-anchors syntax; write each key as in a zone file, such as "
               "`. DNSKEY 257 3 8 AwEAA...`, or use /usr/share/dns/root.key";
    return *keys ? NULL : NO_KEYS;
}

getdns_list *anchors_load(const struct config *config, char error[CONFIG_ERROR_SIZE])
{
    const char *path = anchors_path(config);
    FILE *file = fopen(path, "re");

    if (!file) {
        text_format(error, CONFIG_ERROR_SIZE, "cannot read the trust anchors %s: %s; %s", path,
                    strerror(errno),
                    config->trust_anchors[0]
                        ? "correct trust_anchors"
                        : "install dns-root-data (Debian) or set trust_anchors");
        return NULL;
    }

    getdns_list *keys = NULL;
    const char *problem = read_keys(file, &keys);

    (void)fclose(file);
    if (problem)
        text_format(error, CONFIG_ERROR_SIZE, "the trust anchors %s %s", path, problem);
    return keys;
}

ldns_rr_list *anchors_for_ldns(const getdns_list *anchors)
{
    ldns_rr_list *list = must(ldns_rr_list_new());
    getdns_dict *anchor = NULL;

    for (size_t i = 0; !getdns_list_get_dict(anchors, i, &anchor); i++) {
        uint8_t *wire = NULL;
        size_t size = 0;
        ldns_rr *rr = NULL;

        if (!getdns_rr_dict2wire(anchor, &wire, &size) &&
            ldns_wire2rr(&rr, wire, size, &(size_t){0}, LDNS_SECTION_ANSWER) == LDNS_STATUS_OK)
            ldns_rr_list_push_rr(list, rr);
        free(wire);
    }
    return list;
}

uint64_t anchors_hash(const getdns_list *anchors)
{
    uint64_t sum = 0;
    getdns_dict *anchor = NULL;

    for (size_t i = 0; !getdns_list_get_dict(anchors, i, &anchor); i++) {
        getdns_bindata *name = NULL;
        getdns_bindata *data = NULL;
        bool is_ds = dict_number(anchor, "type") == GETDNS_RRTYPE_DS;

        if (!getdns_dict_get_bindata(anchor, "name", &name) &&
            !getdns_dict_get_bindata(anchor, is_ds ? "/rdata/digest" : "/rdata/public_key", &data))
            sum += hash_bytes(hash_bytes(0, name->data, name->size), data->data, data->size);
    }
    return sum;
}

const getdns_dict *anchor_at(const getdns_list *anchors, const char *name)
{
    getdns_dict *anchor = NULL;
    char zone[NAME_SIZE];

    for (size_t i = 0; !getdns_list_get_dict(anchors, i, &anchor); i++)
        if (dict_name(anchor, "name", zone) && name_equal(zone, name))
            return anchor;
    return NULL;
}

const char *anchor_above(const getdns_list *anchors, const char *name)
{
    for (; !anchor_at(anchors, name); name = name_parent(name))
        if (strcmp(name, ".") == 0)
            return NULL;
    return name;
}
