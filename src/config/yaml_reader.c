#include "config/yaml_reader.h"

#include "config/encoding.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>
#include <yaml.h>

#define ENDS_IN_COLON                                                                              \
    "the length is missing after \"::\", as in 64:ff9b::/96; an address that needs none goes in "  \
    "quotes"

enum {
    MAX_KEYS = 32,
    LONGEST_KEY = 40,
};

struct reader {
    const char *path;
    const char *text;
    yaml_document_t document;
    struct config *config;
    char *error;
};

static const char *line_at(const char *text, size_t number)
{
    for (; number > 0 && strchr(text, '\n'); number--)
        text = strchr(text, '\n') + 1;
    return text;
}

/* Web pages and word processors put these in, and they look like what was meant. */
static const char *const look_alikes[][2] = {
    {"\u00a0", "a no-break space (U+00A0); type a plain space"},
    {"\u2018", "a curly quote (U+2018); type '"},
    {"\u2019", "a curly quote (U+2019); type '"},
    {"\u201c", "a curly quote (U+201C); type \""},
    {"\u201d", "a curly quote (U+201D); type \""},
    {"\u201e", "a curly quote (U+201E); type \""},
};

static bool blame_look_alike(const struct reader *reader, size_t line_number)
{
    const char *line = line_at(reader->text, line_number);
    size_t column = 0;

    for (const char *at = line;
         *at && *at != '\n' && !(*at == '#' && (at == line || at[-1] == ' ')); at++) {
        column += (*at & 0xc0) != 0x80;
        for (size_t i = 0; i < COUNT_OF(look_alikes); i++)
            if (strncmp(at, look_alikes[i][0], strlen(look_alikes[i][0])) == 0) {
                text_format(reader->error, CONFIG_ERROR_SIZE, "%s:%zu: column %zu has %s",
                            reader->path, line_number + 1, column, look_alikes[i][1]);
                return true;
            }
    }
    return false;
}

static bool PRINTF_LIKE(3)
    fail(const struct reader *reader, yaml_mark_t at, const char *format, ...)
{
    char message[CONFIG_ERROR_SIZE];

    if (blame_look_alike(reader, at.line))
        return false;
    TEXT_FORMAT_ARGUMENTS(message, format);
    text_format(reader->error, CONFIG_ERROR_SIZE, "%s:%zu: %s", reader->path, at.line + 1, message);
    return false;
}

static bool has_bare_colons(const char *line, size_t length)
{
    for (size_t i = 0; i + 1 < length; i++)
        if (line[i] == ':' && line[i + 1] == ':' && strchr(" ,]}\n", line[i + 2]))
            return true;
    return false;
}

static bool fail_syntax(const struct reader *reader, const yaml_parser_t *parser)
{
    yaml_mark_t at = parser->problem_mark;
    const char *line = line_at(reader->text, at.line);
    size_t length = strcspn(line, "\n");
    const char *hint = memmem(line, length, "]:", 2) ? "; put quotes around [ADDRESS]:PORT"
                       : memmem(line, length, "*.", 2)
                           ? "; put quotes around a name that starts with *"
                           : "";

    if (memchr(line, '\t', strspn(line, " \t-")))
        return fail(reader, at, "a tab indents this line; YAML needs spaces");
    /* YAML takes such a character for a letter, and stumbles only on the next line. */
    if (at.line > 0 && blame_look_alike(reader, at.line - 1))
        return false;
    if (has_bare_colons(line, length) && !*hint)
        return fail(reader, at, ENDS_IN_COLON);
    return fail(reader, parser->problem_mark, "not valid YAML: %s in \"%.*s\"%s",
                parser->problem ? parser->problem : "out of memory",
                (int)(length < 80 ? length : 80), line, hint);
}

/* Done on the stream of events, before libyaml builds anything of that size. */
static bool check_limits(struct reader *reader, yaml_parser_t *parser)
{
    int depth = 0;
    int aliases = 0;
    int documents = 0;

    for (;;) {
        yaml_event_t event;

        if (!yaml_parser_parse(parser, &event))
            return fail_syntax(reader, parser);

        yaml_event_type_t type = event.type;
        yaml_mark_t at = event.start_mark;
        bool is_content = type != YAML_SCALAR_EVENT || event.data.scalar.length > 0;

        yaml_event_delete(&event);
        depth += type == YAML_SEQUENCE_START_EVENT || type == YAML_MAPPING_START_EVENT;
        depth -= type == YAML_SEQUENCE_END_EVENT || type == YAML_MAPPING_END_EVENT;
        aliases += type == YAML_ALIAS_EVENT;
        documents += type == YAML_DOCUMENT_START_EVENT;
        if (type == YAML_STREAM_END_EVENT)
            return true;
        if (depth > MAX_CONFIG_DEPTH)
            return fail(reader, at, "nested deeper than %d levels", MAX_CONFIG_DEPTH);
        if (aliases > MAX_CONFIG_ALIASES)
            return fail(reader, at, "more than %d aliases", MAX_CONFIG_ALIASES);
        if (documents > 1 && (depth > 0 || (type == YAML_SCALAR_EVENT && is_content)))
            return fail(reader, at, "a second YAML document; remove the --- above it");
    }
}

static bool load(struct reader *reader, yaml_parser_t *parser)
{
    return yaml_parser_load(parser, &reader->document) || fail_syntax(reader, parser);
}

static bool parse_with(bool (*pass)(struct reader *, yaml_parser_t *), struct reader *reader)
{
    yaml_parser_t parser;

    if (!yaml_parser_initialize(&parser))
        return fail(reader, (yaml_mark_t){0}, "out of memory");
    yaml_parser_set_input_string(&parser, (const uint8_t *)reader->text, strlen(reader->text));

    bool good = pass(reader, &parser);

    yaml_parser_delete(&parser);
    return good;
}

static const char *text_of(const yaml_node_t *node)
{
    return node->type == YAML_SCALAR_NODE ? (const char *)node->data.scalar.value : NULL;
}

static bool is_null(const yaml_node_t *node)
{
    const char *text = text_of(node);

    return text && node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
           (!*text || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0);
}

static bool fail_value(const struct reader *reader, const struct key *key, const yaml_node_t *node,
                       const char *text, const char *problem)
{
    return fail(reader, node->start_mark, "%s: bad value \"%.100s\"%s%s; expected %s", key->name,
                text, *problem ? ": " : "", problem, key->expected);
}

static bool read_text(const struct reader *reader, const struct key *key, const yaml_node_t *node,
                      const char *text)
{
    char *config = (char *)reader->config;
    uint32_t *count = (uint32_t *)(config + key->count_offset);
    size_t place = key->item_size ? key->item_size * (*count)++ : 0;
    const char *problem = key->is_command && place == 0 && !*text
                              ? ""
                              : key->parse(text, config + key->offset + place);

    if (problem)
        return fail_value(reader, key, node, text, problem);
    /* A path may hold any character, so this is only a warning. */
    for (size_t i = 0; i < COUNT_OF(look_alikes); i++)
        if (node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE && strstr(text, look_alikes[i][0]))
            blame_look_alike(reader, node->start_mark.line);
    return true;
}

static size_t count_pieces(const char *text, const char *separators)
{
    size_t count = 0;

    for (; *(text += strspn(text, separators)); text += strcspn(text, separators))
        count++;
    return count;
}

/* A list may be typed as one value. */
static bool read_pieces(const struct reader *reader, const struct key *key, const yaml_node_t *node)
{
    const char *separators = key->is_command ? " " : ", ";
    char copy[MAX_VALUE_SIZE];
    char *rest = NULL;
    size_t count = count_pieces(text_of(node), separators);

    stpcpy(copy, text_of(node));
    if (count == 0 || !strchr(copy, *separators) || (key->is_command && access(copy, F_OK) == 0))
        return read_text(reader, key, node, copy);
    if (count > key->max_items && !key->is_command)
        return fail(reader, node->start_mark, "%s: more than %zu items", key->name, key->max_items);
    /* Format 1 allows it, so this is only a warning. */
    if (count > key->max_items) {
        fail(reader, node->start_mark, "%s: more than %zu words, so it is taken as one", key->name,
             key->max_items);
        return read_text(reader, key, node, copy);
    }
    for (char *piece = strtok_r(copy, separators, &rest); piece;
         piece = strtok_r(NULL, separators, &rest))
        if (!read_text(reader, key, node, piece))
            return false;
    return true;
}

static bool check_scalar(struct reader *reader, const struct key *key, const yaml_node_t *node)
{
    const char *text = text_of(node);
    bool is_mapping = node->type == YAML_MAPPING_NODE;
    const char *first_key =
        is_mapping && node->data.mapping.pairs.start < node->data.mapping.pairs.top
            ? text_of(
                  yaml_document_get_node(&reader->document, node->data.mapping.pairs.start->key))
            : NULL;

    if (first_key && *first_key && first_key[strlen(first_key) - 1] == ':')
        return fail(reader, node->start_mark, "%s: " ENDS_IN_COLON, key->name);
    if (!text)
        return fail(reader, node->start_mark, "%s: found a %s; expected %s", key->name,
                    is_mapping ? "mapping" : "list", key->expected);
    if (node->data.scalar.length >= MAX_VALUE_SIZE)
        return fail_value(reader, key, node, text, "it is longer than 1023 bytes");
    if (strlen(text) != node->data.scalar.length || strstr(text, BAD_CHARACTER))
        return fail_value(reader, key, node, text,
                          "it holds a control character or is not UTF-8; save the file as UTF-8");
    return true;
}

static bool read_values(struct reader *reader, const struct key *key, const yaml_node_t *node)
{
    memset((char *)reader->config + key->offset, 0, key->cleared_size);
    if (node->type != YAML_SEQUENCE_NODE || key->max_items == 0)
        return check_scalar(reader, key, node) &&
               (key->max_items ? read_pieces(reader, key, node)
                               : read_text(reader, key, node, text_of(node)));

    const yaml_node_item_t *items = node->data.sequence.items.start;

    for (size_t i = 0; items + i < node->data.sequence.items.top; i++) {
        const yaml_node_t *item = yaml_document_get_node(&reader->document, items[i]);

        if (i == key->max_items)
            return fail(reader, item->start_mark, "%s: more than %zu items", key->name, i);
        if (!check_scalar(reader, key, item) || !read_text(reader, key, item, text_of(item)))
            return false;
    }
    return true;
}

static size_t edit_distance(const char *typed, const char *known)
{
    size_t length = strlen(known);
    size_t row[LONGEST_KEY + 1];

    for (size_t j = 0; j <= LONGEST_KEY; j++)
        row[j] = j;
    for (size_t i = 0; typed[i] && i < LONGEST_KEY; i++) {
        size_t diagonal = row[0]++;

        for (size_t j = 1; j <= length; j++) {
            size_t replace = diagonal + (tolower((unsigned char)typed[i]) != known[j - 1]);
            size_t insert = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);

            diagonal = row[j];
            row[j] = replace < insert ? replace : insert;
        }
    }
    return row[length];
}

static bool fail_unknown(const struct reader *reader, const struct key *keys,
                         const yaml_node_t *node)
{
    const char *typed = text_of(node) ? text_of(node) : "";
    const char *closest = "";
    char all[CONFIG_ERROR_SIZE / 2] = "";

    for (const struct key *key = keys; key->name; key++) {
        size_t used = strlen(all);

        if (!*closest || edit_distance(typed, key->name) < edit_distance(typed, closest))
            closest = key->name;
        (void)snprintf(all + used, sizeof all - used, "%s%s", used ? ", " : "", key->name);
    }
    if (edit_distance(typed, closest) <= strlen(closest) / 2)
        return fail(reader, node->start_mark, "unknown key \"%.100s\"; did you mean \"%s\"?", typed,
                    closest);
    return fail(reader, node->start_mark, "unknown key \"%.100s\"; expected one of %s", typed, all);
}

static bool is_spelling_of(const char *typed, const char *key)
{
    for (; *key && (ascii_lower(*typed) == *key || (*typed == '-' && *key == '_')); key++)
        typed++;
    return !*key && !*typed;
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tables, which is two levels */
static bool read_mapping(struct reader *reader, const struct key *parent, const yaml_node_t *node)
{
    const yaml_node_t *seen[MAX_KEYS] = {0};

    if (is_null(node))
        return true;
    if (node->type != YAML_MAPPING_NODE)
        return fail(reader, node->start_mark, "%s: found \"%.100s\"; expected %s", parent->name,
                    text_of(node) ? text_of(node) : "[...]", parent->expected);
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top; pair++) {
        const yaml_node_t *name = yaml_document_get_node(&reader->document, pair->key);
        const yaml_node_t *value = yaml_document_get_node(&reader->document, pair->value);
        const struct key *key = parent->keys;

        while (key->name && !(text_of(name) && is_spelling_of(text_of(name), key->name)))
            key++;
        if (!key->name)
            return fail_unknown(reader, parent->keys, name);

        const yaml_node_t **first = &seen[key - parent->keys];

        if (*first)
            return fail(reader, name->start_mark, "duplicate key \"%s\"; it is also on line %zu",
                        key->name, (*first)->start_mark.line + 1);
        *first = name;
        if (!is_null(value) &&
            !(key->keys ? read_mapping(reader, key, value) : read_values(reader, key, value)))
            return false;
    }
    return true;
}

bool yaml_read_config(const char *path, const char *text, const struct key *keys,
                      struct config *config, char error[CONFIG_ERROR_SIZE])
{
    struct reader reader = {.path = path, .text = text, .config = config, .error = error};
    const struct key top = {.name = "top level", .expected = "lines of key: value", .keys = keys};

    if (!parse_with(check_limits, &reader) || !parse_with(load, &reader))
        return false;

    const yaml_node_t *root = yaml_document_get_root_node(&reader.document);
    bool good = !root || read_mapping(&reader, &top, root);

    yaml_document_delete(&reader.document);
    return good;
}
