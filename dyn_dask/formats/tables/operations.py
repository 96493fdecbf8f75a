"""Columns of ops, which say whether a row's edge comes or goes."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dyn_dask.formats.rows import Field, distinct_words
from dyn_dask.formats.tables.names import words_in
from dyn_dask.parallel.arrays import Array


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These words make a column the op, whatever it is called.
_REOPENS = _words(
    "open opened reopen reopened reopening restore restored enable enabled active unblocked"
)
_CLEAR_INSERTS = _REOPENS | _words(
    "insert inserted insertion ins add added addition create created update updated upsert "
    "connect connected"
)
CLEAR_DELETES = _words(
    "delete deleted deletion del remove removed removal close closed closure drop dropped "
    "disconnect disconnected disable disabled inactive blocked"
)
CLEAR_WORDS = _CLEAR_INSERTS | CLEAR_DELETES
# These have other meanings too, so they count only under a name such as `status`.
_INSERTS = _CLEAR_INSERTS | _words("up on new put set modify modified link follow valid + +1")
_DELETES = CLEAR_DELETES | _words(
    "down off rm unlink unfollow expired failed cancelled canceled - -1"
)
# And these only under a name such as `op`. The letters are those of change data capture.
_TRUE, _FALSE = _words("1 1.0 true yes y t"), _words("0 0.0 false no n f")
_INSERT_CODES, _DELETE_CODES = _TRUE | _words("a i c u r"), _FALSE | _words("d -1.0")
_ALL = _INSERTS | _DELETES | _INSERT_CODES | _DELETE_CODES

_OP_NAMES = _words("op operation action change")
_STATUS_NAMES = _OP_NAMES | _words("status state event command cmd diff")
_NOT_OPS = _words("sign strand polarity effect")  # Their + and - mean something else.
_SUBJECTS = _words("is was road street link edge")
_ALSO_NEAR = "close"  # As in a close friend. By itself it is no op.


class OpColumn(NamedTuple):
    at: int
    # Whether it is a flag such as `closed`, under which true deletes.
    inverted: bool = False
    reopens: bool = False  # Whether its insertions bring back an edge that was closed.

    @classmethod
    def named(cls, at: int, name: str) -> "OpColumn":
        flag = _flag_word(name)
        return cls(at, flag in CLEAR_DELETES, flag is not None)

    def read(self, field: Field) -> tuple[Array, Array, Array]:
        """Which rows delete, which reopen, and which have an unknown op. An empty op inserts."""
        words, index = distinct_words(field)
        words = list(map(_without_subject, words))
        deleting = _DELETES | _DELETE_CODES
        if self.inverted:
            deleting = (deleting - _FALSE) | _TRUE
        reopening = _ALL - deleting if self.reopens else _REOPENS | {"up", "on"}
        deletes, reopens, known = (
            np.array([word in kind for word in words], np.bool_)[index]
            for kind in (deleting, reopening, _ALL | {""})
        )
        return deletes, reopens, ~known


def holds_ops(name: str, values: Collection[str]) -> bool:
    """Whether a column's name and its distinct lowercase values show that it is the op."""
    tokens, values = set(words_in(name)), set(map(_without_subject, values))
    if not values:
        return False
    if _flag_word(name) and values <= _TRUE | _FALSE:
        return True
    if tokens & _OP_NAMES and tokens <= _OP_NAMES | {"type", "kind", "code", "cdc", "edge"}:
        return values <= _ALL
    if tokens & _STATUS_NAMES:
        return values <= _INSERTS | _DELETES
    if values == {_ALSO_NEAR}:
        return False
    return values <= CLEAR_WORDS or (values == {"+", "-"} and not tokens & _NOT_OPS)


def deleting_value(name: str, values: Collection[str]) -> str | None:
    """A value that may mean a deletion, in a column that is not read as the op."""
    tokens, suspects = set(words_in(name)), CLEAR_DELETES
    if holds_ops(name, values):
        suspects = _TRUE if _flag_word(name) in CLEAR_DELETES else _DELETES | _DELETE_CODES
    elif flag := _flag_word(name):  # With other values than true and false.
        return min((_TRUE | {"x"} if flag in CLEAR_DELETES else _FALSE) & set(values), default=None)
    elif _dates_a_deletion(name):
        return min(values, default=None)
    elif _mixes_ops(name, values) or (tokens & _STATUS_NAMES and set(values) <= _ALL):
        suspects = _DELETES | _DELETE_CODES
    elif tokens & _STATUS_NAMES:  # Such as "closed for repairs".
        return min((v for v in values if suspects.intersection(words_in(v))), default=None)
    elif set(values) - _ALL:
        suspects -= {_ALSO_NEAR}
    return min(suspects.intersection(map(_without_subject, values)), default=None)


def stray_value(name: str, values: Collection[str]) -> str | None:
    """An unknown word beside one such as `open`, in a column with a name such as `status`."""
    if set(words_in(name)) & _STATUS_NAMES and CLEAR_WORDS.intersection(values):
        return min(set(values) - _ALL, default=None)
    return None


def may_hold_ops(name: str, values: Collection[str]) -> bool:
    """Whether the later rows of a column are worth a look, given those of its first rows."""
    named = _flag_word(name) or set(words_in(name)) & _STATUS_NAMES
    suspect = _dates_a_deletion(name) or _mixes_ops(name, values)
    return bool(named or suspect or not values or set(values) & (CLEAR_WORDS | {"+", "-"}))


def _without_subject(value: str) -> str:
    """`closed` for `road closed`, and `remove` for `remove_edge`."""
    rest = [word for word in re.split(r"[ _]", value) if word not in _SUBJECTS]
    return rest[0] if len(rest) == 1 and rest[0] in CLEAR_WORDS else value


def _dates_a_deletion(name: str) -> bool:
    """Such as `deleted_at`, which is empty for the rows that stay."""
    words = words_in(name)
    return len(words) == 2 and words[0] in CLEAR_DELETES and words[1] in ("at", "on")


def _mixes_ops(name: str, values: Collection[str]) -> bool:
    """Whether a column called `type` holds only words or letters that insert and that delete."""
    words = set(values) - _TRUE - _FALSE
    mixed = words & (_INSERTS | _INSERT_CODES) and words & (_DELETES | _DELETE_CODES)
    return bool(mixed) and words <= _ALL and words_in(name) in (["type"], ["kind"])


def _flag_word(name: str) -> str | None:
    """`closed` for a column called `closed`, `is_closed` or `road_closed`."""
    *others, last = words_in(name) or [""]
    states = CLEAR_DELETES | _REOPENS | {"exists", "present", "passable", "insert", "add"}
    return last if last in states and set(others) <= _SUBJECTS else None
