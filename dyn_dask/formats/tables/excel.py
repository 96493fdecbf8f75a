"""Excel and OpenDocument workbooks, which calamine parses.

A sheet is read as the CSV file that saving it would give. So it may have titles, a header or none,
and its rows keep their numbers.
"""

import datetime
import io
import re
from typing import Any

from dyn_dask.errors import InputError, note
from dyn_dask.formats.files import HeldFile
from dyn_dask.formats.options import ReadOptions, optional
from dyn_dask.formats.stream import HEAD_BYTES, Stream
from dyn_dask.formats.tables.edge_list import EdgeListTable
from dyn_dask.formats.tables.names import listed
from dyn_dask.formats.tables.roles import ReadRequest
from dyn_dask.formats.text.text_file import TextFile

OLD_MAGIC = b"\xd0\xcf\x11\xe0"  # Of .xls.
_EDGE_SHEETS = ("edges", "links", "relationships", "connections")
_TOP_ROWS = 20  # Those among which a sheet's header is looked for.
# A spreadsheet keeps no more digits of a number, so a longer id is not written as if it were exact.
_EXACT_DIGITS = 15


class Workbook(EdgeListTable):
    def __init__(self, stream: Stream, request: ReadRequest) -> None:
        name = stream.file.name
        calamine = optional("python_calamine", f"{name}, a workbook,", "'dyn-dask[excel]'")
        try:
            book = calamine.load_workbook(io.BytesIO(stream.read_all()))
            sheet = _chosen_sheet(book, name, request)
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except calamine.CalamineError as error:
            raise InputError(f"{name} is no whole workbook ({error}); save it again") from None
        content = "".join(",".join(map(_cell, row)) + "\n" for row in _trimmed(rows))
        saved = Stream(HeldFile(name, "", content.encode()))
        text = TextFile(saved, HEAD_BYTES, ReadOptions(decimal=request.options.decimal))
        super().__init__(text, request, separator=",")
        self._kind = f"the sheet {sheet!r} of a workbook" + ", with a header" * bool(self.header)


def _chosen_sheet(book: Any, name: str, request: ReadRequest) -> str:
    names, wanted = book.sheet_names, request.options.sheet
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"{name} has no sheet {wanted!r}; choose one of {listed(names)}")
        return wanted
    filled = [each for each in names if book.get_sheet_by_name(each).height] or names
    usual = _EDGE_SHEETS if request.purpose == "graph" else (request.purpose,)
    fitting = [each for each in filled if each.strip().lower() in usual]
    if not fitting and len(filled) > 1:
        fitting = [each for each in filled if _has_header(book.get_sheet_by_name(each), request)]
    if len(choices := fitting or filled) > 1:
        note(f"{name}: of {listed(choices)}, only the first is read; choose with sheet= (--sheet)")
    return choices[0]


def _has_header(sheet: Any, request: ReadRequest) -> bool:
    return any(request.knows(list(map(str, row))) for row in sheet.to_python(nrows=_TOP_ROWS))


def _trimmed(rows: list[list[Any]]) -> list[list[Any]]:
    """Without the empty columns to the left of the table."""
    starts = (next((at for at, cell in enumerate(row) if cell != ""), None) for row in rows)
    first = min((start for start in starts if start is not None), default=0)
    return [row[first:] for row in rows]


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= 10**_EXACT_DIGITS:
            return f"{value:.{_EXACT_DIGITS - 1}E}"
        return str(int(value)) if value == int(value) else repr(value)
    text = value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,"\r\n]|^[#%/]\S', text) else text
