"""Which of the new groups of vertices keeps each old label, so that few rows change."""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Team, Thread

NO_LABEL = -1
_RUN = np.dtype([(field, np.int64) for field in ("group", "label", "length")])


def inherited_labels(team: Team, group: Array, old: Array, groups: int) -> Array:
    """For each group, the old label that it inherits, or NO_LABEL.

    Vertex i is now in `group[i]` and had the label `old[i]`. A label goes to the group that has the
    most of its vertices, so a component that has not changed keeps its own.
    """
    runs = np.empty(len(group), _RUN)
    runs = runs[: team.alone(_list_runs, group.astype(np.int64), old.astype(np.int64), runs)]
    inherited, votes = np.empty(groups, np.int64), np.zeros(groups, np.int64)
    team.alone(_bequeath, runs, np.lexsort((runs["group"], runs["label"])), inherited, votes)
    return inherited


def label_the_rest(labels: Array, unused: int) -> int:
    """Give the groups with NO_LABEL new labels from `unused` on. Returns the next unused one."""
    (lacking,) = (labels == NO_LABEL).nonzero()
    labels[lacking] = np.arange(unused, unused + len(lacking))
    return unused + len(lacking)


@kernel
def _list_runs(thread: Thread, group: Array, old: Array, runs: Array) -> int:
    """The rows without their immediate repeats. Few are left of a giant's. Returns how many."""
    count = 0
    for i in range(len(group)):
        if i == 0 or group[i] != group[i - 1] or old[i] != old[i - 1]:
            runs[count].group, runs[count].label, runs[count].length = group[i], old[i], 0
            count += 1
        runs[count - 1].length += 1
    return count


@kernel
def _bequeath(thread: Thread, runs: Array, order: Array, inherited: Array, votes: Array) -> None:
    """`order` sorts the runs by label and then by group. Ties go to the lower of either."""
    for group in range(len(inherited)):
        inherited[group] = NO_LABEL
    heir = most = count = 0
    for i in range(len(order)):
        run, following = runs[order[i]], runs[order[min(i + 1, len(order) - 1)]]
        count += run.length
        label_ends = i + 1 == len(order) or following.label != run.label
        if label_ends or following.group != run.group:
            if count > most:
                heir, most = run.group, count
            count = 0
        if label_ends:
            if most > votes[heir]:
                inherited[heir], votes[heir] = run.label, most
            most = 0
