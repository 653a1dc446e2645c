"""Sockets that more than one process holds."""
import ctypes
import errno
import os
import select
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from .tools import ECHO, bound, echoes, hears, scenario, udp

PR_SET_DUMPABLE = 4


def in_a_child(function):
    """Returns the child's exit status, which is 0 if the function returned true."""
    if (child := os.fork()) == 0:
        try:
            os._exit(not function())
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1]


@scenario
def forked_workers_share_an_unbound_socket():
    with udp() as shared:
        shared.settimeout(2)
        near, far = socket.socketpair()
        for _ in range(4):
            if os.fork() == 0:
                near.close()
                far.send(b"y" if echoes(shared) and shared.sendto(b"unread", ECHO) else b"n")
                os._exit(len(far.recv(1)))
            assert near.recv(1) == b"y"
        assert not select.select([shared], [], [], 0.2)[0] and echoes(shared)


@scenario
def a_child_does_not_touch_its_parents_epoll():
    def send_as_another_user():
        os.setuid(1000)
        return not echoes(shared)

    with udp() as shared, select.epoll() as epoll:
        epoll.register(shared, select.EPOLLIN)
        assert in_a_child(send_as_another_user) == 0
        shared.sendto(b"a", ECHO)
        assert epoll.poll(2) == [(shared.fileno(), select.EPOLLIN)]


@scenario
def a_child_that_sends_leaves_the_parents_socket_alone():
    with bound(5003) as shared, select.epoll() as epoll:
        epoll.register(shared, select.EPOLLIN)
        udp().sendto(b"queued", ("127.0.0.1", 5003))
        assert in_a_child(lambda: not echoes(shared)) == 0
        assert epoll.poll(0) == [(shared.fileno(), select.EPOLLIN)]
        data, sender = shared.recvfrom(9)
        assert (data, sender[0]) == (b"queued", "127.0.0.1")
        assert epoll.poll(0) == [] and hears(shared, 5003) and echoes(shared)


@scenario
def a_child_with_threads_does_not_wake_the_parents_receiver():
    def send_beside_a_thread():
        threading.Thread(target=time.sleep, args=[9]).start()
        shared.dup().connect_ex(ECHO)
        return True

    for port in 5004, 0:
        with udp() as shared, ThreadPoolExecutor() as pool:
            shared.bind(("0.0.0.0", port))
            waiting = pool.submit(shared.recv, 9)
            time.sleep(0.2)
            assert in_a_child(send_beside_a_thread) == 0
            time.sleep(0.1)
            udp().sendto(b"later", ("127.0.0.1", shared.getsockname()[1]))
            assert waiting.result() == b"later"


@scenario
def a_parent_does_not_go_deaf_while_a_child_has_its_socket():
    with bound(5005) as shared:
        for way in {"pass_fds": [shared.fileno()]}, {"stdin": shared}:
            with subprocess.Popen(["sleep", "9"], **way) as child:
                assert not echoes(shared) and hears(shared, 5005)
                child.kill()
            time.sleep(1.1)
        assert echoes(shared) and hears(shared, 5005)


@scenario
def workers_that_have_dropped_root_do_not_deafen_each_other():
    assert echoes(udp())
    with bound(5008) as shared:
        os.setuid(1000)
        near, far = socket.socketpair()
        if os.fork() == 0:
            near.close()
            os._exit(len(far.recv(1)))
        assert not echoes(shared) and hears(shared, 5008)
        with bound(5009) as later:
            assert echoes(later)


@scenario
def a_parent_that_may_not_look_into_its_child_keeps_their_socket():
    assert echoes(udp())
    libc = ctypes.CDLL(None)
    os.setuid(1000)
    libc.prctl(PR_SET_DUMPABLE, 1)
    with bound(5008) as shared:
        near, far = socket.socketpair()
        if os.fork() == 0:
            libc.prctl(PR_SET_DUMPABLE, 0)
            near.close()
            far.send(b"y")
            os._exit(len(far.recv(1)))
        assert near.recv(1) and not echoes(shared) and hears(shared, 5008)


@scenario
def a_worker_that_may_not_look_into_its_master_keeps_their_socket():
    assert echoes(udp())
    near, far = socket.socketpair()
    if os.fork() == 0:
        shared, creator = bound(5008), os.getpid()
        if os.fork():
            os._exit(0)
        while os.path.exists(f"/proc/{creator}"):
            time.sleep(0.01)
        if os.fork():
            os._exit(os.wait()[1])
        os.setuid(1000)
        ctypes.CDLL(None).prctl(PR_SET_DUMPABLE, 1)
        os._exit(far.send(b"y" if not echoes(shared) and hears(shared, 5008) else b"n"))
    os.wait()
    assert near.recv(1) == b"y"


@scenario
def a_socket_that_was_sent_to_another_process_is_not_replaced():
    near, far = socket.socketpair()
    with bound(5008) as shared:
        socket.send_fds(near, [b"x"], [shared.fileno()])
        assert not echoes(shared) and hears(shared, 5008)


@scenario
def a_daemon_whose_parent_has_gone_keeps_its_port_and_its_epoll():
    near, far = socket.socketpair()

    def daemonise():
        shared, epoll, parent = bound(5006), select.epoll(), os.getpid()
        epoll.register(shared, select.EPOLLIN)
        if os.fork() == 0:
            while os.path.exists(f"/proc/{parent}"):
                time.sleep(0.01)
            shared.sendto(b"a", ECHO)
            far.send(b"y" if epoll.poll(2) and shared.recv(9) and hears(shared, 5006) else b"n")
        return True

    assert in_a_child(daemonise) == 0
    far.close()
    assert near.recv(1) == b"y"


@scenario
def a_bound_socket_from_a_service_manager_is_left_alone():
    with bound(5007) as ours:
        service = f"import socket, sys; sys.exit(socket.socket(fileno=0).connect_ex({ECHO}))"
        assert subprocess.call([sys.executable, "-c", service], stdin=ours) == errno.ENETUNREACH
