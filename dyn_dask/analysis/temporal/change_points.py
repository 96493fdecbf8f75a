"""Where the structure of a stream shifts: the weighted edge-count scan, in seeded intervals.

Contacts are alike if they have one pair of ends; or, in two further scans, one source or one
target. If a span of the stream is steady, any order of its contacts is as likely as the one that
came. If it shifts, alike contacts gather on one side of the shift. So each cut is scored by
how far the alike pairs that it leaves together exceed their mean over all orders, which is known in
closed form, as is the variance.

One scan finds one shift. So spans of many lengths are scanned, and cuts are taken best first, each
ruling out the spans that hold it: seeded binary segmentation.
"""

import math
from collections.abc import Iterator

import numpy as np

from dyn_dask.analysis.temporal.contacts import Contacts
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel

# At a sensitivity of 1, a cut must keep this much more together than chance does. A complete change
# of structure gives 1.
_LEAST_EXCESS = 0.05
# And it must be this unlikely, in standard deviations of a normal variable, at any sensitivity.
_LEAST_SURPRISE = 6.0
# At a sensitivity of 1, the shortest span is this share of the contacts. It is never under so many.
_SHORTEST_SHARE, _FEWEST_CONTACTS = 1 / 32, 32
# No cut is this near the end of its span, or has fewer alike pairs than this due on its short side.
_MARGIN, _FEWEST_PAIRS = 0.1, 5.0


def cuts(contacts: Contacts, sensitivity: float) -> list[int]:
    """The rows at which a new stretch begins, in order."""
    time, found = contacts.time, []
    opens = np.ones(len(time), np.bool_)
    opens[1:] = time[1:] != time[:-1]
    spans = set(_spans(time, max(len(time) * _SHORTEST_SHARE / sensitivity, _FEWEST_CONTACTS)))
    for keys in (contacts.pairs(), contacts.source, contacts.target):
        kinds, kind = np.unique(keys, return_inverse=True)
        counts = np.zeros((len(kinds), 2), np.int64)
        for start, stop in spans:
            score, row = _scan(
                kind[start:stop], opens[start:stop], counts, _LEAST_EXCESS / sensitivity
            )
            if score:
                found.append((score, start + row, start, stop))
    rows: list[int] = []
    for _, row, start, stop in sorted(found, reverse=True):
        if not any(start < taken < stop for taken in rows):
            rows.append(row)
    return sorted(rows)


def _spans(time: Array, shortest: float) -> Iterator[tuple[int, int]]:
    """Spans that shrink by a factor of √2, and overlap by half. None parts equal times."""
    length = float(len(time))
    while length >= shortest:
        count = 2 * math.ceil(len(time) / length) - 1
        for start in np.linspace(0, len(time) - length, count):
            first, last = time[int(start)], time[min(int(start + length), len(time)) - 1]
            yield int(time.searchsorted(first)), int(time.searchsorted(last, "right"))
        length /= math.sqrt(2)


@kernel
def _scan(kind: Array, opens: Array, counts: Array, least_excess: float) -> tuple[float, int]:
    """The score and the row of the best cut, or zeros if there is none worth making.

    A pair of a kind with m contacts weighs 1 / (m - 1), so that no busy kind drowns the others.
    `counts` has a row of zeros for each kind, before and after.
    """
    n, repeated, kinds, squares, pairs = float(len(kind)), 0.0, 0.0, 0.0, 0.0
    for k in kind:
        counts[k, 0] += 1
    for k in kind:
        m = counts[k, 0]
        if m > 1:
            repeated, kinds = repeated + 1, kinds + 1 / m
            squares, pairs = squares + 0.5 / (m - 1), pairs + (m - 1) / 2
    total = repeated / 2
    spread = squares - repeated / (n - 2) + 2 * total**2 / ((n - 1) * (n - 2))

    left, right, best, best_excess, best_row = 0.0, total, 0.0, 0.0, 0
    for row, k in enumerate(kind):
        t = float(row)
        side = min(t, n - t) / n
        if opens[row] and side >= _MARGIN and pairs * side**2 >= _FEWEST_PAIRS and kinds > 1.5:
            together = ((n - t - 1) * left + (t - 1) * right) / (n - 2)
            mean = total * (t - 1) * (n - t - 1) / ((n - 1) * (n - 2))
            variance = (
                spread * t * (t - 1) * (n - t) * (n - t - 1) / (n * (n - 1) * (n - 2) * (n - 3))
            )
            if together - mean > best * math.sqrt(variance):
                best, best_row = (together - mean) / math.sqrt(variance), row
                best_excess = together / mean - 1
        m, before = counts[k, 0], counts[k, 1]
        if m > 1:
            left, right = left + before / (m - 1), right - (m - before - 1) / (m - 1)
        counts[k, 1] += 1
    for k in kind:
        counts[k, 0] = counts[k, 1] = 0

    if best_excess < least_excess:
        return 0.0, 0
    # With few kinds the score is as skewed as a chi-square, whose deviance is nearer to normal.
    ratio = 1 + best * math.sqrt(2 / (kinds - 1))
    surprise = math.sqrt((kinds - 1) * (ratio - 1 - math.log(ratio)))
    return (best, best_row) if surprise >= _LEAST_SURPRISE else (0.0, 0)
