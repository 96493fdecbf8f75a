import numpy as np
import pytest

import dyn_dask as dyn
from dyn_dask import synthetic

SPAN, BATCH = 6000, 100


@pytest.mark.parametrize("shifts", [0, 1, 2, 5])
@pytest.mark.parametrize(("count", "vertices"), [(12_000, 100), (60_000, 3000)])
def test_planted_shifts_are_found_within_one_batch(shifts, count, vertices):
    for seed in range(3):
        log = dyn.TemporalGraph.from_edges(*synthetic.contacts(count, vertices, SPAN, shifts, seed))
        planted = np.linspace(0, SPAN, shifts + 2)[1:-1].tolist()
        assert log.change_points() == pytest.approx(planted, abs=BATCH)
        assert [stop for stop, _ in log.batches("auto")] == [
            *log.change_points(),
            log.last_time + 1,
        ]


@pytest.mark.parametrize("vertices", [2, 3, 30, 1000, 10**6])
@pytest.mark.parametrize("count", [40, 1_000, 30_000])
def test_a_steady_stream_has_none(vertices, count):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        source, target = (rng.random((2, count)) ** (1 + seed) * vertices).astype(int)
        order, time = np.argsort(source), rng.integers(SPAN >> 3 * seed, size=count)
        log = dyn.TemporalGraph.from_edges(source[order], target[order], time, directed=seed % 2)
        assert log.change_points() == log.change_points(sensitivity=10) == []


def test_a_small_shift_takes_more_sensitivity():
    source, target = np.random.default_rng(0).integers(20, size=(2, 50_000))
    target[30_000::25] = 777  # A hub appears, and draws one contact in 25.
    log = dyn.TemporalGraph.from_edges(source, target, np.arange(50_000), directed=True)
    assert log.change_points() == []
    assert log.change_points(sensitivity=4) == pytest.approx([30_000], abs=500)
    with pytest.raises(dyn.InputError, match="sensitivity is 0"):
        log.change_points(0)
