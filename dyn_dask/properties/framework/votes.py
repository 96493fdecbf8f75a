"""`inherited_labels` for groups whose vertices lie on many shards, without gathering the votes.

Each label and each group has a home shard, found from its number. A label's home picks the group
with the most votes as its heir. A group's home picks the best of the labels that it was left, and
answers the shards that voted. It takes three rounds, and ties fall as they do on one shard.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.inheritance import NO_LABEL
from dyn_dask.properties.framework.steps import Steps, route, together
from dyn_dask.store.base import BaseStore


class Inheritance(NamedTuple):
    # For each row that voted: its group's label, and its group's votes on all shards.
    label: Array
    size: Array
    # Of the old labels whose home is this shard: all that were named, and those that live on.
    named: Array
    kept: Array


def home_of(store: BaseStore, keys: Array) -> Array:
    return keys % store.shards


def inherit_labels(
    store: BaseStore, group: Array, old: Array, votes: Array, new_labels: Callable[[int], Array]
) -> Steps[Inheritance]:
    """In each row, so many vertices are now in `group` and had the label `old`, or NO_LABEL.

    A row without votes only names its label. `new_labels(count)` gives some that no shard has.
    """
    group, old, votes = (column.astype(np.int64) for column in (group, old, votes))
    pair_group, pair_old, pair_votes = _summed(votes, group, old)
    groups, totals = _summed(pair_votes[pair_votes > 0], pair_group[pair_votes > 0])
    labelled = pair_old != NO_LABEL
    ballots = pair_old[labelled], pair_group[labelled], pair_votes[labelled]
    voter = np.full(len(groups), store.shard, np.int16)
    for_labels, for_groups = yield from together(
        store,
        _to_homes(store, *ballots),
        _to_homes(store, groups, totals, voter),
    )
    label, heir, count = _summed(for_labels[2], *for_labels[:2])
    best = _best_rows(label, heir, count)
    heir, left, count = yield from _to_homes(store, heir[best], label[best], count[best])

    here, size = _summed(for_groups[1], for_groups[0])
    chosen, best = np.full(len(here), NO_LABEL), _best_rows(heir, left, count)
    chosen[here.searchsorted(heir[best])] = left[best]
    (lacking,) = (chosen == NO_LABEL).nonzero()
    chosen[lacking] = new_labels(len(lacking))
    asked = here.searchsorted(for_groups[0])
    answers, (kept,) = yield from together(
        store,
        route(for_groups[2], here[asked], chosen[asked], size[asked]),
        _to_homes(store, left[best]),
    )
    labels, sizes = np.full(len(group), NO_LABEL), np.zeros(len(group), np.int64)
    if len(groups):
        order = answers[0].argsort()
        rows = order[answers[0][order].searchsorted(group[votes > 0])]
        labels[votes > 0], sizes[votes > 0] = answers[1][rows], answers[2][rows]
    return Inheritance(labels, sizes, label, kept)


def repeated_label(store: BaseStore, labels: Array) -> Steps[Array]:
    """Those of the shards' labels that occur twice and have their home here."""
    (labels,) = yield from _to_homes(store, labels)
    labels = np.sort(labels)
    return labels[1:][labels[1:] == labels[:-1]]


def summed_at(shards: Array, keys: Array, amounts: Array) -> Steps[tuple[Array, ...]]:
    """Send each key's amount to the shard beside it. Returns the distinct keys here, and sums."""
    shards, keys, amounts = _summed(amounts, shards, keys)
    keys, amounts = (yield from route(shards, keys, amounts)) or (keys, amounts)
    return _summed(amounts, keys)


def _to_homes(store: BaseStore, keys: Array, *columns: Array) -> Steps[tuple[Array, ...]]:
    return (yield from route(home_of(store, keys), keys, *columns)) or (keys, *columns)


def _summed(amounts: Array, *keys: Array) -> tuple[Array, ...]:
    """The distinct rows of `keys` in order, and then the sum of each one's amounts."""
    # Most rows repeat the one before, so merging those first leaves little to sort.
    *merged, amounts = _merge_runs(amounts, *keys)
    order = np.lexsort(merged[::-1])
    return _merge_runs(amounts[order], *(key[order] for key in merged))


def _merge_runs(amounts: Array, *keys: Array) -> tuple[Array, ...]:
    first = np.arange(len(amounts)) == 0
    for key in keys:
        first[1:] |= key[1:] != key[:-1]
    (starts,) = first.nonzero()
    return *(key[starts] for key in keys), np.add.reduceat(amounts, starts, dtype=np.int64)


def _best_rows(key: Array, candidate: Array, votes: Array) -> Array:
    """For each key with any votes, the row with the most. A tie goes to the lowest candidate."""
    order = np.lexsort((candidate, -votes, key))
    order = order[np.diff(key[order], prepend=-1) != 0]
    return order[votes[order] > 0]
