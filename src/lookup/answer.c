#include "lookup/answer.h"

#include "os/environment.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void answer_free(struct answer *answer)
{
    free(answer->canonical);
    free(answer->aliases);
    free(answer->entries);
    free(answer->addresses);
    *answer = (struct answer){0};
}

size_t answer_count(const struct answer *answer, int family)
{
    size_t count = 0;

    for (size_t i = 0; i < answer->count; i++)
        count += family == AF_UNSPEC || answer->addresses[i].family == family;
    return count;
}

bool answer_has_verdict(const struct answer *answer, enum verdict verdict)
{
    for (size_t i = 0; i < answer->entry_count; i++)
        if (answer->entries[i].verdict == verdict)
            return true;
    return false;
}

void answer_limit_ttl(struct answer *answer, int32_t ttl)
{
    answer->ttl = answer->has_ttl && answer->ttl < ttl ? answer->ttl : ttl;
    answer->has_ttl = true;
}

enum outcome answer_fail(struct answer *answer, int host_error)
{
    answer->failure = host_error == TRY_AGAIN
                          ? (struct failure){NSS_STATUS_TRYAGAIN, EAGAIN, TRY_AGAIN}
                          : (struct failure){NSS_STATUS_NOTFOUND, 0, host_error};
    return OUTCOME_FAILED;
}

struct entry *answer_add_entries(struct answer *answer, size_t count)
{
    struct entry *entries =
        reallocarray(answer->entries, answer->entry_count + count + 1, sizeof *entries);

    if (!entries)
        return NULL;
    answer->entries = entries;
    entries += answer->entry_count;
    answer->entry_count += count;
    return memset(entries, 0, count * sizeof *entries);
}

bool answer_set_canonical(struct answer *answer, const char *name)
{
    if (!answer->canonical)
        answer->canonical = strdup(name);
    return answer->canonical;
}

static bool set_aliases(struct answer *answer, char *const *aliases)
{
    size_t size = 0;

    for (size_t i = 0; aliases && aliases[i]; i++)
        size += strlen(aliases[i]) + 1;
    if (size == 0 || answer->aliases)
        return true;

    char *next = answer->aliases = malloc(size);

    while (next && aliases[answer->alias_count])
        next = stpcpy(next, aliases[answer->alias_count++]) + 1;
    return next;
}

bool answer_add_hostent(struct answer *answer, const struct hostent *host)
{
    size_t size = host->h_addrtype == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    size_t count = 0;

    while (host->h_addr_list[count])
        count++;

    struct entry *entries = answer_add_entries(answer, count);

    for (size_t i = 0; entries && i < count; i++) {
        entries[i].address.family = host->h_addrtype;
        memcpy(&entries[i].address.v6, host->h_addr_list[i], size);
    }
    return entries && host->h_name && answer_set_canonical(answer, host->h_name) &&
           set_aliases(answer, host->h_aliases);
}

/* Synthesised addresses go first, those of the best prefix before the others. */
bool answer_list_addresses(struct answer *answer, int family)
{
    const struct entry *end = answer->entries + answer->entry_count;

    free(answer->addresses);
    answer->count = 0;
    answer->addresses =
        malloc(((1 + MAX_PREFIXES_USED) * answer->entry_count + 1) * sizeof *answer->addresses);
    if (!answer->addresses)
        return false;
    for (size_t i = 0; i < MAX_PREFIXES_USED; i++)
        for (const struct entry *entry = answer->entries; entry < end; entry++)
            if (entry->verdict == VERDICT_SYNTHESISED && i < entry->prefix_count)
                answer->addresses[answer->count++] = (struct address){
                    .family = AF_INET6, .v6 = prefix_embed(&entry->prefixes[i], entry->address.v4)};
    answer->changed = answer->count > 0 || answer_has_verdict(answer, VERDICT_FORWARDED);
    for (const struct entry *entry = answer->entries; entry < end; entry++) {
        if (entry->removed && (entry->address.family == AF_INET6 || family == AF_UNSPEC))
            answer->changed = true;
        else
            answer->addresses[answer->count++] = entry->address;
    }
    return true;
}

void request_report(const struct request *request, const char *format, ...)
{
    char message[MESSAGE_SIZE];
    char line[MESSAGE_SIZE + NAME_SIZE];

    if (!request->report && !environment_flag("NAT64SRV_DEBUG"))
        return;
    TEXT_FORMAT_ARGUMENTS(message, format);
    if (request->report) {
        request->report(request->context, message);
        return;
    }
    text_format(line, sizeof line, "nat64srv: %.240s: %s", request->name, message);

    size_t length = strlen(line);

    line[length] = '\n';
    (void)!write(STDERR_FILENO, line, length + 1);
}
