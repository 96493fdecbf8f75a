"""Time each property on a stream, beside its yardstick, and print the ratios."""

import argparse

from rich.console import Console
from rich.table import Table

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


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--track", nargs="+", choices=ENTRIES, default=list(ENTRIES))
    parser.add_argument("--workload", choices=WORKLOADS, default="standard")
    parser.add_argument("--scale", type=int, default=STANDARD_SCALE, help="2^SCALE vertices")
    parser.add_argument("--threads", type=int, help="all cores by default")
    parser.add_argument("--switch", action="store_true", help="compare the three strategies")
    options = parser.parse_args()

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
