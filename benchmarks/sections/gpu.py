"""The properties that have GPU kernels, beside the CPU and cuGraph."""

import importlib.util
from collections.abc import Iterator

import dyn_dask as dyn
from benchmarks.measure import in_own_process, median_seconds, time_product
from benchmarks.plan import Plan
from benchmarks.sheet import Sheet
from benchmarks.workloads import Stream

_ON_GPU = ("sssp", "pagerank", "coloring")
_CUGRAPH = {
    "sssp": lambda cugraph, graph, source: cugraph.sssp(graph, source),
    "pagerank": lambda cugraph, graph, _: cugraph.pagerank(graph, tol=1e-6),
}


def sheets(plan: Plan) -> Iterator[Sheet]:
    sheet = Sheet("Milliseconds on a GPU", axis="changes per batch")
    if not in_own_process(_finds_gpu):
        yield Sheet(sheet.title, note="There is no GPU.")
        return
    stream = plan.stream()
    for name in (name for name in plan.track if name in _ON_GPU):
        for device in ("gpu", "cpu"):
            timings = in_own_process(time_product, name, stream, device=device)
            row = {size: timings.median(size) * 1e3 for size in timings.batches}
            sheet.rows[f"`{name}`, {device.upper()}"] = row | {
                "from scratch": timings.scratch * 1e3
            }
        if name in _CUGRAPH:
            sheet[f"`{name}`, cuGraph", "from scratch"] = in_own_process(_cugraph, name, stream)
    yield sheet


def _finds_gpu() -> bool:
    try:
        dyn.Graph.from_edges([0], [1], device="gpu").close()
    except dyn.DeviceError:
        return False
    return True


def _cugraph(name: str, stream: Stream) -> float | str:
    if not importlib.util.find_spec("cugraph"):
        return "absent"
    cudf, cugraph = map(importlib.import_module, ("cudf", "cugraph"))
    edges, graph = (
        cudf.DataFrame(stream.window()._asdict()),
        cugraph.Graph(directed=stream.directed),
    )
    weight = "weight" if name == "sssp" else None
    graph.from_cudf_edgelist(edges, "source", "target", weight=weight, store_transposed=not weight)
    return median_seconds(_CUGRAPH[name], cugraph, graph, stream.source) * 1e3
