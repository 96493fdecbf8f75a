"""Each property on the other shapes of graph."""

from collections.abc import Iterator

from benchmarks.measure import in_own_process, time_product
from benchmarks.plan import Plan
from benchmarks.sections.speed import ratios
from benchmarks.sheet import Sheet


def sheets(plan: Plan) -> Iterator[Sheet]:
    for workload in ("undirected", "uniform", "hubs", "grid"):
        stream = plan.stream(workload)
        sheet = Sheet(f"Times faster than the yardstick, {workload}", axis="changes per batch")
        for name in plan.names(stream):
            timings = in_own_process(
                time_product, name, stream, yardstick=name, threads=plan.threads
            )
            sheet.rows[name] = ratios(timings)
        yield sheet
