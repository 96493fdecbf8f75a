import sys

import numpy as np
import pytest

from dyn_dask.parallel.arrays import grown

LARGE = 1 << 18


@pytest.mark.parametrize("length", [10, LARGE])
@pytest.mark.parametrize("dtype", ["i4", "f8", "i8,i4"])
def test_growth_keeps_the_values_and_adds_zeros_in_place(length, dtype):
    array = grown(np.ones(3, dtype), length)
    longer = grown(array, length + 5)
    assert np.shares_memory(array, longer)
    assert np.array_equal(longer, np.append(np.ones(3, dtype), np.zeros(length + 2, dtype)))


def test_a_large_array_of_objects_lets_them_go():
    label = object()
    before = sys.getrefcount(label)
    array = grown(np.zeros(0, object), LARGE, label)
    assert sys.getrefcount(label) == before + LARGE
    del array
    assert sys.getrefcount(label) == before
