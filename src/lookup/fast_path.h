/* Knowing early that a lookup needs nothing from us. */
#pragma once

#include "core/base.h"

/* True if no answer of this family could be changed. It takes no system call on warm state. */
bool fast_path_applies(int family);
