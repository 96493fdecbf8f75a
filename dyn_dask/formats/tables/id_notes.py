"""Signs, among all the ids of a graph that has been read, that text was meant as numbers."""

import pyarrow as pa
import pyarrow.compute as pc

from dyn_dask.errors import note
from dyn_dask.formats.rows import Field
from dyn_dask.formats.tables.table import Table
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import is_text
from dyn_dask.store.spellings import Spellings, is_float_spelling, number_in, oddly_spelled_integer

_OPTION = "ids= (--ids)"
_MISSING = frozenset(("na", "n/a", "#n/a", "nan", "<na>", "null", "none", "\\n", "total"))
# So few words among so many numbers are more likely a stray line than vertices.
_FEW_WORDS, _MANY_NUMBERS = 2, 20


def note_odd_ids(labels: Array, table: Table) -> None:
    if not is_text(labels) or len(labels) == 0:
        return
    ids, name = pa.array(labels, pa.large_string()), table.name
    # Arrow sifts the many ids that are plainly words, or plainly digits.
    are_digits = pc.ascii_is_decimal(ids)
    digits, rest = ids.filter(are_digits), ids.filter(pc.invert(are_digits))
    maybe = rest.filter(pc.match_substring_regex(rest, r"^[-+ 0-9]")).to_pylist()
    spelled = [label for label in maybe if number_in(label) is not None]
    count = len(digits) + len(spelled)
    only_numbers = count == len(ids) and not table.typed

    if spelled or (only_numbers and _lengths_differ(digits) and _has_leading_zeros(digits)):
        for first, second in Spellings().add(digits.to_pylist() + spelled):
            if only_numbers or is_float_spelling(first) or is_float_spelling(second):
                note(
                    f"{name}: {first!r} and {second!r} are one number, but are read as two "
                    f"vertices; settle it with {_OPTION}: integer or text"
                )
                return
    if table.typed:
        return
    words = sorted(set(rest.to_pylist()) - set(spelled)) if len(ids) - count <= _FEW_WORDS else []
    missing = any(word.lower() in _MISSING or word[:1] in "#%" for word in words)
    roles = table.layout.roles[:2] if table.layout else ()
    ends = [table.header[at] for at in roles] if table.header else []
    if only_numbers and (odd := oddly_spelled_integer(spelled)):
        note(
            f"{name}: the ids are read as text, since {odd!r} is no plain integer; "
            f"settle it with {_OPTION}: integer or text"
            + ". If a spreadsheet wrote it, it has lost digits"
            * ("E+" in odd)
        )
    elif words and count >= (2 if missing else _MANY_NUMBERS):
        note(
            f"{name}: the ids are read as text, since {words[0]!r:.40} is no number like the "
            f"others; remove its rows, or give {_OPTION}: text"
        )
    elif ends and min(map(len, ends)) > 1 and all(pc.index(ids, end).as_py() >= 0 for end in ends):
        note(
            f"{name}: {ends[0]!r} and {ends[1]!r} are read as vertices, so the header may stand in "
            f"it twice; remove the repeat, or give {_OPTION}: text"
        )


def _lengths_differ(digits: Field) -> bool:
    return len(pc.unique(pc.binary_length(digits))) > 1


def _has_leading_zeros(digits: Field) -> bool:
    return bool(pc.any(pc.match_substring_regex(digits, "^0.")).as_py())
