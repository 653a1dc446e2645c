/* Reads the YAML config. */
#pragma once

#include "config/settings.h"

void config_set_defaults(struct config *config);

/* Both return false with "FILE:LINE: what is wrong" in `error`. With true, it is empty or a
 * warning of that form. Only the default file may be missing. */
bool config_load(const char *path, struct config *config, char error[CONFIG_ERROR_SIZE]);
bool config_parse(const char *path, const uint8_t *bytes, size_t size, struct config *config,
                  char error[CONFIG_ERROR_SIZE]);

/* These return NULL, or what is wrong with the text. */
const char *config_add_listener(struct config *config, const char *text);
const char *config_add_allowed(struct config *config, const char *text);
