/* DNS messages on a stream, each after its length. */
#pragma once

#include "core/base.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>

static inline void frame_write(struct bufferevent *stream, const uint8_t *bytes, size_t size)
{
    uint8_t length[2];

    write_be16(length, (uint16_t)size);
    bufferevent_write(stream, length, sizeof length);
    bufferevent_write(stream, bytes, size);
}

/* Takes one message, if all of it has come. */
static inline bool frame_read(struct bufferevent *stream, uint8_t bytes[UINT16_MAX], size_t *size)
{
    struct evbuffer *input = bufferevent_get_input(stream);

    if (evbuffer_copyout(input, bytes, 2) < 2)
        return false;
    *size = read_be16(bytes);
    if (evbuffer_get_length(input) < 2 + *size)
        return false;
    evbuffer_drain(input, 2);
    evbuffer_remove(input, bytes, *size);
    return true;
}
