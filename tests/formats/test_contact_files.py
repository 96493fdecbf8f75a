import pandas as pd
import pytest

import dyn_dask as dyn
from tests.support.oracles import rows_of

T = 1_700_000_000
DATES = [pd.Timestamp("2024-02-01 09:30"), pd.Timestamp("2024-02-13")]


@pytest.mark.parametrize(
    ("content", "options", "times"),
    [
        ("1 2 5\n2 3 7\n", {}, [5, 7]),
        ("1 2 5\n2 3 7.5\n", {}, [5, 7.5]),
        ("5 1 2\n7 2 3\n", {"columns": "time,source,target"}, [5, 7]),
        ("When,From,To\n5,1,2\n7,2,3\n", {}, [5, 7]),
        ("a,b,sent\n1,2,5\n2,3,7\n", {"columns": "source=a,target=b,time=sent"}, [5, 7]),
        ("% asym positive\n1 2 1 5\n2 3 1 7\n", {}, [5, 7]),
        (f"1,2,1,{T}\n2,3,1,{T + 1}\n", {}, [T, T + 1]),
        (f"{T}\t1\t2\tMED\tADM\n{T}\t2\t3\tADM\tMED\n", {}, [T, T]),
        (f"1 2 {T}000000001\n2 3 {T}000000002\n", {}, [T * 10**9 + 1, T * 10**9 + 2]),
        ("1,2,2024-02-01 09:30\n2,3,2024-02-13\n", {}, DATES),
        ("2024-02-01T09:30 1 2\n2024-02-13 2 3\n", {}, DATES),
        ("a,b,c\n1,2,2024-02-01 09:30\n2,3,2024-02-13\n", {"columns": "source,target,time"}, DATES),
        ("1;2;01.02.2024 09:30\n2;3;13.02.2024\n", {}, DATES),
        ("1,2,01-Feb-24 09:30\n2,3,13 February 2024\n", {}, DATES),
        ('1,2,"Feb 1, 2024 9:30"\n2,3,"Tue, 13 Feb 2024"\n', {}, DATES),
        ("from;to;time\n1;2;5\n2;3;7,5\n", {}, [5, 7.5]),
        ("1,2,2/1/24 9:30 AM\n2,3,2/13/24\n", {}, DATES),
        ("1,2,01/02/2024 09:30\n2,3,01/02/2024 09:30\n", {"day_first": True}, DATES[:1] * 2),
    ],
)
def test_forms(write, content, options, times):
    log = dyn.read_temporal(write(content), **options)
    assert rows_of(log.to_pandas()) == [(1, 2, 1.0, times[0]), (2, 3, 1.0, times[1])]


@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
def test_parquet(tmp_path, zone):
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [2.0, 3.0]})
    frame["time"] = pd.DatetimeIndex(DATES).tz_localize(zone)
    for row in range(2):
        frame[row : row + 1].to_parquet(tmp_path / f"{row}.parquet")
    assert rows_of(dyn.read_temporal(tmp_path / "*.parquet").to_pandas()) == rows_of(frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n2 3\n", "not clear which columns"),
        ("1 2 3 4\n2 3 4 5\n", "not clear which columns"),
        (f"{T} 1 2\n{T} 2 3\n", "time,source,target"),
        ("source,target,weight\n1,2,3\n", "which is the time"),
        ("1 2 5\n2 3\n", "line 2: '2 3' has 2 fields"),
        ("source,target,time\n1,2,5\n2,3,\n", "line 3: the time is missing"),
        ("# c\n1 2 5\n2 3 noon\n", "line 3: 'noon' is no time"),
        ("1,2,01/02/2024\n", "line 1: .* --month-first"),
        ("1 2 2024-02-01 09:30\n", "in two columns"),
        (f"1 2 {T}.000000001\n2 3 {T}.000000002\n", "line 2: .* whole nanoseconds"),
        ("p sp 2 1\na 1 2 3\n", "not clear which columns"),
    ],
)
def test_what_is_refused(write, content, message):
    with pytest.raises(dyn.InputError, match=message):
        dyn.read_temporal(write(content))
