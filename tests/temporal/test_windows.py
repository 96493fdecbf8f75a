import datetime
import random

import numpy as np
import pandas as pd
import pytest

import dyn_dask as dyn
from tests.support import public_data
from tests.support.follow import make
from tests.support.model import Model, columns_of
from tests.support.oracles import ORACLES, rows_of

DAY = 86_400


def model_of(frame, directed, start, stop, keep=()):
    """What a pandas filter leaves: each edge with its latest weight."""
    part = frame[(frame["time"] >= start) & (frame["time"] < stop)].sort_values(
        "time", kind="stable"
    )
    model = Model(directed, vertices=keep)
    model.apply([("+", *row) for row in rows_of(part[["source", "target", "weight"]])])
    return model


def frame_of(rows):
    return pd.DataFrame(rows, columns=["source", "target", "time", "weight"])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("labels", [range(6), "abcdef"])
def test_every_batch_leads_to_its_window(directed, labels):
    for seed in range(40):
        rng = random.Random(seed)
        rows = [(*rng.choices(labels, k=2), rng.randrange(-9, 30), rng.random()) for _ in range(25)]
        log, frame = (
            dyn.TemporalGraph.from_edges(*columns_of(rows, 4), directed=directed),
            frame_of(rows),
        )
        every, window = rng.choice([1, 2.5, 7, 99]), rng.choice([None, 1, 3, 7, 10.5])
        keep = list(labels[: seed % 2])
        graph, stops = dyn.Graph.from_edges([], [], directed=directed, vertices=keep), []
        for stop, batch in log.batches(every, window, keep):
            graph.apply(batch)
            start = stop - (window or 1000)
            model_of(frame, directed, start, stop, keep).assert_equals(graph)
            model_of(frame, directed, start, stop).assert_equals(log.window(start, stop))
            stops.append(stop)
        assert stops == [log.first_time + every * (k + 1) for k in range(len(stops))]
        assert stops[-1] - every <= log.last_time < stops[-1]


def test_a_window_on_some_vertices():
    log = dyn.TemporalGraph.from_edges([1, 2, 3, 1], [2, 3, 4, 4], [1, 2, 3, 4])
    assert rows_of(log.window(2, None, vertices={1, 2, 3, 99}).to_pandas()) == [(2, 3, 1.0)]
    assert log.window(3, 3).num_vertices == log.window(vertices=[]).num_vertices == 0
    assert log.window(-(10**30), np.inf).num_edges == 4
    assert dyn.TemporalGraph.from_edges([1], [2], [0.5]).window(0, 10**400).num_edges == 1
    with pytest.raises(dyn.InputError, match="has '1', but the log's vertices are integers"):
        log.window(vertices=["1"])
    with pytest.raises(dyn.InputError, match="start 3 is after stop 2"):
        log.window(3, 2)


REAL = {
    "CollegeMsg.txt.gz": (True, "source target time", 7 * DAY, 10 * DAY),
    "Contacts_Hospital.csv": (False, "time source target", 4 * 3600, 3600),
    "email-Eu-core-temporal.txt.gz": (True, "source target time", 60 * DAY, 30 * DAY),
    "soc-sign-bitcoinotc.csv.gz": (True, "source target weight time", 100 * DAY, 150 * DAY),
    "out.sociopatterns-infectious": (False, "source target weight time", 3600, None),
}


@pytest.mark.large
@pytest.mark.parametrize("name", REAL)
def test_real_logs(data, name):
    directed, header, every, window = REAL[name]
    path, header = data / "temporal" / name, header.split()
    rows = [" ".join(row).replace(",", " ").split() for row in public_data.table(path)]
    frame = pd.DataFrame([row[: len(header)] for row in rows if row[0] != "%"], columns=header)
    frame = frame.map(lambda text: float(text) if "." in text else int(text))
    frame["weight"] = frame.get("weight", 1) * 1.0
    log = dyn.read_temporal(path, directed=directed)
    assert log.num_contacts == len(frame)

    source = int(frame["source"].mode()[0])
    graph = dyn.Graph.from_edges([], [], directed=directed, vertices=[source])
    names = ["bfs", "cc", "mst", "pagerank", "coloring", *["scc"] * directed]
    props, before = {name: graph.track(make(name, source)) for name in names}, {}
    for stop, batch in log.batches(every, window, [source]):
        graph.apply(batch, strategy="update")
        model = model_of(frame, directed, stop - (window or 10**10), stop, [source])
        model.assert_equals(graph)
        expected = model.networkx()
        for name, prop in props.items():
            rows = rows_of(prop.to_pandas())
            ORACLES[name](prop, rows, expected, before.get(name) if name == "mst" else None, set())
            before[name] = rows


def test_nanoseconds_are_kept():
    base = 1_700_000_000_123_456_789
    stamps = np.array([base, base + 1, base + 2])
    for times in (stamps, stamps.view("M8[ns]"), stamps.view("M8[ns]").astype(str)):
        log = dyn.TemporalGraph.from_edges([1, 2, 3], [2, 3, 4], times)
        assert rows_of(log.window(times[1], times[2]).to_pandas()) == [(2, 3, 1.0)]
        batches = list(log.batches(1 if times is stamps else "1ns"))
        assert [len(batch) for _, batch in batches] == [1, 1, 1]
        assert int(getattr(batches[0][0], "value", batches[0][0])) == base + 1


NOON = pd.Timestamp("2024-03-01 12:00")
HOUR_LATER = [NOON + pd.Timedelta(hours=1), NOON]


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        (HOUR_LATER, None),
        ([t.to_pydatetime() for t in HOUR_LATER], None),
        (pd.Series(HOUR_LATER).dt.as_unit("s"), None),
        (["2024-03-01T13:00", "2024-03-01 12:00:00"], None),
        (["2024/3/1 1:00 PM", "2024/3/1 12:00"], None),
        (["2024-03-01T15:00+02:00", "2024-03-01T12:00Z"], "UTC"),
        (pd.Series(HOUR_LATER).dt.tz_localize("Asia/Tokyo"), "Asia/Tokyo"),
        (
            [HOUR_LATER[0].tz_localize("UTC").tz_convert("Asia/Tokyo"), NOON.tz_localize("UTC")],
            "UTC",
        ),
    ],
)
def test_dates(times, zone):
    log, noon = dyn.TemporalGraph.from_edges([1, 2], [2, 3], times), NOON.tz_localize(zone)
    assert log.to_pandas()["time"].tolist() == [noon, noon + pd.Timedelta("1h")]
    assert rows_of(log.window("2024-03-01 12:00:01", "2025").to_pandas()) == [(1, 2, 1.0)]
    for every in (2400, "2400", "40m", "0.6666666666667h", datetime.timedelta(minutes=40)):
        stops = [stop.round("s") for stop, _ in log.batches(every)]
        assert stops == [noon + pd.Timedelta(minutes=m) for m in (40, 80)]
    with pytest.raises(dyn.InputError, match="the times are dates"):
        log.window(0, 5)


def test_dates_beyond_the_reach_of_nanoseconds():
    log = dyn.TemporalGraph.from_edges([1, 2], [2, 3], ["1517-10-31", "1648-10-24"])
    assert (log.first_time.year, log.window("1600-01-01").num_edges) == (1517, 1)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1, float("nan")], "row 1: time nan is not finite"),
        ([1, None], "row 1: None follows 1"),
        ([True, False], "is no time"),
        ([1], "2 edges and 1 time;"),
        ([2**60 + 1, 0.5, 2**60], "cannot be told from"),
        (["2024-01-01", "soon"], "row 1: 'soon' is no time"),
        (["2024-01-01", "2024-02-30"], "row 1: '2024-02-30' is no time"),
        (["2024-01-01T10:00", "2024-01-01T10:00Z"], "only one has a time zone"),
        (["01/02/2024", "03/02/2024"], r"day_first= \(--day-first"),
        (["13/02/2024", "02/13/2024"], "no date with the day first"),
        (pd.to_datetime(["2024-01-01", None]), "row 1: the time is missing"),
    ],
)
def test_times_that_are_refused(times, message):
    count = max(2, len(times))
    with pytest.raises(dyn.InputError, match=message):
        dyn.TemporalGraph.from_edges([1] * count, [2] * count, times)


@pytest.mark.parametrize(
    "every", [0, -1, "0s", "-1d", "1y", "soon", None, float("nan"), True, 1e-9]
)
def test_an_every_that_is_refused_at_once(every):
    with pytest.raises(dyn.InputError, match="every is"):
        dyn.TemporalGraph.from_edges([1, 2], [2, 3], [0.0, 1.0]).batches(every)


def test_the_most_batches():
    log = dyn.TemporalGraph.from_edges([1, 2], [2, 3], [0, 10_000_000])
    assert next(log.batches(1.5))[0] == 1.5
    with pytest.raises(dyn.InputError, match="over 10,000,000 batches"):
        log.batches(1)


def test_no_contacts():
    log = dyn.TemporalGraph.from_edges([], [], [])
    assert (list(log.batches("1d")), list(log.batches("auto")), log.change_points()) == ([], [], [])
    assert (log.window(0, 1).num_edges, len(log.betweenness()), log.first_time) == (0, 0, None)


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_a_frame_without_rows_keeps_the_type_of_its_times(zone):
    time = pd.date_range("2025-01-20", periods=2, tz=zone)
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": time})
    full, empty = (dyn.TemporalGraph.from_pandas(rows) for rows in (frame, frame[:0]))
    assert empty.to_pandas()["time"].dtype == full.to_pandas()["time"].dtype


def test_without_contacts_a_bound_may_be_of_either_kind(tmp_path):
    (tmp_path / "quiet.csv").write_text("source,target,time\n")
    for log in dyn.TemporalGraph.from_edges([], [], []), dyn.read_temporal(tmp_path / "quiet.csv"):
        for bounds in (0, 1), ("2025-01-20", "2025-01-21"), (None, "2025-01-21T09:00+01:00"):
            assert log.window(*bounds).num_edges == 0
        with pytest.raises(dyn.InputError, match="is after stop"):
            log.window("2025-01-21", "2025-01-20")
        with pytest.raises(dyn.InputError, match="start is 'soon'"):
            log.window("soon")


def test_a_window_refuses_a_sum_that_overflows():
    log = dyn.TemporalGraph.from_edges(["a", "c", "c"], ["b", "d", "d"], [0, 1, 2], [1e308] * 3)
    with pytest.raises(dyn.InputError, match=r"'c', 'd'.*sum overflows"):
        log.window(weight="sum")
    assert log.window(0, 2, weight="sum").to_pandas()["weight"].tolist() == [1e308] * 2
