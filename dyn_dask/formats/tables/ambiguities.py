"""Bare tables that have a plain reading, and signs that their author meant another.

They are read in the plain way, with a note that names the option for the other.
"""

import re
from collections.abc import Sequence

from dyn_dask.errors import note
from dyn_dask.formats import numerals
from dyn_dask.formats.numerals import is_number
from dyn_dask.store.columns import Extent

Sample = Sequence[list[str]]
# Fewer rows than this may show any of the signs by chance.
TELLING_ROWS = 8


def note_other_roles(origin: str, sample: Sample, option: str) -> None:
    """About three columns that are read as the source, the target and the weight."""
    if len(sample) < TELLING_ROWS or any(len(row) != 3 for row in sample):
        return
    first, second, third = ({row[at] for row in sample} for at in range(3))
    if counts_rows(sample) and _holds_ids(sample):
        note(
            f"{origin}: the first column counts the rows, and is read as the source; if it is an "
            f"index, give {option}: _,source,target"
        )
    elif len(second) <= 3 < len(third) and not any(map(is_number, second)) and first & third:
        note(
            f"{origin}: {sample[0][1]!r:.40} is read as the target; if it is the type of the edge, "
            f"give {option}: source,_,target"
        )
    elif _begins_with_times(sample) and len(third) >= TELLING_ROWS and overlap(second, third) > 0.5:
        note(
            f"{origin}: the first column rises like a time, and is read as the source; if it is "
            f"the time, give {option}: time,source,target"
        )


def note_size_line(origin: str, sample: Sample, extent: Extent) -> None:
    """About a first row that may count the others, now that they have been read."""
    first = sample[0]
    counts = first[1] == str(extent.edges - 1) and first[0].isdecimal()
    if len(sample) >= TELLING_ROWS and counts and _is_size(sample):
        note(
            f"{origin}: {' '.join(first)!r} is read as an edge; if it is the numbers of vertices "
            "and edges, put a # before it"
        )


def note_decimal_points(name: str, numbers: list[str]) -> None:
    """About a file with semicolons, whose numbers have not shown their decimal mark."""
    if found := next((n for n in numbers if "." in n and re.match(numerals.DOUBTFUL, n)), None):
        note(f"{name}: {found} is read with a decimal point; if not, give {numerals.OPTION}: ','")


def counts_rows(sample: Sample) -> bool:
    column = [row[0] for row in sample]
    return any(column == list(map(str, range(start, start + len(column)))) for start in (0, 1))


def overlap(some: set[str], others: set[str]) -> float:
    """The share of the smaller set that is in the other too. Two columns of vertices have much."""
    return len(some & others) / min(len(some), len(others))


def _begins_with_times(sample: Sample) -> bool:
    if not all(cell.isdecimal() for row in sample for cell in row):
        return False
    first, *others = ([int(row[at][:20]) for row in sample] for at in range(3))
    return first == sorted(first) and first[-1] > 4 * max(map(max, others))


def _holds_ids(sample: Sample) -> bool:
    """Whether the last column is as like vertices as the second, in what is no path."""
    if not all(row[1].isdecimal() and row[2].isdecimal() for row in sample):
        return False
    second, last = (max(int(row[at][:20]) for row in sample) for at in (1, 2))
    return second <= 2 * last <= 4 * second and sample[0][1] != sample[1][0]


def _is_size(sample: Sample) -> bool:
    ids = [field for row in sample[1:] for field in row[:2]]
    return all(v.isdecimal() and int(v[:20]) <= int(sample[0][0][:20]) for v in ids)
