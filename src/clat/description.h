/* The objects of net/clat_status.h. nat64srv(1) lists their fields. */
#pragma once

#include "clat/clatd/clatd.h"
#include "clat/engine.h"

#include <jansson.h>

json_t *describe_engine(const struct engine *engine);
json_t *describe_clatd(const struct clatd *clatd);
