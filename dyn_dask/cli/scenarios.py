"""The scenarios of `what-if`: reading them, trying them, and ranking them."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyn_dask.api.graph import Graph
from dyn_dask.api.reading import ChangeFiles
from dyn_dask.cli.describing import describe_changes
from dyn_dask.cli.terminal import duration, say
from dyn_dask.errors import InputError, note
from dyn_dask.formats.writing import write_table
from dyn_dask.report import counted
from dyn_dask.store.batch import Batch
from dyn_dask.store.table_batches import concatenated

# The effects that rank a scenario, in the order in which they count.
_HARMS = (
    "cut_off",
    "distance_added",
    "split",
    "split_off",
    "weight_added",
    "largest_rise",
    "changed",
)


class ScenarioRanking(NamedTuple):
    table: pd.DataFrame  # The worst first.
    harms: list[str]  # The columns that it is sorted by.


def read_scenarios(files: ChangeFiles) -> list[tuple[str, Batch]]:
    """Each batch after its name. A row that is tried alone is named after its change."""
    files.request.key, files.request.may_lack_key = "scenario", True
    alone: list[tuple[str, Batch]] = []
    groups: dict[str, list[Batch]] = {}
    for done, file in enumerate(files.files):
        for batch, keys, *_ in files.open(file, done).chunks():
            describe_changes(files)
            if keys is None:
                parts = (batch._part(slice(row, row + 1)) for row in range(len(batch)))
                alone += [(_name_of(part), part) for part in parts]
                continue
            for name, rows in pd.Series(keys).groupby(keys, sort=False).indices.items():
                groups.setdefault(str(name), []).append(batch._part(np.asarray(rows)))
    scenarios = alone + [(name, concatenated(parts)) for name, parts in groups.items()]
    if not scenarios:
        raise InputError(f"{files.path} has no scenario; give a change in each row")
    return scenarios


def ranked(
    graph: Graph,
    scenarios: list[tuple[str, Batch]],
    strategy: str,
    show: Callable[[float, str], None],
) -> ScenarioRanking:
    started, rows, core = time.perf_counter(), [], graph._core
    with core.reading():
        for name, batch in scenarios:  # The last may be refused, and all the others take hours.
            try:
                core.admitted(batch)
            except InputError as error:
                raise InputError(f"scenario {name!r}: {error}") from None
    for done, (name, batch) in enumerate(scenarios, 1):
        with graph.what_if(batch, strategy=strategy) as report:
            row: dict[str, Any] = {
                "scenario": name,
                "changes": len(batch),
                "ignored": report.ignored,
            }
            for key, prop in core.properties.items():
                changed = report.properties[key].changed
                effect = prop._effect(changed > 0) | {"changed": changed}
                row |= {f"{key}.{figure}": value for figure, value in effect.items()}
        rows.append(row)
        show(done / len(scenarios), f"{done:,} of {len(scenarios):,}")
    seconds, table = time.perf_counter() - started, pd.DataFrame(rows)
    say(
        f"Tried {counted(len(rows), 'scenario')} in {duration(seconds)}",
        scenarios=len(rows),
        seconds=seconds,
    )
    if len(futile := table[table["ignored"] > 0]):
        note(
            f"{counted(len(futile), 'scenario')} would remove what is not in the graph, such as "
            f"{futile['scenario'].iloc[0]!r}; see the column 'ignored'"
        )
    harms = [c for harm in _HARMS for c in table.columns if c.endswith(f".{harm}")]
    return ScenarioRanking(
        table.sort_values(harms, ascending=False, kind="stable", ignore_index=True), harms
    )


def give_out(
    ranking: ScenarioRanking,
    top: int,
    path: Path | None,
    plot: Path | None,
    title: str,
    raw_labels: bool,
) -> None:
    table, harms = ranking
    shown = [column for column in harms if not column.endswith(".changed")] or harms
    worst = table[["scenario", *shown]][:top]
    if top:
        text = worst.to_string(index=False, float_format=_figure, max_colwidth=60)
        say(f"The worst:\n{text}", worst=worst.to_dict("records"))
    if path:
        write_table(table, path, raw_labels)
        say(f"Wrote {path}", wrote=[str(path)])
    if plot:
        from dyn_dask.analysis.pictures.canvas import saved
        from dyn_dask.analysis.pictures.scenarios import draw_scenarios

        saved(draw_scenarios(table, shown, f"The worst scenarios for {title}"), plot)
        say(f"Drew {plot}")


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def _name_of(row: Batch) -> str:
    u, v = row._ends.tolist()
    subject = f"vertex {u}" if row._on_vertex is not None else f"{u} {v}"
    if np.isnan(row._weight[0]):
        return f"delete {subject}"
    return f"insert {subject}" + f" {row._weight[0]:g}" * (row._on_vertex is None)
