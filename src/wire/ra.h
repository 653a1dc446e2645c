/* Router Advertisements (RFC 4861, 8106, 8781). */
#pragma once

#include "wire/announcement.h"

/* False for a packet that must be ignored whole. `dns64_type` is 0 when that option is off. */
bool ra_parse(const uint8_t *bytes, size_t size, uint8_t dns64_type,
              struct announcements *announcements);
bool ra_parse_options(const uint8_t *bytes, size_t size, uint8_t dns64_type,
                      struct announcements *announcements);
