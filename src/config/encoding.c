#include "config/encoding.h"

#include <endian.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

enum {
    REPLACEMENT = 0xfffd,
    BYTE_ORDER_MARK = 0xfeff,
};

struct encoding {
    const char *name;
    size_t unit;
};

/* YAML 1.2, section 5.2: a file starts with a byte-order mark or with ASCII. */
static struct encoding detect(const uint8_t *bytes, size_t size)
{
    uint8_t start[4] = {1, 1, 1, 1};

    memcpy(start, bytes, size < sizeof start ? size : sizeof start);
    if (!start[0] && !start[1])
        return (struct encoding){"UTF-32BE", 4};
    if (!start[2] && !start[3])
        return (struct encoding){"UTF-32LE", 4};
    if (!start[0] || read_be16(start) == 0xfeff)
        return (struct encoding){"UTF-16BE", 2};
    if (!start[1] || read_be16(start) == 0xfffe)
        return (struct encoding){"UTF-16LE", 2};
    return (struct encoding){"UTF-8", 1};
}

/* Returns how many code points it wrote: at most one per byte. */
static size_t decode(iconv_t decoder, size_t unit, const uint8_t *bytes, size_t size, uint32_t *out)
{
    char *in = (char *)bytes;
    size_t count = 0;

    while (size > 0) {
        char *next = (char *)(out + count);
        size_t room = size * sizeof *out;
        bool complete = iconv(decoder, &in, &size, &next, &room) != (size_t)-1;
        size_t skip = size < unit ? size : unit;

        count = (size_t)(next - (char *)out) / sizeof *out;
        if (complete || skip == 0)
            break;
        out[count++] = htole32(REPLACEMENT);
        in += skip;
        size -= skip;
    }
    return count;
}

/* libyaml refuses controls even in comments, and ends a comment at U+0085, U+2028 and U+2029. */
static uint32_t tame(uint32_t point)
{
    if (point == '\t' || point == '\n')
        return point;
    if (point < ' ' || (point >= 0x7f && point < 0xa0) || point == 0x2028 || point == 0x2029 ||
        point == 0xfffe || point == 0xffff)
        return REPLACEMENT;
    return point;
}

static char *append_utf8(char *out, uint32_t point)
{
    static const uint8_t lead[] = {0x00, 0xc0, 0xe0, 0xf0};
    unsigned trailing = (unsigned)(point >= 0x80) + (point >= 0x800) + (point >= 0x10000);

    *out++ = (char)(lead[trailing] | point >> 6 * trailing);
    while (trailing-- > 0)
        *out++ = (char)(0x80 | (point >> 6 * trailing & 0x3f));
    return out;
}

static void encode(const uint32_t *points, size_t count, char *out)
{
    uint32_t previous = 0;

    for (size_t i = 0; i < count; previous = le32toh(points[i++])) {
        uint32_t point = le32toh(points[i]);

        if (point != BYTE_ORDER_MARK && !(point == '\n' && previous == '\r'))
            out = append_utf8(out, tame(point == '\r' ? '\n' : point));
    }
    *out = '\0';
}

char *encoding_to_utf8(const uint8_t *bytes, size_t size)
{
    struct encoding encoding = detect(bytes, size);
    iconv_t decoder = iconv_open("UTF-32LE", encoding.name);

    if ((intptr_t)decoder == -1)
        return NULL;

    uint32_t *points = calloc(size + 1, sizeof *points);
    char *text = points ? calloc(size + 1, 4) : NULL;

    if (text)
        encode(points, decode(decoder, encoding.unit, bytes, size, points), text);
    free(points);
    iconv_close(decoder);
    return text;
}
