/* What the translator does about a TCP header. It has at least 20 bytes. */
#pragma once

#include "core/base.h"

bool tcp_opens_connection(const uint8_t *segment);

/* Lowers the MSS that a SYN offers, as its sender may not know our MTU. An open checksum does not
 * cover that yet. */
void tcp_clamp_mss(uint8_t *segment, size_t size, unsigned largest, bool checksum_is_open);
