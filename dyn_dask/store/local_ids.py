"""A shard's own numbering of the vertices that it knows: those that it owns, and their neighbours.

All of a shard's arrays are by local id, so its memory follows its share of the graph. Messages and
results are in global ids, which are the client's. A graph's only shard needs no such table.

An id keeps its owner for as long as the shards last, even if its vertex is removed and the id is
used again. An owner remembers which shards hold a ghost of each vertex, and tells only those.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dyn_dask.parallel.arrays import Array, ahead, for_kernels, grown
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES
from dyn_dask.store.labels import HashTable, IntegerLabels

NO_SHARD = -1
_NO_SHARDS = np.zeros(0, np.int16)
# A shard indexes the global ids directly if it knows one in this many, and else hashes them.
_SPAN = 2
# Ghosts of each vertex that there is room for at first. With more, they are listed a second time.
_USUAL_GHOSTS = 8


class LocalIds:
    def __init__(self, shard: int, shards: int, total: int, owned: Array) -> None:
        """`total` is one more than the highest global id. The `owned` ones come first here."""
        self.shard, self.shards, self.total = shard, shards, total
        self.owner, self._first_owned = grown(_NO_SHARDS, len(owned), shard), len(owned)
        self._table = IntegerLabels(owned, Team(1), np.arange(len(owned), dtype=np.int32), _SPAN)
        # Up to the last owned id, a row of bytes with a bit for each shard that holds a ghost.
        self._team, self._width = Team(1), -(-shards // 8)
        self._holders = grown(np.zeros(0, np.uint8), len(owned) * self._width)
        # The owned vertices that the open batch has given a ghost, each beside that ghost's shard.
        self.new_ghosts = NO_VERTICES, _NO_SHARDS

    def __len__(self) -> int:
        return len(self.owner)

    @property
    def global_ids(self) -> Array:
        """By local id, as int64."""
        return self._table.label

    @property
    def table(self) -> HashTable:
        """For kernels that find local ids."""
        return self._table.table

    def to_local(self, ids: Array) -> Array:
        """NO_VERTEX for that, and for an id that is not known here."""
        return self._table.find(ids.astype(np.int64))

    def to_global(self, vertices: Array) -> Array:
        """NO_VERTEX stays as it is."""
        ids = np.empty(len(vertices), np.int32)
        self._team.alone(_look_up, self._table.label, _as_ids(vertices), ids)
        return ids

    def owners_of(self, vertices: Array) -> Array:
        return owners_in(self._team, self.owner, vertices, self._first_owned)

    def register(self, ids: Array, owners: Array) -> Array:
        """`to_local`, which numbers the ids that are new here."""
        vertices = self.to_local(ids)
        (unknown,) = (vertices == NO_VERTEX).nonzero()
        if len(unknown):
            keys = np.sort(ids[unknown].astype(np.int64) << 16 | owners[unknown])
            keys = keys[np.diff(keys, prepend=-1) != 0]
            known, size = len(self), len(self) + len(keys)
            if (keys & 0xFFFF == self.shard).any():
                self._holders = grown(self._holders, size * self._width)
            self._table.add(keys >> 16, np.arange(known, size, dtype=np.int32), size)
            self.owner = grown(self.owner, size, keys & 0xFFFF)
            vertices[unknown] = self.to_local(ids[unknown])
        return vertices

    def note_ghosts(self, source: Array, target: Array) -> None:
        """An edge between two shards gives each end a ghost. The new ones become `new_ghosts`."""
        vertices, shards = np.empty(len(source), np.int32), np.empty(len(source), np.int16)
        ends, bits = (for_kernels(source), for_kernels(target)), self._bits()
        count = _set_holders(*ends, self.owner, self.shard, bits, vertices, shards)
        self.new_ghosts = vertices[:count].copy(), shards[:count].copy()

    def keep_ghosts(self) -> None:
        self.new_ghosts = NO_VERTICES, _NO_SHARDS

    def forget_new_ghosts(self) -> None:
        """Their values may not have arrived, so the next edge that needs one sends them again."""
        vertices, shards = self.new_ghosts
        np.bitwise_and.at(self._bits(), (vertices, shards >> 3), ~(1 << (shards & 7)).astype("u1"))
        self.keep_ghosts()

    def ghosts_of(self, vertices: Array) -> tuple[Array, Array]:
        """For each ghost of some vertices, its row among them and its shard."""
        args, room, count = (self._bits(), _as_ids(vertices)), -1, 0
        while count > room:
            room = max(count, len(vertices) * min(self.shards - 1, _USUAL_GHOSTS))
            rows, shards = np.empty(room, np.int32), np.empty(room, np.int16)
            count = self._team.alone(_list_ghosts, *args, rows, shards)
        return rows[:count], shards[:count]

    def _bits(self) -> Array:
        return self._holders.reshape(-1, self._width)


def owners_in(team: Team, owner: Array, vertices: Array, alike: int = 0) -> Array:
    """`owner[vertices]`, in a third of the time that NumPy takes for int32 indices.

    The first `alike` vertices are known to have one owner, so only one of them is read.
    """
    owners = np.empty(len(vertices), np.int16)
    team.alone(_look_up_owners, owner, _as_ids(vertices), alike, owners)
    return owners


def _as_ids(vertices: Array) -> Array:
    return for_kernels(vertices.astype(np.int32, copy=False))


@kernel
def _look_up(thread: Thread, table: Array, vertices: Array, ids: Array) -> None:
    for i, v in enumerate(vertices):
        prefetch(table, ahead(vertices, i))
        ids[i] = NO_VERTEX if v == NO_VERTEX else table[v]


@kernel
def _look_up_owners(
    thread: Thread, owner: Array, vertices: Array, alike: int, owners: Array
) -> None:
    for i, v in enumerate(vertices):
        prefetch(owner, max(ahead(vertices, i, 4 * AHEAD), alike - 1))
        owners[i] = NO_SHARD if v == NO_VERTEX else owner[max(v, alike - 1)]


@helper
def _prefetch_row(bits: Array, v: int) -> None:
    if v < len(bits):
        prefetch(bits[v], 0)


@kernel
def _list_ghosts(thread: Thread, bits: Array, vertices: Array, rows: Array, shards: Array) -> int:
    """Returns how many there are, and lists them if there is room."""
    count = 0
    for row, v in enumerate(vertices):
        _prefetch_row(bits, ahead(vertices, row))
        for byte in range(bits.shape[1] if v < len(bits) else 0):
            held = np.int64(bits[v, byte])
            while held:
                if count < len(rows):
                    rows[count], shards[count] = row, 8 * byte + trailing_zeros(held)
                held, count = held & held - 1, count + 1
    return count


@kernel
def _set_holders(
    source: Array, target: Array, owner: Array, shard: int, bits: Array, found: Array, at: Array
) -> int:
    count = 0
    for i in range(len(source)):
        for coming in (ahead(source, i, 2 * AHEAD), ahead(target, i, 2 * AHEAD)):
            prefetch(owner, coming)
            _prefetch_row(bits, coming)
        own, far = (source[i], target[i]) if owner[source[i]] == shard else (target[i], source[i])
        holder = owner[far]
        if holder != shard and not bits[own, holder >> 3] >> (holder & 7) & 1:
            bits[own, holder >> 3] |= 1 << (holder & 7)
            found[count], at[count] = own, holder
            count += 1
    return count
