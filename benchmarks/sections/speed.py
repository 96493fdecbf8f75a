"""Each property on one stream, beside its yardstick."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.entries import BATCH_SIZES, ENTRIES
from benchmarks.measure import Timings, in_own_process, time_product
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet


def sheets(plan: Plan) -> Iterator[Sheet]:
    stream, axis = plan.stream(), "changes per batch"
    faster = Sheet(f"Times faster than the yardstick, {plan.workload}", axis=axis)
    spent = Sheet(f"Milliseconds, median / mean / 99th percentile, {plan.workload}")
    for name in plan.names(stream):
        timings = in_own_process(time_product, name, stream, yardstick=name, threads=plan.threads)
        targets = dict(zip((*BATCH_SIZES, "from scratch"), ENTRIES[name].targets, strict=True))
        for column, cell in ratios(timings).items():
            has_target = plan.has_targets and column in targets
            faster[name, column] = Goal(cell, targets[column]) if has_target else cell
        for size, seconds in timings.batches.items():
            spent[name, size] = milliseconds(seconds)
        spent[name, "from scratch"] = timings.scratch * 1e3
        spent[name, "bytes per edge"] = timings.bytes_per_edge
    yield faster
    yield spent


def milliseconds(seconds: list[float]) -> tuple[float, float, float]:
    """The median, the mean and the 99th percentile."""
    median, slow = np.percentile(seconds, (50, 99)) * 1e3
    return median, float(np.mean(seconds)) * 1e3, slow


def ratios(timings: Timings) -> dict[Any, float]:
    yardstick = timings.yardstick
    batches = {size: yardstick / timings.median(size) for size in timings.batches}
    return {
        "yardstick, ms": yardstick * 1e3,
        **batches,
        "from scratch": yardstick / timings.scratch,
    }
