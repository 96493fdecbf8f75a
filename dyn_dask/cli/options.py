"""The options that several commands share."""

from typing import Annotated

from typer import Argument, Option

GraphPath = Annotated[
    str, Argument(metavar="GRAPH", help="An edge list, a DIMACS file or Parquet; or a glob.")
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
    Option(metavar="NAME", help="edgelist, dimacs or parquet. By default the content tells."),
]
Duplicates = Annotated[
    str, Option(metavar="RULE", help="A repeated edge's weight: min, max, sum, last or error.")
]
