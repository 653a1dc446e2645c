/* Tells which lines of a long /etc/hosts may have a name or an address. Ad blockers write 200,000
 * lines there, which systemd-resolved keeps in memory, and which no lookup of ours can afford to
 * read. So whoever publishes the state puts an index beside it.
 *
 * The file is an array of uint64_t: the stamp of /etc/hosts, and then the items, in order. */
#pragma once

#include "state/state_directory.h"

static inline uint64_t hosts_index_item(uint32_t key, uint32_t line_offset)
{
    return (uint64_t)key << 32 | line_offset;
}

struct hosts_index {
    int file; /* negative if there is no index of this /etc/hosts */
    size_t end;
    size_t next;
    uint32_t key;
};

/* `hosts` describes /etc/hosts as it is now. */
struct hosts_index hosts_index_open(const struct state_directory *directory,
                                    const struct stat *hosts);
void hosts_index_close(struct hosts_index *index);

/* After a seek, each call gives the offset of the next line with that key, and then false. */
void hosts_index_seek(struct hosts_index *index, uint32_t key);
bool hosts_index_next(struct hosts_index *index, uint32_t *line_offset);

/* `words` has room for the stamp, and then the items, which may repeat and be in any order. */
bool hosts_index_write(const struct state_directory *directory, const struct stat *hosts,
                       uint64_t *words, size_t count);
