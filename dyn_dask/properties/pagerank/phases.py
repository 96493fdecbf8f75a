"""The two phases of an update, as steps: pushing while its effect is local, and sweeping.

The shards decide from sums that each adds up in the same order, and so decide alike.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.ghosts import Accessors, GhostRoutes, send_to_owners
from dyn_dask.properties.framework.steps import Steps, all_gather, all_sum, together
from dyn_dask.properties.pagerank.backend import WalkBackend
from dyn_dask.properties.pagerank.push import Effort
from dyn_dask.properties.pagerank.walk import ROUNDING, UNIT_ROUNDOFF

# Pushing gives up on reaching one vertex in this many, or on doing a part in this many of a sweep's
# work. It is always allowed what takes a fraction of a millisecond.
_DENSE, _COSTLY = 16, 8
_FEW_VERTICES, _LITTLE_WORK = 1024, 1 << 16
# The vertices that pushing would reach from each change, at the least.
_REACH = 8
# What pushing leaves brings the next sweeps nearer. It goes on until it has cost this many times
# its part of one. More makes sweeps rarer, and each small batch slower.
_THOROUGHNESS = 16
# Exchanges that pushing may take. Sweeps need fewer of them to settle what has crossed shards.
_EXCHANGES = 4
# The edges that a shard could visit in the time of an exchange. It sweeps that much between two.
_EXCHANGE_WORK, _MOST_INNER_SWEEPS = 1 << 18, 8
# Sweeps end at this share of the allowed slack, which leaves room for pushes.
_SETTLED = 0.9


class Goal(NamedTuple):
    damping: float
    tol: float

    def allowed_slack(self, total: float) -> float:
        return self.tol * (1 - self.damping) * total


class Sums(NamedTuple):
    """What a shard knows of the whole walk."""

    total: float = 0.0  # Of the ranks.
    slack: float = 0.0  # A bound on sum |r| + |sum r|, for the residuals r.
    scale: float = 1.0
    peak: float = 0.0  # No rank is higher.
    volume: int = 0  # The vertices and edges that this shard visited in the last sweep.


class Outcome(NamedTuple):
    sums: Sums | None  # None if the phase gave up.
    rounds: int
    first_move: float = math.inf  # How far the first sweep moved the normalised ranks.


def pushed(walk: WalkBackend, goal: Goal, sums: Sums) -> Steps[Outcome]:
    """Push until little is left, unless sweeping would be quicker."""
    # A residual that is left counts twice in the slack.
    store, allowed = walk.store, goal.allowed_slack(sums.total) / 2
    room = allowed - sums.slack / 2
    effort = Effort(
        room=room / (2 * store.shards),
        per_work=allowed / store.shards / _THOROUGHNESS / max(sums.volume, _LITTLE_WORK),
        most_work=max(sums.volume // _COSTLY, _LITTLE_WORK),
        most_vertices=max(store.size // _DENSE, _FEW_VERTICES),
    )
    few = _REACH * len(store.changes.source) <= effort.most_vertices
    rounding, rounds = walk.select() if few else math.inf, 0
    for _ in range(_EXCHANGES):
        left, unsettled = math.inf, 0.0
        if rounding < effort.room:
            left, taken, lost = walk.push(effort)
            rounds, rounding = rounds + taken, rounding + lost
        left += rounding
        if store.shards > 1:
            left, unsettled, lost = yield from _pass_on(walk, left)
            rounding += lost
        if not left < room:
            break
        if unsettled <= room / _THOROUGHNESS:
            sums = yield from _account(walk, sums, left + unsettled)
            # The ranks may have shrunk so far that the slack is too much for them.
            return Outcome(sums if sums.slack < goal.allowed_slack(sums.total) else None, rounds)
    return Outcome(None, rounds)


def _pass_on(walk: WalkBackend, left: float) -> Steps[tuple[float, float, float]]:
    """Send the ghosts' residuals to their owners.

    Returns what all shards have left and what they have sent, and the rounding here.
    """
    ghosts, amounts = walk.take_ghosts()
    store, news = walk.store, np.array([left, np.abs(amounts).sum()])
    send = send_to_owners(store, ghosts[amounts != 0], amounts[amounts != 0])
    totals, arrival = yield from together(store, all_sum(store, news), send)
    return float(totals[0]), float(totals[1]), walk.accept(*arrival) if arrival else 0.0


def _account(walk: WalkBackend, sums: Sums, left: float) -> Steps[Sums]:
    """Give up the residuals for slack."""
    gains = yield from all_gather(walk.store, walk.end_push())
    total, slack, peak = sums.total, sums.slack + 2 * left, sums.peak
    for gain, highest in gains:
        slack += 4 * UNIT_ROUNDOFF * (total + abs(gain)) if gain else 0.0
        total, peak = total + gain, max(peak, highest)
    return sums._replace(total=total, slack=slack, peak=peak)


def swept(walk: WalkBackend, goal: Goal, total: float, farthest: float) -> Steps[Outcome]:
    """Sweep ranks that sum to `total`, unless the first round moves them over `farthest`."""
    store, damping = walk.store, goal.damping
    volume, teleports = walk.volume(), (yield from all_sum(store, walk.sum_teleports()))
    if teleports == 0:  # There is no vertex.
        return Outcome(Sums(), 0)
    mine, repeats = None, 1
    if store.shards > 1:
        mine = np.flatnonzero(store.alive)
        routes = yield from GhostRoutes.of(store, mine)
        repeats = max(1, min(_EXCHANGE_WORK // max(1, volume), _MOST_INNER_SWEEPS))

    def run(step: Callable[[float], Array], argument: float, repeats: int) -> Steps[list[float]]:
        """The sums of all shards. The ghosts' shares are then up to date."""
        if mine is None:
            return step(argument).tolist()
        told = walk.ranks.read(mine) if repeats > 1 else None
        for _ in range(repeats):
            sums = step(argument)
        if told is not None:  # The other shards have seen none of these moves.
            sums[0] += np.abs(walk.ranks.read(mine) - told).sum()
        tell = routes.sync(Accessors(walk.read_shares, walk.write_shares))
        return (yield from together(store, all_sum(store, sums), tell))[0].tolist()

    # The ranks are scaled back to about one each, so that no stream can make them vanish.
    _, total, dangling = yield from run(walk.prepare, teleports / total, 1)
    # In exact arithmetic, each round shrinks the error by the damping or more.
    enough = math.log(goal.tol * (1 - damping) ** 2 / 8) / math.log(max(damping, 0.5))
    # This scale keeps the sum of the ranks, which would otherwise be the last to settle.
    jumping = (1 - damping) * total + damping * dangling
    for rounds in range(1, 2 * max(0, int(enough)) + 16):
        scale = jumping / teleports
        moved, total, dangling = yield from run(walk.sweep, scale, repeats)
        if rounds == 1 and (first_move := moved / total) > farthest:
            return Outcome(None, rounds)
        jumped, jumping = jumping, (1 - damping) * total + damping * dangling
        slack = damping * moved + abs(jumped - jumping) + 2 * ROUNDING * total
        if slack <= _SETTLED * goal.allowed_slack(total):
            peak = max((yield from all_gather(store, walk.sum_ranks()[1])))
            sums = Sums(total, slack, scale, peak, volume)
            return Outcome(sums, rounds, first_move)
    raise InputError(
        f"floating point cannot reach tol={goal.tol:g} on this graph; track the ranks with a "
        "larger tol or a smaller damping"
    )
