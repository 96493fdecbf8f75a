"""Edge lists that have a plain reading, and signs that their author meant another.

They are read in the plain way, with a note that names the option for the other.
"""

import re
from collections import Counter
from collections.abc import Sequence

from dyn_dask.errors import note
from dyn_dask.formats import numerals
from dyn_dask.formats.roles import is_number
from dyn_dask.store.columns import Extent

Sample = Sequence[list[str]]
# Fewer rows than this may show any of the signs by chance.
_TELLING_ROWS = 8


def voice(origin: str, sample: Sample, extent: Extent, option: str) -> None:
    """About a file with neither a header nor named columns, now that it has been read."""
    first = sample[0]
    if len(sample) < _TELLING_ROWS:
        return
    if len(first) == 3 and counts_rows(sample) and _holds_ids(sample):
        note(
            f"{origin}: the first column counts the rows, and is read as the source; if it is an "
            f"index, give {option}: _,source,target"
        )
    elif first[1] == str(extent.edges - 1) and first[0].isdecimal() and _is_size(sample):
        note(
            f"{origin}: {' '.join(first)!r} is read as an edge; if it is the numbers of vertices "
            "and edges, put a # before it"
        )
    elif not any(map(is_number, first)) and _stands_alone(sample):
        note(
            f"{origin}: {' '.join(first)!r:.60} is read as an edge; if it is a header, give "
            f"{option}: source={first[0]:.30},target={first[1]:.30}"
        )


def voice_points(name: str, numbers: list[str]) -> None:
    """About a file with semicolons, whose numbers have not shown their decimal mark."""
    if found := next((n for n in numbers if "." in n and re.match(numerals.DOUBTFUL, n)), None):
        note(f"{name}: {found} is read with a decimal point; if not, give {numerals.OPTION}: ','")


def counts_rows(sample: Sample) -> bool:
    column = [row[0] for row in sample]
    return any(column == list(map(str, range(start, start + len(column)))) for start in (0, 1))


def _holds_ids(sample: Sample) -> bool:
    """Whether the last column is as like vertices as the second, in what is no path."""
    if not all(len(row) == 3 and row[1].isdecimal() and row[2].isdecimal() for row in sample):
        return False
    second, last = (max(int(row[at][:20]) for row in sample) for at in (1, 2))
    return second <= 2 * last <= 4 * second and sample[0][1] != sample[1][0]


def _is_size(sample: Sample) -> bool:
    ids = [field for row in sample[1:] for field in row[:2]]
    return all(v.isdecimal() and int(v[:20]) <= int(sample[0][0][:20]) for v in ids)


def _stands_alone(sample: Sample) -> bool:
    """Whether the first row shares no vertex with another, where nearly every other row does."""
    seen = Counter(field for row in sample for field in row[:2])
    alone = [all(seen[field] == 1 for field in row[:2]) for row in sample]
    return alone[0] and sum(alone) <= 1 + len(sample) // 100
