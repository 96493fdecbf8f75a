"""Where a walker teleports to, by label. A favoured vertex may come and go."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import Label, label_column
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.vertices import Vertices

# The least positive weight, as a share of the greatest. Less could overflow the ranks.
_FAINTEST = 1e-100


class Personalization:
    def __init__(self, weights: Mapping[Label, float]) -> None:
        if not hasattr(weights, "items"):
            raise InputError(f"personalization is {weights!r:.60}; give a dict of vertex: weight")
        given = dict(weights.items())
        for label, weight in given.items():
            if not (isinstance(weight, Real) and 0 <= weight < math.inf):
                raise InputError(
                    f"personalization gives {label!r} the weight {weight!r}; "
                    "give a finite number of zero or more"
                )
        positive = {label: float(weight) for label, weight in given.items() if weight > 0}
        if not positive:
            raise InputError("personalization has no positive weight; give a vertex one")
        self._labels = label_column(list(positive), "personalization")
        self._weights = np.array(list(positive.values())) / max(positive.values())
        if self._weights.min() < _FAINTEST:
            raise InputError("personalization has weights over 1e100 times apart; use 0 instead")
        self._weight_of = dict(zip(self._labels.tolist(), self._weights.tolist(), strict=True))

    def favored(self, vertices: Vertices) -> tuple[Array, Array]:
        """The ids and weights of those that are in the graph."""
        ids = vertices.find(self._labels)
        if (ids == NO_VERTEX).all():
            vertices.require(self._labels, "the personalization's vertex")
        return ids[ids != NO_VERTEX], self._weights[ids != NO_VERTEX]

    def pairs(self) -> list[list[Label | float]]:
        return [[label, weight] for label, weight in self._weight_of.items()]

    def weights(self, labels: Array) -> Array:
        return np.array([self._weight_of.get(label, 0.0) for label in labels.tolist()])

    def admit(self, batch: Batch, vertices: Vertices, name: str) -> None:
        """Refuse a batch that would leave nowhere to teleport to."""
        removals = batch._removals()
        removals = removals[self.weights(batch._ends[removals]) > 0]
        if len(removals) == 0:
            return
        removed_at = dict(zip(batch._ends[removals].tolist(), removals.tolist(), strict=True))
        present = self._labels[vertices.find(self._labels) != NO_VERTEX]
        if any(label not in removed_at for label in present.tolist()):
            return
        inserts = np.flatnonzero(~np.isnan(batch._weight))
        for ends in batch._ends.reshape(2, -1):
            for event, label in zip(inserts.tolist(), ends[inserts].tolist(), strict=True):
                if label in self._weight_of and event > removed_at.get(label, -1):
                    return
        raise InputError(
            f"{batch._describe(removals[-1])} is the last in the personalization of {name!r} and "
            "cannot be removed; keep it, or untrack the property first"
        )
