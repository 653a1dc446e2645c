#include "lookup/hosts_line.h"

#include "core/text.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\r\n\v\f"

/* Moves past the word, in any letter case, and the blanks after it. */
static bool take_word(const char **text, const char *word)
{
    size_t length = 0;

    while (word[length] && ascii_lower((*text)[length]) == word[length])
        length++;
    if (word[length])
        return false;
    *text += length + strspn(*text + length, BLANKS);
    return true;
}

/* Reads one "[!]STATUS=ACTION". */
static bool take_action(const char **text, unsigned *returns_on)
{
    static const char *const statuses[] = {"tryagain", "unavail", "notfound", "success"};
    bool is_negated = take_word(text, "!");
    size_t status = 0;

    while (status < COUNT_OF(statuses) && !take_word(text, statuses[status]))
        status++;
    if (status == COUNT_OF(statuses) || !take_word(text, "="))
        return false;

    unsigned bits = is_negated ? ~(1U << status) : 1U << status;

    if (take_word(text, "return")) {
        *returns_on |= bits;
        return true;
    }
    *returns_on &= ~bits;
    return take_word(text, "continue");
}

bool hosts_line_parse(const char *text, struct hosts_line *line)
{
    line->count = 0;
    for (text += strspn(text, BLANKS); *text;) {
        size_t length = strcspn(text, BLANKS "[");

        if (length == 0 || length >= MODULE_NAME_SIZE || line->count == MAX_MODULES)
            return false;

        struct hosts_module *module = &line->modules[line->count++];

        *module = (struct hosts_module){.returns_on = status_bit(NSS_STATUS_SUCCESS)};
        memcpy(module->name, text, length);
        text += length + strspn(text + length, BLANKS);
        if (take_word(&text, "["))
            do
                if (!take_action(&text, &module->returns_on))
                    return false;
            while (!take_word(&text, "]"));
    }
    return true;
}

/* As in glibc, the last such line counts. */
bool hosts_line_read(struct hosts_line *line)
{
    FILE *file = fopen(_PATH_NSSWITCH_CONF, "rce");
    bool is_good = false;
    char *text = NULL;
    size_t size = 0;

    line->count = 0;
    if (!file)
        return false;
    while (getline(&text, &size, file) > 0) {
        const char *start = text + strspn(text, BLANKS);

        text[strcspn(text, "#")] = '\0';
        if (strncmp(start, "hosts", 5) == 0 && strspn(start + 5, ":" BLANKS) > 0)
            is_good = hosts_line_parse(start + 5 + strspn(start + 5, ":" BLANKS), line);
    }
    is_good &= feof(file) != 0;
    free(text);
    (void)fclose(file);
    return is_good;
}

size_t hosts_line_find(const struct hosts_line *line, const char *module)
{
    size_t at = 0;

    while (at < line->count && strcmp(line->modules[at].name, module) != 0)
        at++;
    return at;
}

size_t hosts_line_find_ours(const struct hosts_line *line, size_t start)
{
    for (size_t at = start; at < line->count; at++)
        if (strcmp(line->modules[at].name, OUR_MODULE) == 0 ||
            strcmp(line->modules[at].name, OUR_DYNAMIC_MODULE) == 0)
            return at;
    return line->count;
}
