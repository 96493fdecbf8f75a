"""What makes a change to a graph all or nothing, whenever an interrupt or a fault comes.

A change first leaves a *repair* with the guard: a call that makes the graph whole from any point of
that change, and that can be repeated. The statement that ends the change also removes the repair,
and Python handles no signal within a plain assignment. So an exception finds either a whole graph
or a repair. The repair runs as a commit section, with signals deferred. If even that fails, as it
may when memory is short, the next call on the graph runs it first.

A batch that is not interrupted pays nothing for this, and a long one can still be stopped.
"""

import contextlib
import operator
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

from dyn_dask.errors import DynDaskError
from dyn_dask.parallel.signals import uninterrupted

CLOSED = "the graph is closed; read results before closing it"
_GUARDS: weakref.WeakSet["Guard"] = weakref.WeakSet()


class Guard:
    """A context in which the graph is open and whole, and no other thread uses it."""

    def __init__(self, on_cluster: bool) -> None:
        self.lock = threading.RLock()
        self.refusal: str | None = None  # Why the graph can no longer be used.
        self.repair: Callable[[], object] | None = None
        self.busy = False  # Whether the change that left the repair is still under way.
        self._on_cluster = on_cluster
        _GUARDS.add(self)

    def __enter__(self) -> None:
        held = False
        try:
            with self.lock:
                if self.refusal or self.repair:
                    self.check()
                held = True
                self.lock.acquire()
        except BaseException:
            if held:
                self.lock.release()
            raise

    # A method in Python could be interrupted before it has released the lock.
    __exit__: Any = property(operator.attrgetter("lock.__exit__"))

    def recover(self) -> None:
        """Run the repair, if there is one. The caller has another exception to raise."""
        with contextlib.suppress(Exception):
            uninterrupted(self._run_repair)

    def check(self) -> None:
        """Raise if the graph cannot be used, or else run the repair. The caller has the lock."""
        if self.refusal:
            raise DynDaskError(self.refusal)
        if self.busy:
            raise DynDaskError(
                "the graph is in the middle of a change; call it when that has ended"
            )
        uninterrupted(self._run_repair)

    def _run_repair(self) -> None:
        if self.repair:
            self.repair()
            self.repair = None

    def _after_fork(self) -> None:
        if self.lock.acquire(blocking=False):
            self.lock.release()
        else:  # Its holder does not exist here.
            self.lock = threading.RLock()
            if self.repair:
                self.refusal = (
                    "another thread was changing the graph when this process was forked; fork "
                    "between batches, or load a save here"
                )
        if self._on_cluster:
            self.refusal = "a Dask client does not survive a fork; load the graph anew here"


def _after_fork() -> None:
    for guard in list(_GUARDS):
        guard._after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
