"""Ctrl-C and SIGTERM.

Python hears of a signal only between kernels, and loses one that arrives while numba compiles. So a
thread waits for them, and ends the process at once. That is safe, since every file is written so as
to survive a crash.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator

# What has to happen first: a progress bar gives the cursor back, and drafts are removed.
_last_acts: list[Callable[[int], object]] = []


@contextlib.contextmanager
def ending_on_signals() -> Iterator[None]:
    # A shell's background jobs are meant to ignore Ctrl-C.
    wanted = [s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) != signal.SIG_IGN]
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    listening, telling = socket.socketpair()
    telling.setblocking(False)
    threading.Thread(target=_watch, args=(listening, wanted), daemon=True).start()
    wakeup = signal.set_wakeup_fd(telling.fileno())
    handlers = {number: signal.signal(number, lambda *_: None) for number in wanted}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(wakeup)
        telling.close()


@contextlib.contextmanager
def before_ending(act: Callable[[int], object]) -> Iterator[None]:
    """If a signal comes meanwhile, call `act` with its number, on another thread."""
    _last_acts.append(act)
    try:
        yield
    finally:
        _last_acts.remove(act)


def _watch(listening: socket.socket, wanted: list[signal.Signals]) -> None:
    first = True  # A second signal does not wait for the first one's acts.
    with listening:
        while news := listening.recv(1):
            if news[0] in wanted:
                threading.Thread(target=_end, args=(news[0], _last_acts[::-1] * first)).start()
                first = False


def _end(number: int, acts: list[Callable[[int], object]]) -> None:
    try:
        for act in acts:
            act(number)
    finally:
        if destinations := sys.modules.get("dyn_dask.formats.destinations"):
            destinations.discard_drafts()
        if processes := sys.modules.get("multiprocessing"):
            for worker in processes.active_children():
                worker.kill()
        os._exit(128 + number)
