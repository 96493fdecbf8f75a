"""A table of figures."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Goal:
    """A figure beside its target."""

    value: float
    target: float
    at_most: bool = False
    met: bool = field(init=False)

    def __post_init__(self) -> None:
        self.met = bool(self.value <= self.target if self.at_most else self.value >= self.target)


Cell = float | str | Goal | tuple[float, ...]


@dataclass
class Sheet:
    """Rows by their name, and in each the cells by their column."""

    title: str
    rows: dict[str, dict[Any, Cell]] = field(default_factory=dict)
    note: str = ""
    # With this, each row is plotted over the columns that are numbers, which count this.
    axis: str = ""

    def __setitem__(self, place: tuple[str, Any], cell: Cell) -> None:
        self.rows.setdefault(place[0], {})[place[1]] = cell

    def columns(self) -> list[Any]:
        return list(dict.fromkeys(column for row in self.rows.values() for column in row))

    def lines(self) -> list[list[str]]:
        """The heading and the rows, as text."""
        columns = self.columns()
        rows = ([name, *(row.get(c, "") for c in columns)] for name, row in self.rows.items())
        return [list(map(text_of, line)) for line in (["", *columns], *rows)]


def text_of(cell: Cell) -> str:
    if isinstance(cell, Goal):
        figure = text_of(cell.value) if cell.met else f"**{text_of(cell.value)}**"
        return f"{figure} ({'≤ ' * cell.at_most}{text_of(cell.target)})"
    if isinstance(cell, tuple):
        return " / ".join(map(text_of, cell))
    if isinstance(cell, str):
        return cell
    if isinstance(cell, int):
        return f"{cell:,}"
    return f"{float(f'{cell:.3g}'):,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
