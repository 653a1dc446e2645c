#include "dns/anchors.h"

#include "net/loop.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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

static getdns_list *read_keys(FILE *file)
{
    getdns_list *records = NULL;
    getdns_list *keys = NULL;
    getdns_dict *record = NULL;
    struct stat status;
    size_t count = 0;

    /* getdns never stops reading a directory or a device. */
    if (fstat(fileno(file), &status) < 0 || !S_ISREG(status.st_mode) ||
        getdns_fp2rr_list(file, &records, NULL, 3600))
        return NULL;
    for (size_t i = 0; !getdns_list_get_dict(records, i, &record); i++) {
        uint32_t type = 0;

        getdns_dict_get_int(record, "type", &type);
        if (type != GETDNS_RRTYPE_DNSKEY && type != GETDNS_RRTYPE_DS)
            continue;
        keys = keys ? keys : must(getdns_list_create());
        getdns_list_set_dict(keys, count++, record);
    }
    getdns_list_destroy(records);
    return keys;
}

getdns_list *anchors_load(const struct config *config, char error[CONFIG_ERROR_SIZE])
{
    const char *path = anchors_path(config);
    FILE *file = fopen(path, "re");

    if (!file) {
        text_format(error, CONFIG_ERROR_SIZE, "cannot read the trust anchors %s: %s; %s", path,
                    strerror(errno),
                    config->trust_anchors[0] ? "correct trust_anchors"
                                             : "install dns-root-data or set trust_anchors");
        return NULL;
    }

    getdns_list *keys = read_keys(file);

    (void)fclose(file);
    if (!keys)
        text_format(error, CONFIG_ERROR_SIZE,
                    "the trust anchors %s hold no DNSKEY or DS record in zone file format", path);
    return keys;
}
