"""Columns and names that may carry a meaning are read, or else get a note."""

import random

import pandas as pd
import pytest

import dyn_dask as dyn
from tests.support.notes import NO_OTHER_NOTES, noted

pytestmark = NO_OTHER_NOTES


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def deleted_by(path):
    graph = dyn.Graph.from_edges([1, 2], [2, 3], [10.0, 20.0])
    return sum(graph.apply(batch).deleted for batch in dyn.read_changes(path))


@pytest.mark.parametrize("header", ["from,to,source", "src,dst,target", "node1,node2,Source"])
def test_a_lone_source_or_target_is_an_attribute(table, header):
    with noted("two other columns name the ends"):
        graph = dyn.read_graph(table(f"{header}\na,b,wiki\nb,c,news\n"))
    assert graph.to_pandas()[["source", "target"]].to_numpy().tolist() == [["a", "b"], ["b", "c"]]


@pytest.mark.parametrize(
    ("name", "first", "second", "deleted", "note"),
    [
        ("status", "Road closed", "Road open", 1, None),
        ("event", "REMOVE_EDGE", "ADD_EDGE", 1, None),
        ("status", "closure", "reopening", 1, None),
        ("status", "expired", "valid", 1, None),
        ("status", "cancelled", "new", 1, None),
        ("passable", "no", "yes", 1, None),
        ("closed", "yes", "partly", 0, "closed"),
        ("closed", "x", "", 0, "closed"),
        ("type", "D", "I", 0, "type"),
        ("type", "unfollow", "follow", 0, "type"),
        ("deleted_at", "2024-01-31", "", 0, "deleted_at"),
        ("tie", "close", "close", 0, "tie"),
        ("tie", "close", "distant", 0, None),
    ],
)
def test_columns_that_may_delete(table, name, first, second, deleted, note):
    path = table(f"source,target,weight,{name}\n1,2,5,{first}\n2,3,5,{second}\n")
    with noted(note):
        assert deleted_by(path) == deleted


def test_a_status_that_contradicts_the_op(table):
    with pytest.raises(dyn.InputError, match="whether 'op' or 'status' is the op"):
        deleted_by(table("source,target,weight,op,status\n1,2,10,update,closed\n"))


def test_a_partition_that_stands_for_deletions(table):
    with noted("'op=delete' is not read as a column"):
        assert deleted_by(table("source,target,weight\n1,2,5\n", "op=delete/part-0.csv")) == 0


@pytest.mark.parametrize(
    ("name", "one_way", "two_way"),
    [("direction", "->", "<->"), ("dir_flag", "1", "0"), ("oneway", "yes", "NA")],
)
def test_directions(table, name, one_way, two_way):
    graph = dyn.read_graph(
        table(f"source,target,weight,{name}\n1,2,5,{one_way}\n2,3,5,{two_way}\n")
    )
    assert (graph.directed, graph.num_edges) == (True, 3)


@pytest.mark.parametrize("seed", range(12))
def test_a_log_that_is_sorted_by_source_keeps_its_times(table, seed):
    rng = random.Random(seed)
    rows = sorted([rng.randrange(n) for n in (1000, 1000, 365)] for _ in range(20_000))
    with noted("the third column is read as the time"):
        log = dyn.read_temporal(table("".join(f"{u} {v} {t}\n" for u, v, t in rows)))
    assert log.last_time == 364


def test_periods_are_dates(tmp_path):
    days = pd.PeriodIndex(["2024-01-31", "2024-03-01"], freq="D")
    frame = pd.DataFrame({"source": [1, 2], "target": [2, 3], "time": days})
    frame.to_parquet(tmp_path / "log.parquet")
    for log in (dyn.TemporalGraph.from_pandas(frame), dyn.read_temporal(tmp_path / "log.parquet")):
        assert log.last_time == pd.Timestamp("2024-03-01")


def test_the_unit_in_a_name_and_a_column_of_zones(table):
    log = dyn.read_temporal(table("source,target,time (ms)\n1,2,1000\n2,3,61000\n"))
    assert len(list(log.batches("1m"))) == 2
    rows = "1,2,2024-01-31T10:00,+05:00\n2,3,2024-01-31T09:00,-05:00\n"
    with noted("the zones in 'tz' are not read"):
        dyn.read_temporal(table("source,target,time,tz\n" + rows))


def test_the_default_header_of_pandas(table):
    with noted("'0 1' is read as an edge"):
        dyn.read_graph(table("0,1\n" + "".join(f"{v},{v + 7}\n" for v in range(5, 105))))
