#include "core/text.h"

#include <stdio.h>
#include <string.h>

enum {
    LONGEST_NAME = 253,
    LONGEST_LABEL = 63,
};

void text_vformat(char *out, size_t size, const char *format, va_list arguments)
{
    char raw[1024];
    bool cut = vsnprintf(raw, sizeof raw, format, arguments) >= (int)sizeof raw;
    size_t used = 0;

    for (const char *next = raw; *next; next++) {
        unsigned char byte = (unsigned char)*next;
        bool printable = byte >= ' ' && byte <= '~';
        size_t width = printable ? 1 : sizeof "\\x00" - 1;

        if (used + width >= size) {
            cut = true;
            break;
        }
        (void)snprintf(out + used, width + 1, printable ? "%c" : "\\x%02x", byte);
        used += width;
    }
    out[used] = '\0';
    if (cut && used >= 3)
        memset(out + used - 3, '.', 3);
}

void text_format(char *out, size_t size, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    text_vformat(out, size, format, arguments);
    va_end(arguments);
}

bool text_to_number(const char *text, uint32_t max, uint32_t *number)
{
    uint64_t value = 0;

    if (!*text)
        return false;
    for (; *text; text++) {
        if (*text < '0' || *text > '9')
            return false;
        value = value * 10 + (uint64_t)(*text - '0');
        if (value > max)
            return false;
    }
    *number = (uint32_t)value;
    return true;
}

char *text_append_number(char *out, uint64_t number)
{
    char digits[sizeof "18446744073709551615"];
    char *first = digits + sizeof digits - 1;

    *first = '\0';
    do
        *--first = (char)('0' + number % 10);
    while (number /= 10);
    return stpcpy(out, first);
}

char ascii_lower(char letter)
{
    return (char)(letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter);
}

static size_t length_without_dot(const char *name)
{
    size_t length = strlen(name);

    return length > 0 && name[length - 1] == '.' ? length - 1 : length;
}

const char *name_normalise(const char *text, char name[NAME_SIZE])
{
    size_t length = length_without_dot(text);
    size_t label = 0;

    if (length > LONGEST_NAME)
        return "it is longer than 253 characters";
    for (size_t i = 0; i < length; i++) {
        name[i] = ascii_lower(text[i]);
        if (!strchr("abcdefghijklmnopqrstuvwxyz0123456789-_.", name[i]))
            return "only ASCII letters, digits, - and _ are allowed";
        if (name[i] == '.' && label == 0)
            return "it has an empty label";
        label = name[i] == '.' ? 0 : label + 1;
        if (label > LONGEST_LABEL)
            return "a label is longer than 63 characters";
    }
    name[length] = '\0';
    return label == 0 ? "it has an empty label" : NULL;
}

static bool is_escaped(const char *name, const char *character)
{
    const char *first = character;

    while (first > name && first[-1] == '\\')
        first--;
    return (character - first) % 2 == 1;
}

bool name_is_under(const char *name, const char *domain)
{
    size_t name_length = length_without_dot(name);
    size_t domain_length = length_without_dot(domain);

    if (name_length < domain_length)
        return false;

    const char *tail = name + name_length - domain_length;

    for (size_t i = 0; i < domain_length; i++)
        if (ascii_lower(tail[i]) != ascii_lower(domain[i]))
            return false;
    return tail == name || (tail[-1] == '.' && !is_escaped(name, tail - 1));
}

bool name_equal(const char *a, const char *b)
{
    return length_without_dot(a) == length_without_dot(b) && name_is_under(a, b);
}

const char *name_parent(const char *name)
{
    while (*name && *name != '.')
        name += *name == '\\' && name[1] ? 2 : 1;
    return *name && name[1] ? name + 1 : ".";
}

struct duration_text duration_text(millis duration)
{
    static const struct {
        long long seconds;
        char unit;
    } units[] = {{86400, 'd'}, {3600, 'h'}, {60, 'm'}, {1, 's'}};
    long long seconds = duration / 1000;
    struct duration_text out;
    size_t i = 0;

    while (units[i].seconds > 1 && seconds < 2 * units[i].seconds)
        i++;
    (void)snprintf(out.text, sizeof out.text, "%lld%c", seconds / units[i].seconds, units[i].unit);
    return out;
}
