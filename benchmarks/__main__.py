"""Time each property on a stream, beside its yardstick, and print the ratios."""

import argparse
import os
import sys
from pathlib import Path

from rich.console import Console
from rich.table import Table

from benchmarks import temporal
from benchmarks.creep import colors_after_half
from benchmarks.entries import BATCH_SIZES, ENTRIES, ON_GPU
from benchmarks.measure import (
    Timings,
    finds_gpu,
    in_own_process,
    time_cugraph,
    time_product,
    time_yardstick,
)
from benchmarks.strategies import STRATEGIES, time_strategies
from benchmarks.workloads import WORKLOADS, Stream

STANDARD_SCALE = 20
DATA = Path(os.environ.get("DYN_DASK_TEST_DATA", "../shared/data"))
COLLEGE_MSG = DATA / "temporal/CollegeMsg.txt.gz"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--track", nargs="+", choices=ENTRIES, default=list(ENTRIES))
    parser.add_argument("--workload", choices=WORKLOADS, default="standard")
    parser.add_argument("--scale", type=int, default=STANDARD_SCALE, help="2^SCALE vertices")
    parser.add_argument("--threads", type=int, help="all cores by default")
    parser.add_argument("--switch", action="store_true", help="compare the three strategies")
    parser.add_argument("--time", action="store_true", help="only windows, replay and betweenness")
    parser.add_argument(
        "--contacts", type=Path, default=COLLEGE_MSG, help="a directed log for those"
    )
    options = parser.parse_args()
    if not options.time:
        _properties(options)
    if options.time or not sys.argv[1:]:
        _time(options)


def _time(options: argparse.Namespace) -> None:
    table = Table("time", "measured", "target")
    rows = in_own_process(temporal.window_rows, options.threads)
    if options.contacts.exists():
        rows += in_own_process(temporal.log_rows, options.contacts, options.threads)
    else:
        table.caption = f"there is no {options.contacts}; give SNAP's CollegeMsg with --contacts"
    for row in rows:
        table.add_row(*row)
    Console().print(table)


def _properties(options: argparse.Namespace) -> None:
    workload = WORKLOADS[options.workload]
    stream = Stream(workload.edges(options.scale), workload.directed)
    standard = (options.workload, options.scale) == ("standard", STANDARD_SCALE)
    console = Console()
    console.print(f"{options.workload}: {len(stream.window().source):,} edges loaded")
    names = [name for name in options.track if stream.directed or name != "scc"]
    if options.switch:
        for name in names:
            timings = in_own_process(time_strategies, name, stream, options.threads)
            console.print(_strategies_table(f"{name}, verified", timings))
        return
    cpu, has_gpu = {"threads": options.threads}, in_own_process(finds_gpu)
    store = in_own_process(time_product, None, stream, cpu)
    console.print(_table("the store alone", store))
    for name in names:
        yardstick = in_own_process(time_yardstick, name, stream)
        timings = in_own_process(time_product, name, stream, cpu)
        targets = ENTRIES[name].targets if standard else ()
        console.print(_table(f"{name}, verified", timings, yardstick, targets))
        if name == "coloring":
            console.print(in_own_process(colors_after_half, stream, options.threads))
        if has_gpu and name in ON_GPU:
            on_gpu = in_own_process(time_product, name, stream, {"device": "gpu"})
            cugraph = in_own_process(time_cugraph, name, stream)
            console.print(_gpu_table(f"{name} on the GPU, verified", on_gpu, timings, cugraph))


def _table(
    title: str, timings: Timings, yardstick: float | None = None, targets: tuple[float, ...] = ()
) -> Table:
    table = Table(title=title, caption=f"{timings.bytes_per_edge:.1f} bytes per edge")
    for heading in ("batch", "median ms", "times faster", "target")[: 4 if yardstick else 2]:
        table.add_column(heading, justify="right")
    target_of = dict(zip((*BATCH_SIZES, None), targets, strict=False))
    for size, seconds in (*timings.batches.items(), (None, timings.scratch)):
        if seconds is not None:
            cells = [f"{size:,}" if size else "from scratch", f"{seconds * 1e3:,.3f}"]
            if yardstick:
                target = f"{target_of[size]:,}" if size in target_of else ""
                cells += [f"{yardstick / seconds:,.1f}", target]
            table.add_row(*cells)
    if yardstick:
        table.add_row("yardstick", f"{yardstick * 1e3:,.0f}")
    return table


def _gpu_table(title: str, gpu: Timings, cpu: Timings, cugraph: float | None) -> Table:
    table = Table(
        title=title,
        caption="times faster than each; cuGraph is absent"
        if cugraph is None
        else "times faster than each",
    )
    for heading in ("batch", "median ms", "GPU from scratch", "CPU", "cuGraph"):
        table.add_column(heading, justify="right")
    for size, seconds in (*gpu.batches.items(), (None, gpu.scratch)):
        rivals = gpu.scratch, cpu.batches.get(size, cpu.scratch), cugraph
        cells = (f"{rival / seconds:,.2f}" if rival else "" for rival in rivals)
        table.add_row(f"{size:,}" if size else "from scratch", f"{seconds * 1e3:,.3f}", *cells)
    return table


def _strategies_table(title: str, timings: dict[str, tuple[float, ...]]) -> Table:
    table = Table(title=title)
    for heading in ("batch", *(f"{name} ms" for name in STRATEGIES), "auto / better"):
        table.add_column(heading, justify="right")
    for batch, (*forced, auto) in timings.items():
        cells = (f"{seconds * 1e3:,.3f}" for seconds in (*forced, auto))
        table.add_row(batch, *cells, f"{auto / min(forced):.2f}")
    return table


if __name__ == "__main__":
    main()
