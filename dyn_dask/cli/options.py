"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dyn_dask.cli.terminal import manner


def _be_quiet(asked: bool) -> None:
    manner.quiet |= asked


def _speak_json(asked: bool) -> None:
    manner.json |= asked


Quiet = Annotated[
    bool, Option("--quiet", "-q", callback=_be_quiet, help="Print only errors and notes.")
]
Json = Annotated[
    bool, Option("--json", callback=_speak_json, help="Print the summary as one JSON object.")
]

GraphPath = Annotated[
    str, Argument(metavar="GRAPH", help="A file, a glob or a URL; - is standard input.")
]
Directed = Annotated[
    bool | None,
    Option(
        "--directed/--undirected",
        help="By default what the file states, and else undirected.",
        show_default=False,
    ),
]
GraphColumns = Annotated[
    str | None,
    Option(
        "--columns",
        metavar="ROLES",
        help="The graph's columns, by position (_,source,target,weight) or by header "
        "(source=from,target=to,weight=km).",
    ),
]
ChangeColumns = Annotated[
    str | None,
    Option(metavar="ROLES", help="Likewise for change files, which may also have an op."),
]
Format = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="edgelist, dimacs, mtx, metis, adjlist, gml, graphml or parquet. The content tells "
        "all but adjlist.",
    ),
]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="Of text, such as cp1250. By default UTF-8, or a guess."),
]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="The decimal mark, if 1,234 leaves it in doubt: , or .")
]
Duplicates = Annotated[
    str, Option(metavar="RULE", help="A repeated edge's weight: min, max, sum, last or error.")
]
Contacts = Annotated[
    str, Argument(metavar="CONTACTS", help="A table of sources, targets and times; or a glob.")
]
DayFirst = Annotated[
    bool | None,
    Option(
        "--day-first/--month-first",
        help="How to read dates such as 01/02/2024, if no other date settles it.",
        show_default=False,
    ),
]

Track = Annotated[
    list[str],
    Option(
        metavar="NAMES",
        help="Between commas: sssp, bfs, cc, mst, scc, pagerank, coloring, communities.",
    ),
]
Source = Annotated[str | None, Option(metavar="V", help="The vertex that sssp and bfs start from.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME.OPTION=VALUE", help="A property's option. May be repeated."),
]
Overlapping = Annotated[
    bool, Option("--overlapping", help="Let a vertex be in several communities.")
]
Strategy = Annotated[str, Option(metavar="NAME", help="auto, update or recompute.")]
Verify = Annotated[bool, Option("--verify", help="Check the final results.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same result.")]

OutFolder = Annotated[
    Path | None,
    Option(metavar="DIR", help="Write a table for each property, and batches.jsonl, here."),
]
OutFormat = Annotated[str, Option(metavar="NAME", help="csv or parquet.")]
EmitChanges = Annotated[
    bool, Option("--emit-changes", help="Also write each batch's changed rows to --out.")
]
RawLabels = Annotated[
    bool, Option("--raw-labels", help="Do not escape labels that look like formulas in CSV.")
]
State = Annotated[
    Path | None,
    Option(
        metavar="DIR", help="Keep checkpoints and a log here, and go on from them if there are."
    ),
]
Config = Annotated[
    Path | None, Option(metavar="JOB.toml", help="Take the input and the flags from this file.")
]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the stream as a .png, .svg or .pdf.")
]
OutFile = Annotated[
    Path | None, Option("--out", "-o", metavar="FILE", help="Write all rows to a .csv or .parquet.")
]

Threads = Annotated[
    int | None, Option(min=1, metavar="N", help="Threads per shard. By default, its cores.")
]
Workers = Annotated[
    int | None,
    Option(min=1, max=1024, metavar="N", help="Run on a new Dask cluster on this machine."),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address, or in this scheduler file.",
    ),
]
Partition = Annotated[
    str, Option(metavar="NAME", help="How a cluster shares the vertices: auto, hash or range.")
]
Device = Annotated[
    str, Option(metavar="NAME", help="cpu, or gpu for sssp, bfs, pagerank and coloring.")
]
