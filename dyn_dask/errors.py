"""The exceptions that dyn-dask raises."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from numbers import Integral


class DynDaskError(Exception):
    """The base of every error that dyn-dask raises."""


class InputError(DynDaskError, ValueError):
    """A file, batch or argument was refused. The graph is as it was."""


class EdgeError(InputError):
    """An edge of the graph was refused. Whoever knows the graph's files can say where it stands."""

    ends: tuple[int | str, int | str]

    @classmethod
    def about(cls, source: int | str, target: int | str, problem: str) -> "EdgeError":
        error = cls(f"edge ({source!r}, {target!r}) {problem}")
        error.ends = source, target
        return error


class VerificationError(DynDaskError):
    """The store or a tracked property failed its check."""


class ClusterError(DynDaskError):
    """The Dask cluster cannot serve the graph: it is closed, or a worker is gone."""


class ShardLostError(ClusterError):
    """A worker is gone. The graph can be rebuilt on the others, if it has been saved."""


class StorageError(DynDaskError):
    """A save, checkpoint or log cannot be written. The graph is as it was."""


class DeviceError(DynDaskError):
    """The GPU cannot serve the graph: it or its software is missing, or its memory is full."""


class InputWarning(UserWarning):
    """A file was read or written on a guess, or with a loss. The message names the remedy."""


class ClusterWarning(UserWarning):
    """A worker was lost or is paused, and the call goes on."""


def warn_of_cluster(message: str) -> None:
    warnings.warn(message, ClusterWarning, stacklevel=2)


_collected: ContextVar[list[str] | None] = ContextVar("collected notes", default=None)


def note(message: str) -> None:
    if (notes := _collected.get()) is not None:
        notes.append(message)
    else:
        warnings.warn(message, InputWarning, stacklevel=2)


@contextlib.contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Gather this thread's notes instead of giving them, as a worker must for its client."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def check_seed(seed: int) -> int:
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed is {seed!r}; give an integer of zero or more")
    return int(seed)


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option} is {value!r}; choose one of {', '.join(choices)}")
