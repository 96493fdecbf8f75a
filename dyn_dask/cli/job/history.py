"""Each property's summary along a stream, as a table and as a picture."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dyn_dask.api.graph import Graph
from dyn_dask.errors import InputError
from dyn_dask.formats.destinations import whole_file
from dyn_dask.report import Report

if TYPE_CHECKING:
    import pandas as pd

_PICTURES = (".png", ".svg", ".pdf")


class SummaryHistory:
    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._plotted: dict[str, str] = {}  # For each property, its first figure.

    def add(self, figures: dict[str, Any], stop: Any) -> None:
        when = {"version": figures["version"]} | ({} if stop is None else {"stop": stop})
        self._rows.append(when | figures)
        for name, dot, figure in (column.partition(".") for column in figures):
            if dot:
                self._plotted.setdefault(name, figure)

    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._rows or {"version": [], "stop": []})

    def plot(self, path: Path, title: str, change_points: list[Any]) -> None:
        from matplotlib.dates import ConciseDateFormatter, DateLocator
        from matplotlib.figure import Figure

        table, count = self.table(), len(self._plotted) + 3
        along = "stop" if "stop" in table else "version"
        figure = Figure(figsize=(9, 0.6 + 1.3 * count), layout="constrained")
        *panels, affected, seconds = axes = figure.subplots(count, sharex=True)
        style = {"marker": "." if len(table) < 100 else "", "linewidth": 1.2}
        if len(table):
            panels[0].plot(table[along], table["edges"], color="0.3", **style)
            seconds.plot(table[along], table["seconds"] * 1e3, color="0.3", **style)
        for number, (name, first) in enumerate(self._plotted.items()):
            for panel, column in ((panels[number + 1], first), (affected, "affected")):
                panel.plot(
                    table[along], table[f"{name}.{column}"], f"C{number}", label=name, **style
                )
            panels[number + 1].set_ylabel(f"{name}\n{first.replace('_', ' ')}")
        panels[0].set_ylabel("edges")
        affected.set(ylabel="affected\nvertices", yscale="symlog", ylim=(0, None))
        seconds.set(
            ylabel="ms per\nbatch", yscale="log", xlabel="time" if along == "stop" else "batch"
        )
        for panel in axes:
            panel.spines[["top", "right"]].set_visible(False)
            for moment in change_points:
                panel.axvline(moment, color="0.5", linestyle="--", linewidth=0.8, zorder=0)
        if isinstance(ticks := seconds.xaxis.get_major_locator(), DateLocator):
            seconds.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
        figure.align_ylabels()
        figure.suptitle(title + " (dashed: change points)" * bool(change_points), parse_math=False)
        with whole_file(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)


def figures_of(graph: Graph, report: Report) -> dict[str, Any]:
    row = {"version": report.version, "vertices": graph.num_vertices, "edges": graph.num_edges}
    for name, prop in graph.properties.items():
        figures = {**prop._figures(), "affected": report.properties[name].affected}
        row |= {f"{name}.{figure}": value for figure, value in figures.items()}
    return {**row, "seconds": report.seconds}


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot is {path}; give a file that ends in {', '.join(_PICTURES)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs Matplotlib; install dyn-dask with the extra plot")
