/* glibc's resolver all but fills the smallest stack that a thread can have. */
#pragma once

#include <stdbool.h>

/* Calls the function, on a stack of our own if little is left of the thread's. Signals and
 * cancellation then wait, as neither could unwind from there. False if it was not called. */
bool call_with_room(void (*function)(void *), void *argument);
