#include "state/hosts_index.h"

#include "core/hash.h"
#include "os/files.h"
#include "state/writer.h"

#include <stdlib.h>
#include <unistd.h>

/* Raise it when the items or their keys change, and other releases will ignore the file. */
static const uint64_t FORMAT = 1;

/* With the length in it, a file that was cut short is ignored too. */
static uint64_t stamp_for(const struct stat *hosts, size_t count)
{
    const uint64_t facts[] = {file_stamp_of(hosts), count};

    return hash_bytes(FORMAT, facts, sizeof facts);
}

static uint64_t word_at(const struct hosts_index *index, size_t at)
{
    uint64_t word = 0;

    return pread(index->file, &word, sizeof word, (off_t)(at * sizeof word)) == sizeof word ? word
                                                                                            : 0;
}

struct hosts_index hosts_index_open(const struct state_directory *directory,
                                    const struct stat *hosts)
{
    struct stat status = {0};
    struct hosts_index index = {directory_open_trusted(directory, "hosts", &status)};

    index.end = (size_t)status.st_size / sizeof(uint64_t);
    if (index.file >= 0 && word_at(&index, 0) != stamp_for(hosts, index.end))
        hosts_index_close(&index);
    return index;
}

void hosts_index_close(struct hosts_index *index)
{
    close_descriptor(&index->file);
}

void hosts_index_seek(struct hosts_index *index, uint32_t key)
{
    index->key = key;
    index->next = 1;
    for (size_t beyond = index->end; index->next < beyond;) {
        size_t middle = index->next + (beyond - index->next) / 2;

        if (word_at(index, middle) < hosts_index_item(key, 0))
            index->next = middle + 1;
        else
            beyond = middle;
    }
}

bool hosts_index_next(struct hosts_index *index, uint32_t *line_offset)
{
    if (index->next >= index->end)
        return false;

    uint64_t item = word_at(index, index->next++);

    *line_offset = (uint32_t)item;
    return item >> 32 == index->key;
}

static int compare_items(const void *first, const void *second)
{
    uint64_t a = *(const uint64_t *)first;
    uint64_t b = *(const uint64_t *)second;

    return (a > b) - (a < b);
}

bool hosts_index_write(const struct state_directory *directory, const struct stat *hosts,
                       uint64_t *words, size_t count)
{
    size_t kept = 1;

    qsort(words + 1, count - 1, sizeof *words, compare_items);
    for (size_t i = 1; i < count; i++)
        if (kept == 1 || words[i] != words[kept - 1])
            words[kept++] = words[i];
    words[0] = stamp_for(hosts, kept);
    return directory_replace(directory, "hosts", words, kept * sizeof *words);
}
