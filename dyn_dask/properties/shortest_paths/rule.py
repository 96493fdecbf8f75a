"""Path rules: how a distance extends along an edge. Less is better, and extending never helps.

numba cannot cache a kernel that takes a function. So a kernel takes a rule's *token*, an empty
array whose dtype is named after the rule, and `extend` finds the function from that type while
the kernel compiles. Each rule gets its own machine code, inlined and kept on disk.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper

_EXTENSIONS: dict[str, Callable[[float, float], float]] = {}


class PathRule(NamedTuple):
    name: str  # Part of the disk cache's key.
    extend: Callable[[float, float], float]
    at_source: float = 0.0

    def token(self) -> Array:
        _EXTENSIONS.setdefault(self.name, self.extend)
        return np.zeros(0, [(self.name, np.uint8)])


def extend(rule: Array, distance: float, weight: float) -> float:
    """The length of a path of finite `distance` with one more edge."""
    return _EXTENSIONS[(rule.dtype.names or ())[0]](distance, weight)


@overload(extend, strict=False, jit_options={"forceinline": True, "_nrt": False})
def _compile_extend(rule: Any, distance: Any, weight: Any) -> Callable[..., float]:
    (name,) = rule.dtype.fields
    function = helper(_EXTENSIONS[name])
    return lambda rule, distance, weight: function(distance, weight)


def _add_weight(distance: float, weight: float) -> float:
    return distance + weight


def _add_hop(distance: float, weight: float) -> float:
    return distance + 1.0


WEIGHTS = PathRule("weights", _add_weight)
HOPS = PathRule("hops", _add_hop)
