#include "core/throttle.h"

millis throttle_admit(struct throttle *throttle, millis now)
{
    millis when = latest(now, throttle->busy_until - throttle->interval * throttle->burst);

    /* Requests that arrive while one waits share its turn. */
    if (when <= now + throttle->interval)
        throttle->busy_until = latest(now, throttle->busy_until) + throttle->interval;
    else
        when -= throttle->interval;
    return when;
}
