"""Users' columns of vertices and weights, checked and turned into plain arrays.

Labels become int64 or an object array of str, and weights become finite float64.
"""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from math import inf, isnan
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy import ndarray

from dyn_dask.errors import InputError, note
from dyn_dask.parallel.arrays import Array
from dyn_dask.report import counted

Label = int | str
# Anything that holds a column: a list, a NumPy or Arrow array, a pandas Series.
Column = Any

_INT64, _FLOAT64 = np.dtype(np.int64), np.dtype(np.float64)
SEQUENCES = tuple, list
_ONLY_INT, _ONLY_FLOAT = frozenset([int]), frozenset([float])
_NUMBERS = int, float, np.number
# Up to so many weights are checked sooner by Python than by NumPy.
_FEW = 16
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


class LabelledEdges(NamedTuple):
    """Edges as a file or a user gives them, with checked columns."""

    source: Array
    target: Array
    weight: Array
    # Vertices that exist whether or not they have an edge.
    vertices: Array


class Extent(NamedTuple):
    """How many edges a part has, and the range of their labels. Text lies beyond any range."""

    edges: int
    least: float
    greatest: float

    @classmethod
    def of(cls, part: LabelledEdges) -> "Extent":
        if len(part.source) == 0:
            return cls(0, np.inf, -np.inf)
        if is_text(part.source) or is_text(part.target):
            return cls(len(part.source), -np.inf, np.inf)
        return cls(len(part.source), min(map(np.min, part[:2])), max(map(np.max, part[:2])))

    @classmethod
    def total(cls, extents: list["Extent"]) -> "Extent":
        counts, least, greatest = zip((0, np.inf, -np.inf), *extents, strict=True)
        return cls(sum(counts), min(least), max(greatest))


# A picklable function that reads some edges wherever they are needed.
Reader = Callable[[], LabelledEdges]


class Spans(NamedTuple):
    """Readers that workers are to try at once. If one is refused, none of them counts."""

    readers: list[Reader]
    extents: list[Extent]  # Filled in as they succeed.


class Lazy(Protocol):
    """A Dask task that gives a reader of some edges."""

    def compute(self) -> Reader: ...


# Some of a graph's edges.
Part = LabelledEdges | Reader | Spans | Lazy


def is_text(labels: Array) -> bool:
    return labels.dtype.hasobject


def is_scalar(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def as_text(labels: Array) -> Array:
    """Labels from a file as strings. Its integers were written plainly, so nothing is lost."""
    return labels if is_text(labels) else labels.astype(str).astype(object)


def is_plain_integer(text: str) -> bool:
    """Whether `text` is an int64 exactly as Python would print it."""
    return _PLAIN_INTEGER.fullmatch(text) is not None and -(2**63) <= int(text) < 2**63


def label_column(values: Column, what: str) -> Array:
    if type(values) is ndarray and values.dtype is _INT64 and values.ndim == 1:
        return values
    if isinstance(values, SEQUENCES):
        return _labels_from_objects(values, what)
    array = one_dimensional(values, what)
    if array.dtype.kind == "i" or (array.dtype.kind == "u" and array.max(initial=0) < 2**63):
        return array.astype(np.int64, copy=False)
    if array.dtype.kind == "f" and np.isnan(array).any():
        row = int(np.isnan(array).argmax())
        raise InputError(f"{what}, row {row}: the vertex is missing (NaN); drop or fill that row")
    return _labels_from_objects(list(array) if array.dtype.kind in "mM" else array.tolist(), what)


def weight_column(values: Column, what: str) -> Array:
    """Weights as float64, which `check_finite` has yet to see."""
    if type(values) is ndarray and values.dtype is _FLOAT64 and values.ndim == 1:
        return values
    if type(values) is list and _ONLY_FLOAT.issuperset(map(type, values)):
        return np.array(values, _FLOAT64)
    array = one_dimensional(values, what)
    if array.dtype.kind not in "iufb":
        for row, value in enumerate(values):
            if value is not None and not _is_number(value):
                raise InputError(f"{what}, row {row}: weight {value!r} is not a number")
    try:
        return array.astype(np.float64, copy=False)
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{what}: weights must fit float64 ({error})") from None


def check_finite(weights: Array, what: str) -> float:
    """Refuse NaN and infinite weights, and return the least weight."""
    if len(weights) <= _FEW and -inf < sum(values := weights.tolist()) < inf:
        return min(values) if values else inf
    # argmin stops at a NaN, and costs a fraction of what min does on a short array.
    least, greatest = weights.item(weights.argmin()), weights.item(weights.argmax())
    if not -inf < least <= greatest < inf:
        row = int(np.isfinite(weights).argmin())
        raise InputError(
            f"{what}, row {row}: weight {weights[row]} is not finite; "
            "give a finite weight or leave the edge out"
        )
    return least


def edge_columns(what: str, src: Column, dst: Column, weight: Column) -> tuple[Array, Array, Array]:
    """Three columns of one length. A missing weight is 1, and a single one serves every edge."""
    if (
        type(src) is type(dst) is type(weight) is ndarray
        and src.dtype is dst.dtype is _INT64
        and weight.dtype is _FLOAT64
        and src.ndim == dst.ndim == weight.ndim == 1
        and len(src) == len(dst) == len(weight)
    ):
        return src, dst, weight
    source, target = label_column(src, f"{what} src"), label_column(dst, f"{what} dst")
    if len(source) > 1:
        note_if_unordered(what, src, dst, weight)
    if source.dtype.hasobject:
        check_encodable(source, f"{what} src")
        check_encodable(target, f"{what} dst")
    if weight is None or isinstance(weight, _NUMBERS):
        weights = np.full(len(source), 1.0 if weight is None else weight, np.float64)
    else:
        weights = weight_column(weight, f"{what} weight")
    if not len(source) == len(target) == len(weights):
        counts = f"{counted(len(source), 'source')} and {counted(len(target), 'target')}"
        if len(source) == len(target):
            counts = f"{counted(len(source), 'edge')} and {counted(len(weights), 'weight')}"
        raise InputError(f"{what} has {counts}; give columns of one length")
    return source, target, weights


def note_if_unordered(what: str, *columns: Column) -> None:
    if any(isinstance(column, set | frozenset) for column in columns):
        note(
            f"{what} has a set as a column, so its rows pair up in no known order; "
            "give a list or an array"
        )


def labelled_edges(
    what: str, src: Column, dst: Column, weight: Column, vertices: Column
) -> LabelledEdges:
    source, target, weights = edge_columns(what, src, dst, weight)
    check_finite(weights, what)
    isolated = label_column([] if vertices is None else vertices, "vertices")
    check_encodable(isolated, "vertices")
    check_one_type((source, target, isolated), "the graph")
    return LabelledEdges(source, target, weights, isolated)


def check_encodable(labels: Array, what: str) -> Array:
    """Refuse a new vertex that no data frame or file could give back."""
    if is_text(labels) and not (text := "".join(labels.tolist())).isascii():
        try:
            text.encode()
        except UnicodeEncodeError as error:
            row = next(at for at, label in enumerate(labels) if text[error.start] in label)
            raise InputError(
                f"{what}, row {row}: vertex {labels[row]!r:.60} holds a lone surrogate, which is "
                "not text in any encoding; decode its bytes with the encoding that they are in"
            ) from None
    return labels


def check_one_type(columns: Iterable[Array], what: str) -> None:
    samples = {is_text(column): column[:1].tolist()[0] for column in columns if len(column)}
    if len(samples) > 1:
        raise InputError(
            f"{what} mixes integer and string vertices ({samples[False]!r} and {samples[True]!r}); "
            "use one type for all"
        )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, complex | np.timedelta64)


def one_dimensional(values: Column, what: str) -> Array:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        is_one_value = values is not None and not isinstance(values, Mapping)
        remedy = "wrap it in a list" if is_one_value else "give the column's values"
        raise InputError(f"{what} must be a list or array, not {values!r:.60}; {remedy}")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{what} has masked rows; drop or fill them")
    try:
        array = np.asarray(values if hasattr(values, "__array__") else list(values))
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a flat list or array") from None
    if array.ndim != 1:
        raise InputError(f"{what} has shape {array.shape}; give a one-dimensional column")
    return array


def _labels_from_objects(values: list[Any] | tuple[Any, ...], what: str) -> Array:
    kinds = set(map(type, values))
    if (plain := kinds <= _ONLY_INT) or all(map(_is_integer_type, kinds)):
        try:
            return np.array(values if plain else list(map(int, values)), _INT64)
        except OverflowError:
            row = next(i for i, value in enumerate(values) if not -(2**63) <= value < 2**63)
            raise InputError(
                f"{what}, row {row}: vertex {values[row]} does not fit int64; use strings"
            ) from None
    if all(issubclass(kind, str) for kind in kinds):
        return np.array(values if kinds == {str} else list(map(str.__str__, values)), object)
    for row, value in enumerate(values):
        if value is None or (isinstance(value, float) and isnan(value)):
            raise InputError(
                f"{what}, row {row}: the vertex is missing ({value}); drop or fill that row"
            )
        if not (isinstance(value, str) or _is_integer_type(type(value))):
            raise InputError(
                f"{what}, row {row}: vertex {value!r:.60} is a {type(value).__name__}; "
                "vertices are integers or strings, so convert it"
            )
    row = next(i for i, v in enumerate(values) if isinstance(v, str) != isinstance(values[0], str))
    raise InputError(
        f"{what}, row {row}: {values[row]!r} follows {values[0]!r}, "
        "but vertices are all integers or all strings; use one type"
    )


def _is_integer_type(kind: type) -> bool:
    return issubclass(kind, int | np.integer) and kind not in (bool, np.timedelta64)
