"""Loading a graph onto the workers, without its edges ever meeting in one place.

Each worker takes some parts and numbers their labels by itself. The client merges those lists of
labels, and chooses the partition. Then the workers translate their edges to the common ids and
deal them to each other.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from distributed import Client

from dyn_dask import __version__
from dyn_dask.engines.dask.actor import Program, ShardActor, describe_machine
from dyn_dask.engines.dask.engine import DaskEngine
from dyn_dask.engines.dask.gpus import check_workers
from dyn_dask.engines.dask.multilevel import low_cut
from dyn_dask.engines.dask.partitioning import Partitioner
from dyn_dask.engines.dask.programs import RoutedEvents, by_owner, local_ends
from dyn_dask.engines.dask.worker_group import WorkerGroup
from dyn_dask.engines.engine import GraphSource
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.engines.numbering import distinct, encode, ids_of, label_columns, repeated_edge
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.errors import ClusterError, InputError, collecting_notes, note
from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.parallel.team import Team
from dyn_dask.store.columns import Extent, LabelledEdges, Part, Reader, Spans
from dyn_dask.store.edits import NO_EDGES, Edges, concatenate, slices
from dyn_dask.store.labels import label_table
from dyn_dask.store.loading import count_ends
from dyn_dask.store.local_ids import LocalIds
from dyn_dask.store.store import DuplicateEdgeError, Store
from dyn_dask.store.vertices import Vertices

# How long a cluster that is starting, or restarting its workers, has to produce one.
_FIRST_WORKER_SECONDS = 30
# The spans that each worker reads between two looks at the progress.
_SPANS_PER_WAVE = 8


class _LoadPlan(NamedTuple):
    """What one worker needs to build its shard."""

    ids: Array  # The common id of each of its own.
    owners: Array  # Of the same.
    shards: int
    total: int  # One more than the highest id.
    owned: Array  # The vertices that it is to own.
    directed: bool
    duplicates: str
    threads: int
    device: str


def load(
    graph_source: GraphSource, client: Client, config: ExecutionConfig
) -> tuple[DaskEngine, Vertices]:
    group = WorkerGroup(client, config.workers or find_workers(client, config.shunned))
    group.watchdog.others = config.watched
    try:
        shares = _core_shares(group)
        if config.device == "gpu":
            check_workers(group)
        _hand_out(group, graph_source.parts)
        found = group.call_all("number-vertices", _number_vertices)
        if (vertices := graph_source.vertices) is not None:
            ids = [labels.astype(np.int32) for labels, _ in found]
        else:
            merged = distinct([labels for labels, _ in found], graph_source.text_ids)
            vertices = Vertices(merged, Team(1))
            ids = [ids_of(labels, vertices) for labels, _ in found]
        degrees = np.zeros(len(vertices.alive), np.int64)
        for mine, (_, counts) in zip(ids, found, strict=True):
            degrees[mine] += counts
        improve = partial(low_cut, group, ids)
        partition = Partitioner(config.partition, len(group), degrees, vertices.alive, improve)

        args = []
        for shard, mine in enumerate(ids):
            owned = np.flatnonzero(partition.owner == shard).astype(np.int32)
            layout = mine, partition.owner[mine], len(group), len(degrees), owned
            threads = config.threads or shares[shard]
            plan = _LoadPlan(*layout, *graph_source[1:3], threads, config.device)
            args.append((group.send(shard, plan, mine.nbytes + owned.nbytes),))
        clashes = group.run("build-shard", _build_shard, args, bulky=True)
        for u, v in filter(None, clashes):
            raise repeated_edge(vertices.name(u), vertices.name(v), graph_source.duplicates)
    except BaseException:
        group.dismiss()
        raise
    return DaskEngine(group, partition, int(degrees.sum()) // 2), vertices


def find_workers(client: Client, shunned: frozenset[str] = frozenset()) -> list[str]:
    if not isinstance(client, Client) or client.asynchronous:
        raise InputError(f"client is {client!r}; give a blocking distributed.Client")
    if client.status != "running":
        raise InputError("the Dask client is closed or cannot reach its scheduler; connect again")
    try:
        if not (there := client.nthreads()).keys() - shunned:
            client.wait_for_workers(len(there) + 1, timeout=_FIRST_WORKER_SECONDS)
        return sorted(client.nthreads().keys() - shunned)
    except TimeoutError:
        raise ClusterError(
            "the cluster has no workers; start some, and wait for them (Client.wait_for_workers)"
        ) from None
    except OSError as error:
        raise InputError(f"the Dask scheduler cannot be reached ({error}); check it") from None


def _core_shares(group: WorkerGroup) -> list[int]:
    """The cores that each worker has to itself."""
    machines = group.call_all("describe-machine", describe_machine)
    for worker, machine in zip(group.workers, machines, strict=True):
        if machine.version != __version__:
            raise ClusterError(
                f"worker {worker} has dyn-dask {machine.version} and the client {__version__}; "
                "install the same version everywhere"
            )
    rivals = Counter(machine.neighborhood for machine in machines)
    return [m.threads or max(1, m.cores // rivals[m.neighborhood]) for m in machines]


def _hand_out(group: WorkerGroup, parts: Iterable[Part]) -> None:
    """Give every worker some parts. Those that the client reads pass through it one at a time."""
    readers, lazy = {}, {}
    for number, part in enumerate(parts):
        if isinstance(part, LabelledEdges):
            calls = []
            for shard, piece in enumerate(slices(part, len(group))):
                sent = group.send(shard, piece, sum(column.nbytes for column in piece))
                calls.append((shard, ((number, shard), sent)))
            group.call("receive-edges", _take_part, calls)
        elif isinstance(part, Spans):
            _try_spans(group, number, part)
        elif hasattr(part, "compute"):
            lazy[number, 0] = part
        else:
            readers[number, 0] = part
    if lazy:
        readers |= dict(zip(lazy, group.client.compute(list(lazy.values())), strict=True))
    if readers:
        _read(group, list(readers.items()))


def _try_spans(group: WorkerGroup, number: int, spans: Spans) -> None:
    readers = [((number, at), reader) for at, reader in enumerate(spans.readers)]
    wave = _SPANS_PER_WAVE * len(group)
    try:
        for start in range(0, len(readers), wave):
            spans.extents.extend(_read(group, readers[start : start + wave]))
    except InputError:
        group.call_all("drop-edges", _drop_part, number)


def _read(group: WorkerGroup, readers: Sequence[tuple[Any, ...]]) -> list[Extent]:
    """Have the workers read some parts, and pass their notes on to the user."""
    calls = [(i % len(group), reader) for i, reader in enumerate(readers)]
    results = group.call("read-edges", _take_part, calls)
    for message in dict.fromkeys(message for _, notes in results for message in notes):
        note(message)
    return [extent for extent, _ in results]


def _take_part(
    actor: ShardActor, order: tuple[int, int], part: LabelledEdges | Reader
) -> tuple[Extent, list[str]]:
    with collecting_notes() as notes:
        actor.parts[order] = edges = part() if callable(part) else part
    return Extent.of(edges), notes


def _drop_part(actor: ShardActor, number: int) -> None:
    actor.parts = {order: part for order, part in actor.parts.items() if order[0] != number}


def _number_vertices(actor: ShardActor) -> tuple[Array, Array]:
    """Put the parts into ids of this worker's own. Returns the label and the degree of each."""
    if actor.numbering is None:
        parts: dict[tuple[int, int], LabelledEdges] = actor.parts
        labels = distinct(label_columns([parts[order] for order in sorted(parts)]))
        table, degrees = label_table(labels, Team(1)), np.zeros(len(labels), np.int64)
        for order in parts:
            actor.parts[order] = edges = encode(parts[order], table, directed=True)
            for ends in edges[:2]:
                count_ends(ends, degrees)
        actor.numbering = labels, degrees
    return actor.numbering


def _build_shard(actor: ShardActor, plan: _LoadPlan) -> Program:
    """Deal out this worker's edges, and store those dealt to it. Returns a refused duplicate."""
    actor.numbering = actor.regions = None
    inboxes = yield {STORE: _dealt_out(actor.parts, plan)}
    # In the order of the input, for the sake of the rules `last` and `sum`.
    dealt = sorted((piece for mail in inboxes[STORE] for piece in mail), key=lambda p: p[0])
    del inboxes
    ids, own = None, plan.owned
    if plan.shards > 1:
        ids = LocalIds(actor.address.shard, plan.shards, plan.total, plan.owned)
        own = np.arange(len(own))
    parts = [NO_EDGES]
    for _, piece in dealt:
        source, target = piece[:2] if ids is None else local_ends(ids, piece)
        parts.append(Edges(source, target, piece.weight))
    edges = Edges(*map(for_kernels, concatenate(parts)))
    del dealt, parts
    alive = np.zeros(plan.total if ids is None else len(ids), np.bool_)
    alive[own] = True
    if ids is not None:
        ids.note_ghosts(edges.source, edges.target)
        ids.keep_ghosts()
    options: dict[str, Any] = {"directed": plan.directed, "duplicates": plan.duplicates}
    try:
        store = Store(edges, alive, **options, team=Team(plan.threads), ids=ids)
    except DuplicateEdgeError as error:
        return error.args
    actor.shard = Shard(store, plan.device)
    return None


def _dealt_out(parts: dict[tuple[int, int], Any], plan: _LoadPlan) -> dict[int, list[Any]]:
    """For each shard, its pieces of the parts, each after its order. The parts are let go."""
    outbox: dict[int, list[Any]] = {shard: [] for shard in range(plan.shards)}
    while parts:
        order, (source, target, weight) = parts.popitem()
        if not plan.directed:
            swap = plan.ids[source] > plan.ids[target]
            source, target = np.where(swap, target, source), np.where(swap, source, target)
        position = np.zeros(len(weight), np.bool_)  # The order of the parts serves instead.
        owners = plan.owners[source], plan.owners[target]
        events = RoutedEvents(plan.ids[source], plan.ids[target], weight, position, *owners)
        for shard, piece in by_owner(events, plan.shards).items():
            outbox[shard].append((order, piece))
    return outbox
