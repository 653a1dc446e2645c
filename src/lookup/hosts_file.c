#include "lookup/hosts_file.h"

#include "core/hash.h"
#include "os/clock.h"
#include "os/files.h"
#include "os/thread_state.h"
#include "state/hosts_index.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A shorter file is read sooner than its index. A longer one would fill /run with it. */
enum {
    LEAST_INDEXED_SIZE = 8 * 1024,
    MOST_INDEXED_SIZE = 256 * 1024 * 1024,
};

static const char BLANKS[] = " \t\r\n";

struct hosts_reader {
    FILE *file; /* NULL if it cannot be read */
    struct stat status;
    char *line;
    size_t size;
    /* Of the line that was read last. */
    size_t length;
    const char *address;
    const char *canonical; /* NULL if it has no name */
    char *aliases;
};

static struct hosts_reader open_hosts(void)
{
    struct hosts_reader hosts = {fopen(_PATH_HOSTS, "rce")};

    if (hosts.file)
        (void)fstat(fileno(hosts.file), &hosts.status);
    return hosts;
}

static void close_hosts(struct hosts_reader *hosts)
{
    free(hosts->line);
    if (hosts->file)
        (void)fclose(hosts->file);
}

static bool is_worth_an_index(const struct hosts_reader *hosts)
{
    return hosts->status.st_size >= LEAST_INDEXED_SIZE &&
           hosts->status.st_size <= MOST_INDEXED_SIZE;
}

static const char *next_alias(struct hosts_reader *hosts)
{
    return strtok_r(NULL, BLANKS, &hosts->aliases);
}

static bool read_line(struct hosts_reader *hosts)
{
    ssize_t length = getline(&hosts->line, &hosts->size, hosts->file);

    if (length <= 0)
        return false;
    hosts->length = (size_t)length;
    hosts->line[strcspn(hosts->line, "#")] = '\0';
    hosts->address = strtok_r(hosts->line, BLANKS, &hosts->aliases);
    hosts->canonical = hosts->address ? next_alias(hosts) : NULL;
    return true;
}

static uint32_t key_of_name(const char *name)
{
    char lower[NAME_SIZE];
    size_t length = 0;

    for (; name[length] && length < sizeof lower; length++)
        lower[length] = ascii_lower(name[length]);
    return (uint32_t)hash_bytes(0, lower, length);
}

static uint32_t key_of_address(const struct in6_addr *address)
{
    return (uint32_t)hash_bytes(1, address, sizeof *address);
}

static struct hosts_index find_index(const struct hosts_reader *hosts)
{
    CLEANUP(snapshot_release)
    struct snapshot *snapshot = is_worth_an_index(hosts) ? snapshot_acquire(clock_now()) : NULL;
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};

    if (snapshot && state_phase(&snapshot->state, 0) != PHASE_ABSENT &&
        directory_open(&directory, snapshot->directory, snapshot->state.network_namespace))
        return hosts_index_open(&directory, &hosts->status);
    return (struct hosts_index){.file = -1};
}

/* With no index, each line is a candidate. */
static bool read_candidate(struct hosts_reader *hosts, struct hosts_index *index)
{
    uint32_t offset = 0;

    return (index->file < 0 || (hosts_index_next(index, &offset) &&
                                fseek(hosts->file, (long)offset, SEEK_SET) == 0)) &&
           read_line(hosts);
}

/* Finds the lines that have the name, or if that is NULL the address. `answer` may be NULL. */
static bool scan(const char *name, const struct in6_addr *wanted, struct answer *answer)
{
    DEFER_CANCELLATION;
    CLEANUP(close_hosts) struct hosts_reader hosts = open_hosts();
    CLEANUP(hosts_index_close) struct hosts_index index = find_index(&hosts);
    bool found = false;

    if (index.file >= 0)
        hosts_index_seek(&index, name ? key_of_name(name) : key_of_address(wanted));
    while (hosts.file && (answer || !found) && read_candidate(&hosts, &index)) {
        const char *field = hosts.canonical;
        struct address address;

        while (name && field && !(strlen(field) == strlen(name) && name_equal(field, name)))
            field = next_alias(&hosts);
        if (!field || !address_parse(hosts.address, &address) ||
            (!name && (address.family != AF_INET6 || !ip6_equal(&address.v6, wanted))))
            continue;
        found = true;

        struct entry *entry = answer && answer_set_canonical(answer, hosts.canonical)
                                  ? answer_add_entries(answer, 1)
                                  : NULL;

        if (entry)
            entry->address = address;
    }
    return found;
}

void hosts_file_read(const char *name, struct answer *answer)
{
    scan(name, NULL, answer);
}

bool hosts_file_has_name(const char *name)
{
    return scan(name, NULL, NULL);
}

bool hosts_file_has_address(const struct in6_addr *address)
{
    return scan(NULL, address, NULL);
}

/* Returns the number of words. Each item stands for two bytes of the file at least. */
static size_t list_items(struct hosts_reader *hosts, uint64_t *words)
{
    size_t count = 1;

    for (size_t offset = 0;
         read_line(hosts) && offset + hosts->length <= (size_t)hosts->status.st_size;
         offset += hosts->length) {
        struct address address;

        if (!hosts->canonical || !address_parse(hosts->address, &address))
            continue;
        if (address.family == AF_INET6)
            words[count++] = hosts_index_item(key_of_address(&address.v6), (uint32_t)offset);
        for (const char *name = hosts->canonical; name; name = next_alias(hosts))
            words[count++] = hosts_index_item(key_of_name(name), (uint32_t)offset);
    }
    return count;
}

void hosts_file_index(const struct state_directory *directory)
{
    CLEANUP(close_hosts) struct hosts_reader hosts = open_hosts();

    if (!is_worth_an_index(&hosts))
        return;

    CLEANUP(hosts_index_close) struct hosts_index old = hosts_index_open(directory, &hosts.status);

    if (old.file >= 0)
        return;

    AUTO_UNMAP struct mapping words =
        map_memory(((size_t)hosts.status.st_size / 2 + 2) * sizeof(uint64_t));
    size_t count = words.bytes ? list_items(&hosts, words.bytes) : 0;

    /* If the file has changed meanwhile, the stamp is the old one, and readers ignore the index. */
    if (count && feof(hosts.file))
        hosts_index_write(directory, &hosts.status, words.bytes, count);
}
