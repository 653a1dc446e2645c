#pragma once

#include "check/report.h"
#include "discovery/loaded_config.h"

/* Loads the config, and looks for keys that cancel each other. With a `path`, it reads that file
 * and nothing that the file names. False if the config is bad. */
bool check_config(struct report *report, struct loaded_config *loaded, const char *path);
