"""TNTP, SIF, Neo4j, JSON rows, Feather, workbooks and frames; and what is refused by name."""

import datetime
import gzip
import io
import pickle
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import dyn_dask as dyn
from tests.support.model import edges_of
from tests.support.notes import NO_OTHER_NOTES, noted

pytestmark = NO_OTHER_NOTES

EDGES = {("007", 'a"b'): 0.5, ('a"b', "2024-01-15"): 4.0}
DAYS = pd.to_datetime(["2024-01-15 09:30", "2024-01-16 00:00"])
FRAME = pd.DataFrame([(*ends, w) for ends, w in EDGES.items()], columns=["from", "to", "cost"])
FRAME["time"] = DAYS
TNTP = "<NUMBER OF NODES> 4\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n\n"


def _stream(frame, path):
    table = pa.table(frame)
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table)


def _json(orient):
    return lambda frame, path: frame.to_json(path, orient=orient, date_format="iso")


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_json(path, orient="records", lines=True, date_format="iso"),
        *map(_json, ["records", "columns", "split", "index", "table"]),
        pd.DataFrame.to_feather,
        _stream,
        lambda frame, path: path.write_bytes(gzip.compress(frame.to_parquet())),
        lambda frame, path: pl.from_pandas(frame).write_ipc(path),
        lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    ],
)
def test_a_table_is_a_graph_changes_or_a_log(tmp_path, blocks, save):
    save(FRAME, path := tmp_path / "table.xlsx")
    assert edges_of(dyn.read_graph(path, directed=True)) == EDGES
    graph = dyn.Graph.from_edges([], [], directed=True)
    graph.apply(next(dyn.read_changes(path)))
    assert edges_of(graph) == EDGES
    assert dyn.read_temporal(path).to_pandas()["time"].tolist() == DAYS.tolist()


class Stream:
    def __arrow_c_stream__(self, requested_schema=None):
        return pa.table(FRAME).__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize(
    "frame",
    [
        Stream(),
        pl.from_pandas(FRAME).with_columns(pl.col("from").cast(pl.Categorical)),
        FRAME.set_index(["from", "to"]),
        FRAME.set_index("time").rename_axis(None),
        FRAME.set_index(["from", "to"]).rename_axis([None, None]),
        FRAME.assign(geometry=[object(), object()]),
    ],
)
def test_frames(frame):
    assert edges_of(dyn.Graph.from_arrow(frame, directed=True)) == EDGES
    graph = dyn.Graph.from_edges([], [], directed=True)
    graph.apply(frame)
    assert edges_of(graph) == EDGES
    assert dyn.TemporalGraph.from_pandas(frame).to_pandas()["time"].tolist() == DAYS.tolist()


def test_the_edges_that_osmnx_gives(tmp_path):
    index = pd.MultiIndex.from_tuples([(1, 2, 0), (2, 1, 0), (2, 3, 0)], names=["u", "v", "key"])
    columns = {"osmid": [7, 7, [8, 9]], "oneway": [False, False, True], "length": [5.0, 6.0, 7.0]}
    frame = pd.DataFrame(columns, index)
    frame.to_csv(tmp_path / "edges.csv")
    for graph in (dyn.Graph.from_pandas(frame), dyn.read_graph(tmp_path / "edges.csv")):
        assert edges_of(graph) == {(1, 2): 5, (2, 1): 6, (2, 3): 7}


def test_a_column_of_times_from_polars_keeps_its_zone():
    times = pl.Series(DAYS.tz_localize("Asia/Tokyo"))
    assert dyn.TemporalGraph.from_edges([1, 2], [2, 3], times).first_time.hour == 9
    with pytest.raises(dyn.InputError, match="collect"):
        dyn.Graph.from_arrow(pl.LazyFrame({"u": [1], "v": [2]}))


def test_json_lines(write, blocks):
    rows = '{"e":{"a":1,"b":2}}\n\n// x\n{"e":{"b":"x","a":9007199254740993},"tags":[1]}\n'
    graph = dyn.read_graph(write(rows), columns="source=e.a,target=e.b", directed=True)
    assert edges_of(graph) == {("1", "2"): 1, ("9007199254740993", "x"): 1}
    plain = '{"u":1,"v":2}\n' * 1100
    for last, message in (
        ('{"u":1,"v":3,"w":5}', "line 1101 has the key 'w'"),
        ('{"u":1,', "line 1101: this is not whole JSON"),
        ('{"u":1,"v":2}{"u":1,"v":2}', "line 1101: this is not whole JSON"),
        ('{"u":1}', "line 1101: the target is missing"),
        ("7", "line 1101: 7 is no object"),
    ):
        with pytest.raises(dyn.InputError, match=message):
            dyn.read_graph(write(f"{plain}{last}\n"))
    batches = dyn.read_changes(write(plain + "{"), batch_size=1100)
    assert len(next(batches)) == 1100
    with pytest.raises(dyn.InputError, match="line 1101"):
        next(batches)


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["A note"])
    sheet = book.create_sheet("2024")
    for row in (
        ["Roads"],
        ["From", "To", "Length", "Date"],
        [1, 2, 1.234, datetime.date(2024, 1, 15)],
    ):
        sheet.append(row)
    book.save(path)
    assert edges_of(dyn.read_graph(path, sheet="2024")) == {(1, 2): 1.234}
    assert dyn.read_temporal(path).first_time == pd.Timestamp("2024-01-15")
    book.copy_worksheet(sheet)
    book.save(path)
    with noted("only the first is read"):
        dyn.read_graph(path)
    with pytest.raises(dyn.InputError, match="no sheet 'x'"):
        dyn.read_graph(path, sheet="x")
    sheet.title = "Edges"
    sheet.append([1, 123456789012345678, 1])
    book.save(path)
    with noted("is no plain integer"):
        dyn.read_graph(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(dyn.InputError, match=r"dyn-dask\[excel\]"):
        dyn.read_graph(path)


@pytest.mark.parametrize(
    "table",
    [
        "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\t;\n"
        "\t1\t2\t900\t6\t3\t;\n\t2\t1\t900\t8\t4\t;\n",
        "~ \tTail\tHead\tCapacity (veh/h)\tLength (ft)\tFree Flow Time (min)\t;\n"
        "1 2 900 6 3;\n2 1 900 8 4;\n",
        "1 2 900 6 3\n~ a remark\n2 1 900 8 4\n",
    ],
)
def test_tntp(write, blocks, table):
    graph = dyn.read_graph(write(TNTP + table))
    assert (graph.directed, graph.num_vertices, edges_of(graph)) == (
        True,
        4,
        {(1, 2): 6, (2, 1): 8},
    )
    graph = dyn.read_graph(write(TNTP + table), columns="weight=free_flow_time")
    assert edges_of(graph) == {(1, 2): 3, (2, 1): 4}
    with pytest.raises(dyn.InputError, match="states 3 links"):
        dyn.read_graph(write(TNTP.replace("2", "3") + table))


@pytest.mark.parametrize(
    ("content", "name", "edges", "count"),
    [
        ("A pp B C\nD\n", "a.sif", [("A", "B"), ("A", "C")], 4),
        ("a b\tbinds to\tc d\ne f\n", "a.SIF", [("a b", "c d")], 3),
        ("7157\tpp\t4193\n", "a.txt", [(4193, 7157)], 2),
        ("A 1 B\n", "a.sif", [("A", "B")], 2),
        ("2 -> 1\n", "a.txt", [(2, 1)], 2),
        ("1 2 3\n2 3 1\n", "a.adjlist", [(1, 2), (1, 3), (2, 3)], 3),
    ],
)
def test_lines_with_several_targets(write, blocks, content, name, edges, count):
    graph = dyn.read_graph(write(content, name))
    assert (edges_of(graph), graph.num_vertices) == (dict.fromkeys(edges, 1), count)


def test_neo4j(write):
    graph = dyn.read_graph(write(":END_ID,role,id:START_ID,:TYPE,weight:float\nm1,Lead,p1,IN,2\n"))
    assert (graph.directed, edges_of(graph)) == (True, {("p1", "m1"): 2})
    path = write(":START_ID(Person)|:END_ID(Film)|stars:int\n1|1|4\n")
    with noted("two id spaces"):
        assert edges_of(dyn.read_graph(path, columns="weight=stars")) == {("Person:1", "Film:1"): 4}


def _saved(save):
    save(buffer := io.BytesIO(), np.zeros((2, 2)))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "format"),
    [
        ("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", "LFS"),
        ("<!DOCTYPE html>\n<html lang=en>\n", "web page"),
        ('<?xml version="1.0"?><graph xmlns="http://www.cs.rpi.edu/XGMML"/>', "XGMML"),
        ('<?xml version="1.0"?><osm version="0.6"/>', "OpenStreetMap"),
        ("dl n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("nodedef>name VARCHAR,label VARCHAR\ns1,Site\n", "GDF"),
        ("<http://a> <http://p> <http://b> .\n", "RDF"),
        ("graph TD\n  A --> B\n", "Mermaid"),
        ("| from | to |\n|---|---|\n| a | b |\n", "Markdown"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 5.0;\n", "trips"),
        ("1 1\n2 {}\n2 0\n", "multiline adjacency list"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 0\n1 0 0 0\n", "adjacency matrix"),
        (pickle.dumps({"a": 1}), "pickle"),
        (_saved(np.save), "NumPy array"),
        (_saved(np.savez), "npz"),
        (b"SQLite format 3\0", "SQLite"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_other_formats_are_refused_by_name(write, content, format):
    with pytest.raises(dyn.InputError, match=format) as refusal:
        dyn.read_graph(write(content))
    assert not any(option in str(refusal.value) for option in ("format=", "columns="))


def test_prose_is_not_offered_a_format(write):
    with pytest.raises(dyn.InputError, match="no table of edges"):
        dyn.read_graph(write("This folder holds the roads.\nSee the other file for all of them.\n"))
