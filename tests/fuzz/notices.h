#pragma once

#include "tests/fuzz/fuzz.h"
#include "wire/packets.h"

/* Whatever a parser accepts must end up as a catalog that a reader accepts. */
static inline void require_sound_notices(const struct notices *notices, enum method method)
{
    static const struct network network = {.link_count = 1, .links = {{.ifindex = 1}}};
    static const struct config config;
    static struct catalog catalog;
    static struct board board;

    board.count = 0;
    catalog_clear_offers(&catalog);
    board_post(&board, &network, &(struct sender){.method = method, .ifindex = 1}, notices, 0);
    board_export(&board, method, &config, &network, &catalog);
    require(catalog_is_sound(&catalog));
}
