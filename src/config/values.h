/* The kinds of value that keys take. Each is a `parse` of struct key. */
#pragma once

#include "config/settings.h"

/* NULL, or what is wrong with the text. It takes IDNs too. */
const char *domain_parse(const char *text, char name[NAME_SIZE]);

const char *value_boolean(const char *text, void *field);
const char *value_mode(const char *text, void *field);
const char *value_synthesize(const char *text, void *field);
const char *value_hiding(const char *text, void *field);
const char *value_method_switch(const char *text, void *field);
const char *value_priority(const char *text, void *field);
const char *value_code_8(const char *text, void *field);
const char *value_code_16(const char *text, void *field);
const char *value_word(const char *text, void *field);
const char *value_path(const char *text, void *field);
const char *value_domain(const char *text, void *field);
const char *value_domain_source(const char *text, void *field);
const char *value_name_in_1024(const char *text, void *field);
const char *value_name_in_4096(const char *text, void *field);
const char *value_ip4_range(const char *text, void *field);
const char *value_ip6_range(const char *text, void *field);
const char *value_client_range(const char *text, void *field);
const char *value_prefix(const char *text, void *field);
const char *value_server(const char *text, void *field);
const char *value_listener(const char *text, void *field);
const char *value_clat_address(const char *text, void *field);
const char *value_packet_size(const char *text, void *field);
