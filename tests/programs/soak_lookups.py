"""`soak_lookups.py COUNT NAME`: that many processes look the name up until /run/stop exists.

Prints the longest wait and how often each answer came, as JSON."""
import collections
import json
import os
import socket
import sys
import time


def look_up(name, pause):
    longest, answers = 0, collections.Counter()
    while not os.path.exists("/run/stop"):
        start = time.monotonic()
        try:
            answers[socket.getaddrinfo(name, None, socket.AF_INET6)[0][4][0]] += 1
        except socket.gaierror as error:
            answers["resolver failed" if error.errno == socket.EAI_AGAIN else "none"] += 1
        longest = max(longest, time.monotonic() - start)
        time.sleep(pause)
    return longest, answers


def main(count, name):
    reports, writer = os.pipe()
    pause = count / 50
    for number in range(count):
        if os.fork() == 0:
            time.sleep(pause * number / count)
            os.write(writer, json.dumps(look_up(name.encode(), pause)).encode() + b"\n")
            os._exit(0)
    os.close(writer)
    waits, answers = zip(*map(json.loads, os.fdopen(reports)))
    total = sum(map(collections.Counter, answers), collections.Counter())
    print(json.dumps({"processes": len(waits), "longest": round(max(waits), 1), "answers": total}))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
