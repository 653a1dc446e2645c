/* Aligned columns for people. Colour appears only on a terminal, and not under NO_COLOR. */
#pragma once

#include "core/text.h"

enum colour {
    COLOUR_NONE,
    COLOUR_GOOD,
    COLOUR_WARNING,
    COLOUR_BAD,
};

enum {
    MAX_COLUMNS = 8,
    CELL_SIZE = 1024,
};

struct row {
    char cells[MAX_COLUMNS][CELL_SIZE];
    size_t count;
    enum colour colour;            /* of the first cell */
    char remark[2 * MESSAGE_SIZE]; /* goes on a line of its own below */
};

struct table {
    size_t count;
    struct row *rows;
};

/* The row is valid until the next one is added. */
struct row *table_add_row(struct table *table, enum colour colour);
void row_add(struct row *row, const char *format, ...) PRINTF_LIKE(2);

/* Takes tab-separated titles. */
void table_add_titles(struct table *table, const char *titles);

/* Prints to stdout, and empties the table. */
void table_print(struct table *table);
