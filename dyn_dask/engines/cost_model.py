"""The cost model: how far an update may go before recomputing would be quicker.

It compares what updates have cost on this graph with what computing from scratch has, and gives
each batch two limits. A property checks one when it has selected the changes that matter, and the
other as it finds what hangs on them. The limits are counts, so that all shards decide alike.

A limit that is too high costs little, since the update is abandoned on the way. One that is too low
recomputes what was cheap, and never finds out. So the model takes the highest of its recent
estimates, and relaxes a limit whenever it has been hit. One change can cost as much as thousands,
so it also forgets what it learned of selected changes once about as many have been cheap.

Where large batches keep costing more than recomputing, it stops trying them, for longer each time.
"""

from collections import deque

from dyn_dask.properties.framework.state import RECOMPUTE, UpdateBudget, UpdateStats

# No limit is lower. Such an update takes about a millisecond, and its time says nothing.
SMALL = 2048
# The estimates that are kept, and that it takes to trust them.
_MEMORY = 3
# An update that takes less than this share of the time from scratch is too far from the break-even
# point to say where that is.
_TELLING = 1 / 32
_RELAX = 1.05
# Each further selected change costs less than the last, and selecting is paid for by then.
_LENIENCE = 2
# An update, finished or not, was futile if its batch took this many times as long as recomputing.
_FUTILE = 1.125
# One that finishes after this many times as long needs no second to confirm it, only a short pause.
_CLEARLY_FUTILE, _SHORT_PAUSE = 1.5, 2
# After updates that come this close, one recomputation times it anew. Its first time is often slow.
_CLOSE = 0.55
_LONGEST_PAUSE = 16
# On a small graph a batch is large from this share of the graph on, if it has so many changes.
_LARGE_SHARE, _FEWEST_LARGE = 1 / 512, 128


class _Backoff:
    """Which large batches go untried, given what those of about their size have cost."""

    def __init__(self) -> None:
        self._size, self.trying, self._left = 0, 0, 0
        self._futile, self._close = 0, 0  # Such updates in a row.
        self._cost = 0.0  # That of the last update, if it finished.
        self.small = SMALL  # No batch of up to so many changes goes untried.

    def skips(self, changes: int) -> bool:
        skip = self._left > 0 and self._is_alike(changes)
        self._left -= skip
        self.trying = changes if changes > self.small and not skip else 0
        return skip

    def learn(self, cost: float, finished: bool) -> None:
        """`cost` is the batch's time over that of recomputing."""
        tried, self.trying = self.trying, 0
        if not tried or (cost <= _CLOSE and not self._is_alike(tried)):
            return
        if not self._is_alike(tried):
            self._futile = self._close = 0
        self._size, self._cost = tried, cost * finished
        self._futile = self._futile + 1 if cost > _FUTILE else 0
        self._close = self._close + 1 if cost > _CLOSE else 0
        if self._futile > 1:
            self._left = min(2**self._futile, _LONGEST_PAUSE)
        elif finished and cost > _CLEARLY_FUTILE:
            self._left = _SHORT_PAUSE
        else:
            self._left = int(self._close % _LONGEST_PAUSE == 2)

    def review(self, speedup: float) -> None:
        """Recomputing was so many times as quick as thought, so an update may have been futile."""
        cost, self._cost = self._cost * speedup, 0.0
        if cost > _CLEARLY_FUTILE and not self._futile:
            self._futile, self._left = 1, _SHORT_PAUSE

    def _is_alike(self, changes: int) -> bool:
        return max(self.small, self._size * 7 // 8) < changes <= 2 * self._size


class CostModel:
    """The cost model of one property. Sizes count vertices and edges together."""

    def __init__(self, break_even: float, seconds: float, vertices: int, size: int) -> None:
        self._seconds_per_item = seconds / max(size, SMALL)
        # The break-even points: in affected vertices per vertex, and selected changes per item.
        self._affected = deque([break_even], _MEMORY)
        self._selected: deque[float] = deque(maxlen=_MEMORY)
        self._costly = 0  # The changes selected by the update that gave the last estimate.
        self._backoff = _Backoff()
        self._set_limits(vertices, size)

    def scratch_seconds(self, size: int) -> float:
        return self._seconds_per_item * max(size, SMALL)

    def budget(self, changes: int, edges: int) -> UpdateBudget:
        if changes <= self._backoff.small:
            self._backoff.trying = 0
            return self._budget
        # Selecting from so many changes takes as long as reading the graph.
        return (
            RECOMPUTE if changes > edges + SMALL or self._backoff.skips(changes) else self._budget
        )

    def learn(self, stats: UpdateStats, seconds: float, vertices: int, size: int) -> None:
        same_size = self._size <= 2 * size <= 4 * self._size
        idle = not (self._backoff.trying or self._selected or stats.scratch)
        if idle and same_size and stats.affected <= SMALL:
            return
        share = seconds / self.scratch_seconds(size)
        self._backoff.learn(seconds / stats.scratch if stats.scratch else share, not stats.scratch)
        if stats.strategy == "recompute":
            seen = stats.scratch / max(size, SMALL)  # Noise only ever adds to it.
            self._backoff.review(self._seconds_per_item / seen if seen else 1.0)
            self._seconds_per_item = min(seen, (self._seconds_per_item + seen) / 2)
            if self._selected:
                self._selected.append(max(self._selected) * _RELAX)
        elif stats.affected > SMALL and share > _TELLING:
            self._affected.append(stats.affected / share / max(vertices, 1))
            if stats.selected:
                self._selected.append(stats.selected / share / size)
                self._costly = stats.selected
        elif self._selected and 2 * stats.selected >= self._costly:
            self._selected.clear()
        elif same_size:
            return
        self._set_limits(vertices, size)

    def _set_limits(self, vertices: int, size: int) -> None:
        self._backoff.small = min(SMALL, max(_FEWEST_LARGE, int(size * _LARGE_SHARE)))
        affected = selected = max(self._affected) * vertices
        if len(self._selected) == _MEMORY:
            selected = _LENIENCE * max(self._selected) * size
        self._budget, self._size = (
            UpdateBudget(max(SMALL, int(selected)), max(SMALL, int(affected))),
            size,
        )
