"""How long the event loop chooses to wait, read from strace. Unlike with a stopwatch, a busy
machine can only make these waits shorter."""
import re
import time

OPTIONS = "-ttt -e trace=timerfd_settime,poll"


def waits_in(trace):
    """In milliseconds, for each poll that the loop's timer has ended."""
    booted = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
    timer, due, waits = None, 0, []
    for start, call in re.findall(r"^([\d.]+) (.*)", trace, re.MULTILINE):
        if found := re.match(r"timerfd_settime\((\d+).*it_value=\D*(\d+), tv_nsec=(\d+)", call):
            timer, due = found[1], booted + int(found[2]) + int(found[3]) / 1e9
        elif call.startswith("poll") and f"fd={timer}, revents" in call:
            waits.append(max(due - float(start), 0) * 1000)
    return waits
