"""Sheets on the terminal, and in a folder as JSON, Markdown and plots. Each is kept as it comes."""

import dataclasses
import json
import platform
import re
import sys
from pathlib import Path
from typing import Any

import psutil
from matplotlib.figure import Figure

import dyn_dask as dyn
from benchmarks.sheet import Goal, Sheet
from dyn_dask.parallel.team import available_cores


class Report:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._sheets = folder, []
        self._run = {
            "arguments": sys.argv[1:],
            "version": dyn.__version__,
            "python": platform.python_version(),
            "platform": platform.platform(),
            "cores": available_cores(),
            "memory": psutil.virtual_memory().total,
        }

    def add(self, sheet: Sheet) -> None:
        print(_markdown(sheet), flush=True)
        self._sheets.append(sheet)
        whole = self._run | {"sheets": list(map(dataclasses.asdict, self._sheets))}
        (self._folder / "results.json").write_text(json.dumps(whole, indent=1, default=float))
        (self._folder / "results.md").write_text("\n".join(map(_markdown, self._sheets)), "utf-8")
        if sheet.axis and sheet.rows:
            name = re.sub(r"\W+", "-", sheet.title.lower()).strip("-")
            _plot(sheet).savefig(self._folder / f"{name}.png", dpi=110)


def _markdown(sheet: Sheet) -> str:
    lines = sheet.lines()
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    rows = (f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)
    parts = (
        f"## {sheet.title}\n",
        "".join(rows) * bool(sheet.rows),
        sheet.note and f"{sheet.note}\n",
    )
    return "\n".join(filter(None, parts))


def _plot(sheet: Sheet) -> Figure:
    figure = Figure((7, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel=sheet.axis)
    axes.set_title(sheet.title, fontsize="medium")
    for name, row in sheet.rows.items():
        points: dict[Any, Any] = {
            column: cell.value if isinstance(cell, Goal) else cell
            for column, cell in row.items()
            if not isinstance(column, str) and not isinstance(cell, str)
        }
        axes.plot(list(points), list(points.values()), "o-", label=name.replace("`", ""))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small")
    return figure
