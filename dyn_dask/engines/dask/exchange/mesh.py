"""`Mesh`: a shard's connections to all the others, and one round of messages over them.

In a round each shard sends every other one frame, even an empty one. It sends and receives in
turns, so two shards with large messages for each other both get on.

A shard may compute for minutes between rounds, or its task may wait behind other work. So silence
is measured by heartbeats, which a thread sends whether or not a task is running. Only a process
that has stopped or is cut off falls silent.
"""

import contextlib
import selectors
import socket
import threading
import time
import weakref
from collections.abc import Callable, Iterable
from typing import Any

from dyn_dask.engines.dask.exchange.connection import Connection, FrameKind
from dyn_dask.engines.dask.exchange.messages import decode, encode
from dyn_dask.errors import ClusterError

_HEARTBEATS_PER_TIMEOUT = 10
# How often a waiting shard looks up from its sockets.
_TICK_SECONDS = 0.05
# How long it waits for its peers one after the other, before it watches them all at once.
_EAGER_SECONDS = 0.02


class ExchangeError(ClusterError):
    """The connection to a peer has failed. The `args` are this shard, that one, and the cause."""


class AbandonedJobError(Exception):
    """The job has failed on another shard, or the client has gone on to a later one."""


class Mesh:
    def __init__(self, shard: int, links: dict[int, socket.socket], timeout: float) -> None:
        self.shard, self.shards, self._timeout = shard, len(links) + 1, timeout
        self.sent_messages = self.sent_bytes = 0
        self._peers = {peer: Connection(link) for peer, link in links.items()}
        self._lock = threading.Lock()  # One thread uses the sockets at a time, as TLS requires.
        self._last_beat, self._closed = 0.0, threading.Event()
        self._selector = selectors.DefaultSelector()
        for connection in self._peers.values():
            self._selector.register(connection.socket, selectors.EVENT_READ, connection)
        self._release = weakref.finalize(self, _close, self._closed, self._selector, links.values())
        if links:
            args = weakref.ref(self), self._closed, timeout / _HEARTBEATS_PER_TIMEOUT
            threading.Thread(target=_beat, args=args, name="dyn-dask-heart", daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._release()

    def exchange(self, job: int, mail: list[Any], tick: Callable[[], None]) -> list[Any]:
        """Send each shard its item of `mail`, and return what each has sent here.

        `tick` is called while it waits, and may raise.
        """
        with self._lock:
            if self._closed.is_set():
                raise AbandonedJobError
            distinct = {id(mail[peer]): mail[peer] for peer in self._peers}
            encoded = {key: encode(message) for key, message in distinct.items()}
            for peer, connection in self._peers.items():
                self.sent_bytes += connection.post(FrameKind.ROUND, job, encoded[id(mail[peer])])
            self.sent_messages += len(self._peers)
            started = time.monotonic()
            tick()
            # Most rounds are small and soon over. Waking for each arrival would double their cost.
            if not any(connection.unsent for connection in self._peers.values()):
                for connection in self._peers.values():
                    connection.await_frame(started + _EAGER_SECONDS)
            waiting = list(self._peers)
            while waiting := [peer for peer in waiting if not self._is_done(peer, job)]:
                tick()
                self._check(waiting, started)
                self._pump(_TICK_SECONDS)
            received = {peer: link.frames.popleft().body for peer, link in self._peers.items()}
        return [mail[s] if s == self.shard else decode(received.pop(s)) for s in range(len(mail))]

    def abort(self, job: int) -> None:
        """Tell the peers to wait for this shard no longer."""
        with self._lock:
            for connection in () if self._closed.is_set() else self._peers.values():
                connection.post(FrameKind.ABORT, job)

    def keep_alive(self) -> None:
        """Do what a shard that waits would be doing, unless one is."""
        if self._lock.acquire(blocking=False):
            try:
                if not self._closed.is_set():
                    self._pump(0)
            finally:
                self._lock.release()

    def _is_done(self, peer: int, job: int) -> bool:
        connection = self._peers[peer]
        frames = connection.frames
        while frames and frames[0].job < job:
            frames.popleft()
        if frames and (frames[0].job > job or frames[0].kind == FrameKind.ABORT):
            raise AbandonedJobError
        return bool(frames) and not connection.unsent

    def _check(self, waiting: list[int], started: float) -> None:
        """Silence counts up to the last look at the sockets, as this process may have stalled."""
        for peer in waiting:
            connection = self._peers[peer]
            if connection.fault:
                raise ExchangeError(self.shard, peer, connection.fault)
            if self._last_beat - max(connection.heard, started) > self._timeout:
                raise ExchangeError(self.shard, peer, f"nothing came for {self._timeout:g} s")

    def _pump(self, patience: float) -> None:
        now = time.monotonic()
        if now - self._last_beat >= self._timeout / _HEARTBEATS_PER_TIMEOUT / 2:
            self._last_beat = now
            for connection in self._peers.values():
                if not (connection.unsent or connection.fault):
                    connection.post(FrameKind.HEARTBEAT)
        for key in list(self._selector.get_map().values()):
            wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if key.data.unsent else 0)
            if key.data.fault:
                self._selector.unregister(key.fileobj)
            elif wanted != key.events:
                self._selector.modify(key.fileobj, wanted, key.data)
        for key, _ in self._selector.select(patience):
            key.data.send()
            key.data.receive()


def _beat(reference: weakref.ref[Mesh], closed: threading.Event, seconds: float) -> None:
    while not closed.wait(seconds) and (mesh := reference()):
        mesh.keep_alive()
        del mesh  # A graph that is forgotten has to be freed.


def _close(
    closed: threading.Event, selector: selectors.BaseSelector, links: Iterable[socket.socket]
) -> None:
    closed.set()
    selector.close()
    for link in links:
        with contextlib.suppress(OSError):
            link.close()
