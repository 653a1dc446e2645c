#include "cli/table.h"

#include "os/environment.h"
#include "os/log.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct row *table_add_row(struct table *table, enum colour colour)
{
    table->rows = must(reallocarray(table->rows, table->count + 1, sizeof *table->rows));
    table->rows[table->count] = (struct row){.colour = colour};
    return &table->rows[table->count++];
}

void row_add(struct row *row, const char *format, ...)
{
    TEXT_FORMAT_ARGUMENTS(row->cells[row->count], format);
    row->count++;
}

void table_add_titles(struct table *table, const char *titles)
{
    struct row *row = table_add_row(table, COLOUR_NONE);

    while (*titles) {
        size_t length = strcspn(titles, "\t");

        row_add(row, "%.*s", (int)length, titles);
        titles += length + (titles[length] != '\0');
    }
}

static void print_row(const struct row *row, const int *widths, bool coloured)
{
    static const char *const codes[] = {"", "\033[32m", "\033[33m", "\033[31m"};

    for (size_t i = 0; i < row->count; i++) {
        bool paint = coloured && i == 0 && row->colour != COLOUR_NONE;
        bool last = i + 1 == row->count;

        printf("%s%-*s%s%s", paint ? codes[row->colour] : "", last ? 0 : widths[i], row->cells[i],
               paint ? "\033[0m" : "", last ? "\n" : "  ");
    }
    if (row->remark[0])
        printf("%*s  %s\n", widths[0], "", row->remark);
}

void table_print(struct table *table)
{
    bool coloured = isatty(STDOUT_FILENO) && !environment_text("NO_COLOR");
    int widths[MAX_COLUMNS] = {0};

    for (const struct row *row = table->rows; table->count && row < table->rows + table->count;
         row++)
        for (size_t i = 0; i < row->count; i++)
            widths[i] = (int)latest(widths[i], (millis)strlen(row->cells[i]));
    for (size_t i = 0; i < table->count; i++)
        print_row(&table->rows[i], widths, coloured);
    free(table->rows);
    *table = (struct table){0};
}
