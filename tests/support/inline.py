"""A stand-in for a Dask client, which runs the engine's real task graphs in this process.

It makes thousands of sharded batches affordable. The real cluster runs the same tests, with fewer.
"""

import asyncio
import dataclasses
import graphlib
import pickle
import threading
import types
import weakref

from dask.task_spec import DataNode
from distributed import Client

from dyn_dask.engines.dask.actor import SuperstepResult
from dyn_dask.engines.dask.exchange.messages import decode, encode

_LOOP = asyncio.new_event_loop()
threading.Thread(target=_LOOP.run_forever, daemon=True).start()


class _Done(DataNode):
    """A future, which a task takes as its value."""

    def __init__(self, value):
        super().__init__(None, value)

    def result(self, timeout=None):
        return self.value

    def release(self):
        pass


class InlineClient(Client):
    asynchronous = False
    status = "running"
    direct_to_workers = False
    loop = types.SimpleNamespace(asyncio_loop=_LOOP)

    def __init__(self, workers, *, repeats=1, copies=True):
        self._names = [f"inline-{number}" for number in range(workers)]
        self._repeats = repeats
        self._copies = copies
        self._held = weakref.WeakValueDictionary()
        self.task_names = set()
        self.lost, self._fuse = 0, None

    def lose_a_worker_after(self, tasks, replaced=True):
        self._fuse, self._replaced = tasks, replaced

    def add_workers(self, count):
        self._names += [f"added-{len(self._names) + number}" for number in range(count)]

    def _burn(self, key):
        if self._fuse == 0 and not key[0].startswith("close-shard"):
            self.lost, self._fuse = self.lost + 1, None
            at = self.lost % len(self._names)
            self._names[at : at + 1] = [f"new-{self.lost}"] * self._replaced
            raise ConnectionResetError
        self._fuse = self._fuse and self._fuse - 1

    def nthreads(self):
        return dict.fromkeys(self._names, 1)

    def submit(self, function, *args, **_):
        return _Done(function(*args))

    async def scatter(self, data, **_):
        return data

    async def gather(self, futures, **_):
        return [future.value for future in futures]

    def get_metadata(self, keys, default):
        return default

    def register_plugin(self, plugin):
        pass

    def get(self, graph, keys, **_):
        tasks = dict(graph)
        values = {key: done.value for key, done in self._held.items()}
        order = graphlib.TopologicalSorter({key: task.dependencies for key, task in tasks.items()})
        posted = {}
        for key in order.static_order():
            if key in tasks:
                self.task_names.add(key[0].rpartition("-")[0])
                self._burn(key)
                for _ in range(self._repeats):
                    values[key] = tasks[key](values)
                if self._copies:
                    values[key] = _as_if_sent(values[key])
                else:
                    posted[key] = pickle.dumps(values[key])
        # Another worker may fetch a result only after its own has gone on to the next round.
        assert all(pickle.dumps(values[key]) == sent for key, sent in posted.items())
        futures = {key: _Done(values[key]) for key in keys}
        self._held.update(futures)
        return list(futures.values())

    def __del__(self):
        pass

    def __repr__(self):
        return f"InlineClient({len(self._names)})"


def _as_if_sent(value):
    """A copy whose arrays are read-only, as those from the network may be."""
    if isinstance(value, SuperstepResult):  # The exchange has to be able to carry it too.
        outboxes = decode(bytearray().join(encode(value.outboxes)))
        value = dataclasses.replace(value, outboxes=outboxes)
    buffers = []
    header = pickle.dumps(value, 5, buffer_callback=buffers.append)
    return pickle.loads(header, buffers=[bytes(buffer) for buffer in buffers])
