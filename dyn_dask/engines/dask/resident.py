"""The worker's side: a shard that stays in its process, and the tasks that reach it there.

A shard changes in place, so it cannot be an ordinary Dask result, which may be copied, spilled or
recomputed. It belongs to an actor, and Dask frees it when the client closes it, forgets it or
dies. The work is done by plain tasks, which find the shard by its address.
"""

import os
import socket
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import dask.config
from dask.sizeof import sizeof
from dask.system import CPU_COUNT

from dyn_dask import __version__
from dyn_dask.engines.shard import Shard
from dyn_dask.errors import ShardLostError
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.team import available_cores
from dyn_dask.properties.steps import EVERYONE, OTHERS, Delivery, Post, addressed, merged

# What a shard does in one job. Each `yield` is an exchange with the other shards.
Program = Generator[Post, Delivery, Any]


class Address(NamedTuple):
    epoch: str  # Names one set of shards.
    shard: int


class Machine(NamedTuple):
    version: str
    cores: int
    threads: int | None  # As its own settings have it.
    # Workers that agree on this compete for the same cores.
    neighborhood: tuple[str, tuple[int, ...]]


@dataclass
class Turn:
    """What a shard did in one round: it sent a post, or it finished."""

    sender: int
    post: Post | None
    outcome: Any = None
    rounds: int = 0

    def __sizeof__(self) -> int:
        """Dask goes by this in its accounts of memory and of transfers."""
        return sizeof((self.post, self.outcome))


_RESIDENTS: WeakValueDictionary[Address, "Resident"] = WeakValueDictionary()


class Resident:
    """A shard, and how far it has come in the latest job."""

    shard: Shard

    def __init__(self, address: Address) -> None:
        self.address = address
        # While the graph is loading: edges on their way in, and the labels found in them.
        self.parts: dict[tuple[int, int], Any] = {}
        self.numbering: tuple[Array, Array] | None = None
        self._lock = threading.Lock()
        self._job = 0
        self._program: Program | None = None
        self._turns: dict[int, Turn] = {}
        _RESIDENTS[address] = self

    def clear(self) -> None:
        vars(self).pop("shard", None)
        self.parts, self.numbering, self._program, self._turns = {}, None, None, {}

    def _enter(self, job: int) -> bool:
        """Move on to `job`. False if it was given up, and its task has come late."""
        if job > self._job:
            self._job, self._program, self._turns = job, None, {}
        return job == self._job

    def _take_turn(self, number: int, delivery: Delivery | None) -> Turn:
        """Run the program to its next exchange. A turn that is asked for again is only recalled."""
        if number in self._turns:
            return self._turns[number]
        if self._program is None or number != max(self._turns, default=-1) + 1:
            raise ShardLostError(f"Dask ran round {number} of a job out of turn")
        if number and self._turns[number - 1].post is None:
            turn = self._turns[number - 1]
        else:
            try:
                turn = Turn(self.address.shard, self._program.send(delivery))  # type: ignore[arg-type]
            except StopIteration as end:
                turn = Turn(self.address.shard, None, end.value, number + 1)
        self._turns[number] = turn
        # No shard is more than a round ahead of another, so none can still need this one.
        self._turns.pop(number - 2, None)
        if turn.post is None and number:
            # The last post may be large, and Dask holds it for as long as another shard needs it.
            self._turns.pop(number - 1)
        return turn


def resident_at(address: Address) -> Resident:
    try:
        return _RESIDENTS[address]
    except KeyError:
        raise ShardLostError(f"shard {address.shard} is no longer on its worker") from None


def describe_machine(_: Resident) -> Machine:
    allowed = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    cores = min(available_cores(), CPU_COUNT)  # Dask knows of a container's quota.
    threads = dask.config.get("dyn-dask.threads", None)
    return Machine(
        __version__, cores, threads and int(threads), (socket.gethostname(), tuple(allowed))
    )


# The tasks. Each holds the shard's lock, since a worker may run several at once.


def call(address: Address, job: int, function: Callable[..., Any], *args: Any) -> Any:
    """`function(resident, *args)`, which needs no other shard and may be repeated."""
    resident = resident_at(address)
    with resident._lock:
        return function(resident, *args) if resident._enter(job) else None


def start(address: Address, job: int, program: Callable[..., Program], *args: Any) -> Turn:
    """The first round of `program(resident, *args)`."""
    resident = resident_at(address)
    with resident._lock:
        if not resident._enter(job):
            return Turn(address.shard, None)
        if resident._program is None:
            resident._program = program(resident, *args)
        return resident._take_turn(0, None)


def advance(address: Address, job: int, number: int, *turns: Turn) -> Turn:
    """A later round, given every shard's turn in the one before."""
    resident = resident_at(address)
    with resident._lock:
        if not resident._enter(job):
            return Turn(address.shard, None)
        mail = (addressed(turn.post or {}, turn.sender, address.shard) for turn in turns)
        return resident._take_turn(number, merged(mail))


def route(turn: Turn, receiver: int) -> Turn:
    """As much of a turn as `receiver` has to fetch."""
    wanted = (receiver, EVERYONE, OTHERS)
    boxes = (turn.post or {}).items()
    return Turn(turn.sender, {name: {to: b[to] for to in wanted if to in b} for name, b in boxes})


def tally(*turns: Turn) -> tuple[list[Any], int] | None:
    """Each shard's outcome and the rounds that they took, or None if the job needs more."""
    if any(turn.post is not None for turn in turns):
        return None
    return [turn.outcome for turn in turns], max(turn.rounds for turn in turns)
