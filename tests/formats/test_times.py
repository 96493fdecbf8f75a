"""Dates in every spelling, units of numbers, and logs that begin with the time."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import dyn_dask as dyn
from tests.support.notes import NO_OTHER_NOTES, noted

pytestmark = NO_OTHER_NOTES


def log_of(times, **options):
    return dyn.TemporalGraph.from_edges(range(len(times)), [-1] * len(times), times, **options)


def times_of(times, **options):
    return log_of(times, **options).to_pandas().sort_values("target")["time"].tolist()


SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f%z",
    "%Y%m%dT%H%M%SZ",
    "%Y/%m/%d %I:%M:%S %p",
    "%Y-%m-%d %H:%M:%S UTC",
    "%d.%m.%Y %H:%M:%S,%f",
    "%m/%d/%Y %I:%M:%S %p",
    "%a %b %d %H:%M:%S %z %Y",
    "%a %b %d %H:%M:%S %Y",
    "%a, %d %b %Y %H:%M:%S %z",
    "%d/%b/%Y:%H:%M:%S %z",
    "%B %d, %Y at %I:%M:%S%p",
    "%A, %d. %B %Y %H:%M:%S",
    "%a %b %d %Y %H:%M:%S GMT%z (Some Time)",
]
_ZONES = st.integers(-12 * 60, 14 * 60).map(
    lambda m: datetime.timezone(datetime.timedelta(minutes=m))
)
_MOMENTS = st.datetimes(
    datetime.datetime(1000, 1, 2), datetime.datetime(9999, 1, 1), timezones=_ZONES
)


@given(st.sampled_from(SPELLINGS), st.lists(_MOMENTS, min_size=1, max_size=6))
def test_spellings_are_read_as_strptime_reads_them(spelling, moments):
    texts = [moment.strftime(spelling) for moment in moments]
    expected = [datetime.datetime.strptime(text, spelling) for text in texts]
    if spelling.endswith(("Z", "UTC")):
        expected = [moment.replace(tzinfo=datetime.UTC) for moment in expected]
    read = times_of(texts, day_first=not spelling.startswith("%m"))
    assert [moment.to_pydatetime() for moment in read] == expected


@pytest.mark.parametrize(
    "zone",
    [
        "+02:00",
        " +0200",
        "+02",
        " GMT+0200",
        " UTC+02:00",
        " GMT+2",
        " UTC +2",
        " EET",
        " Europe/Athens",
    ],
)
def test_an_offset_is_ahead_of_utc(zone):
    log = log_of([f"2024-01-15 10:00:00{zone}", "2024-01-15 04:00 GMT-5"])
    assert (log.first_time, log.last_time) == tuple(
        pd.to_datetime(["2024-01-15T08:00Z", "2024-01-15T09:00Z"])
    )
    assert log.window(None, f"2024-01-15 10:30{zone}").num_edges == 1
    assert log.window(np.str_("2024-01-15 08:30")).num_edges == 1


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d %H:%M%z", "%a %b %d %H:%M:%S %z %Y", "%d.%m.%Y %H:%M %Z", None]
)
def test_a_log_crosses_a_change_of_summer_time(spelling):
    hours = pd.date_range("2024-10-26T23:00Z", periods=4, freq="h")
    local = [hour.to_pydatetime().astimezone(zoneinfo.ZoneInfo("Europe/Berlin")) for hour in hours]
    log = log_of([np.str_(hour.strftime(spelling)) for hour in local] if spelling else local)
    assert log.to_pandas()["time"].tolist() == hours.tolist()
    assert [len(batch) for _, batch in log.batches("1h")] == [1] * 4
    assert log.window("2024-10-27 02:00").num_edges == (1 if spelling else 3)


@pytest.mark.parametrize(
    ("texts", "options", "first", "message"),
    [
        (["24/01/30", "24/01/31", "24/02/01"], {}, "2024-01-30", None),
        (["30/01/24", "31/01/24", "01/02/24"], {}, "2024-01-30", None),
        (["01/30/24", "02/01/24"], {}, "2024-01-30", None),
        (["99.01.30"], {}, "1999-01-30", None),
        (["24-Jan-30", "24-Jan-31", "24-Feb-01"], {}, "2024-01-30", None),
        (["01/02/2024", "13/02/24"], {}, "2024-02-01", None),
        (["24/01/30"], {}, "2030-01-24", "date_order=.*dmy or ymd"),
        (["15/01/21", "15/01/22", "15/01/23"], {}, "2021-01-15", "date_order="),
        (["24/01/30"], {"date_order": "ymd"}, "2024-01-30", None),
        (["24/01/30"], {"day_first": True}, "2030-01-24", None),
    ],
)
def test_the_order_of_year_month_and_day(texts, options, first, message):
    with noted(message):
        assert times_of(texts, **options)[0] == pd.Timestamp(first)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["2024/13/01"], "no such day"),
        (["2023-02-29"], "no such day"),
        (["01/02/03"], "day first or the month"),
        (["13/01/2024", "01/13/2024"], "row 1: .* no date with the day first"),
        (["2024-01-15 25:00"], "out of range"),
        (["2024-01-15 13:00 AM"], "out of range"),
        (["2024-01-15 10:00 IST"], "several meanings"),
        (["2024-01-15 10:00 CST"], "several meanings"),
        (["2024-01-15 10:00 Mars/Base"], "unknown"),
        (["2024-10-27 02:30 Europe/Berlin"], "summer time"),
        (["2024-01-15", "soon"], "row 1: 'soon' is no time"),
    ],
)
def test_dates_that_are_refused(texts, message):
    with pytest.raises(dyn.InputError, match=message):
        log_of(texts)


@pytest.mark.parametrize(("unit", "scale"), [("ms", 10**3), ("us", 10**6), ("ns", 10**9)])
def test_unix_times_in_finer_units(write, unit, scale):
    times = [1_700_000_000 * scale, 1_700_172_800 * scale]
    path = write(f"1 2 {times[0]}\n2 3 {times[1]}\n")
    with noted(f"Unix time in {unit}.*time_unit="):
        guessed = dyn.read_temporal(path)
    for log in (guessed, dyn.read_temporal(path, time_unit=unit), log_of(times, time_unit=unit)):
        assert log.first_time == times[0]
        assert len(list(log.batches("1d"))) == len(list(log.batches(86400 * scale))) == 3


def test_numbers_that_may_be_dates(write):
    path = write("source,target,date\n1,2,20240130\n2,3,20240201\n")
    with noted("looks like a date.*date_order=.*time_unit="):
        assert dyn.read_temporal(path).window(20240130, 20240131).num_edges == 1
    assert dyn.read_temporal(path, time_unit="s").first_time == 20240130
    assert len(list(dyn.read_temporal(path, date_order="ymd").batches("1d"))) == 3
    assert times_of([20240131093005], date_order="ymd") == [pd.Timestamp("2024-01-31 09:30:05")]
    path = write("source,target,date\n1,2,45321\n2,3,45323\n")
    with noted("count of days"):
        dyn.read_temporal(path)
    assert len(list(dyn.read_temporal(path, time_unit="d").batches("1d"))) == 3
    with noted("centuries"):
        log_of([0, 10**12])


@pytest.mark.parametrize(
    ("rows", "time_first", "message"),
    [
        ([(28820 + 20 * (k // 2), k % 5, 5 + k * 3 % 7) for k in range(40)], True, None),
        ([(0, 14, 30), (20, 14, 21), (40, 21, 30)], True, None),
        ([(20, 14, 30, "MED", "ADM"), (40, 14, 21, "MED", "NUR")], True, None),
        ([(20, "ann", "bob"), (40, "bob", "al")], True, None),
        ([(1, 2, 1_700_000_900), (3, 4, 1_700_000_000)], False, None),
        ([(1, 2, 9), (2, 3, 7)], False, None),
        ([(k, k + 1, 100 + k * 7 % 11) for k in range(12)], False, "time,source,target"),
    ],
)
def test_the_time_may_come_first(write, rows, time_first, message):
    with noted(message):
        log = dyn.read_temporal(write("".join(" ".join(map(str, row)) + "\n" for row in rows)))
    assert log.to_pandas()["time"].tolist() == sorted(row[0 if time_first else 2] for row in rows)


def test_which_column_is_the_time(write):
    assert dyn.read_temporal(write("from,to,sent\n1,2,2024-01-15\n")).first_time.day == 15
    with noted("time=timestamp or time=date"):
        dyn.read_temporal(write("from,to,date,timestamp\n1,2,2024-01-15,1705312800\n"))
