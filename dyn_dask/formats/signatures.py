"""Formats that are recognised but not read. They are refused by name, and never taken for text."""

import re

from dyn_dask.errors import InputError

_AS_TABLE = "save its edges as CSV or Parquet"
_AS_GRAPH = "export it as GraphML or as an edge list"

_BINARY = [
    (rb"\x89HDF", "HDF5", _AS_TABLE),
    (rb"\x93NUMPY", "a NumPy array", "load it, and call from_edges"),
    (
        rb"\x80[\x02-\x05][\x95c(}\]]",
        "a Python pickle",
        "load it if you trust it, and call a from_ method",
    ),
    (rb"SQLite format 3\0", "an SQLite database", _AS_TABLE),
    (rb"(?s:.{8})DUCK\W", "a DuckDB database", "query it, and give the result to from_arrow"),
    (rb"ORC[\0-\x1f]", "ORC", _AS_TABLE),
    (rb"Obj\x01", "Avro", _AS_TABLE),
    (rb"MATLAB \d", "a MATLAB file", "load it with SciPy, and call from_scipy"),
    (rb"(RD[AX]\d\n)?X\n\0\0\0", "R's data", _AS_TABLE),
    (rb"\xe2\x9b\xbe gt", "graph-tool's binary format", _AS_GRAPH),
    (rb"\0\0\0.\n\x09OSMHeader", "OpenStreetMap's PBF", "make a graph of it with OSMnx or pyrosm"),
    (rb"\0\0\x27\x0a", "a shapefile", "give a table with the ids of each line's two ends"),
    (rb"%PDF-\d", "a PDF document", _AS_TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "give the graph's own file"),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", "unpack it, and name the graph's file"),
]
_TEXT = [
    (r"version https://git-lfs", "a Git LFS pointer, not the file", "fetch it with git lfs pull"),
    (r"<!doctype html|<html[\s>]", "a web page", "download the raw file that it shows"),
    (r"```.*\n(?s:.*)```\s*\n", "Markdown", "remove the lines with ```"),
    (r"\{\\rtf", "rich text", "save it as plain text"),
    (r"dl[\s,]+(n|nr|nc|format)\s*=|dl\s*\n\s*(n|format)\b", "UCINET's DL", _AS_GRAPH),
    (r"\*(node|tie) data\s*\n", "Netdraw's VNA", _AS_GRAPH),
    (r"(node|edge)def>", "GUESS's GDF", _AS_GRAPH),
    (r"(#.*\n\s*)*LEDA\.GRAPH", "LEDA's format", _AS_GRAPH),
    (r'\(tlp\s+"', "Tulip's TLP", _AS_GRAPH),
    (r">>(di|sparse|graph)(graph)?6<<", "graph6", "read it with NetworkX, and call from_networkx"),
    (r"(Weighted)?AdjacencyGraph\s*\n", "Ligra's adjacency graph", _AS_GRAPH),
    (r"33D32945 STP", "SteinLib's STP", _AS_GRAPH),
    (r"NAME\s*:.*\n(COMMENT.*\n)*TYPE\s*:", "TSPLIB", _AS_GRAPH),
    (r"(graph|flowchart) (TD|TB|LR|RL|BT)\s*[;\n]\s*\S.*(--|==)", "a Mermaid diagram", _AS_GRAPH),
    (r"@(prefix|base)\s.*<|<\w+:[^>\s]+>\s+<\w+:[^>\s]+>\s.*\s\.\s*\n", "RDF", _AS_TABLE),
    (r"(CREATE|MERGE|MATCH)\s*\(\w*[:) ]", "Cypher", "run it, and export the relationships as CSV"),
    (r"(--.*\n\s*)*(CREATE TABLE|INSERT INTO|BEGIN TRANSACTION)\b.*[(;]", "SQL", _AS_TABLE),
    (r"(---\s*\n)?(nodes|edges|links|graph):\s*\n\s*-?\s*\w", "YAML", "save it as JSON"),
    (r".*\|.*\n[ |:]*-{3,}[ :]*\|[-|: ]*\n", "a Markdown table", "save it as CSV"),
    (r"(c\b.*\n\s*)*p aux sp co\b", "DIMACS's coordinates", "give the file that ends in .gr"),
    (r"Node\s+X\s+Y\s*;?\s*\n", "a table of coordinates", "give the file of the links"),
]
# These have no mark of their own.
_SUFFIXES = {
    "tgf": "the Trivial Graph Format",
    "lgl": "LGL",
    "g6": "graph6",
    "s6": "sparse6",
    "rb": "Rutherford-Boeing",
    "hb": "Harwell-Boeing",
}
_SUFFIX_SIGNS = {"tgf": r"(?m)^#\s*$", "lgl": r"\A# \S+\s*\n", "g6": r"\A\S+\n", "s6": r"\A:"}
_XML_ROOTS = {
    "graph": "XGMML",
    "gxl": "GXL",
    "osm": "OpenStreetMap's XML",
    "RDF": "RDF",
    "html": "a web page",
}


def refuse_binary_format(head: bytes, name: str) -> None:
    for pattern, format, remedy in _BINARY:
        if re.match(pattern, head):
            raise _unread(name, format, remedy)


def refuse_text_format(head: str, name: str, suffix: str) -> None:
    head = head.lstrip()[:4096] + "\n"
    for pattern, format, remedy in _TEXT:
        if re.match(pattern, head, re.IGNORECASE):
            raise _unread(name, format, remedy)
    if suffix in _SUFFIXES and re.search(
        _SUFFIX_SIGNS.get(suffix, r"\n\s*[rpic][usrh][ae]\s"), head
    ):
        raise _unread(name, _SUFFIXES[suffix], _AS_GRAPH)


def unread_xml(name: str, root: str) -> InputError:
    return _unread(name, _XML_ROOTS.get(root, f"XML with the root <{root:.40}>"), _AS_GRAPH)


def _unread(name: str, format: str, remedy: str) -> InputError:
    return InputError(f"{name} is {format}, which cannot be read; {remedy}")
