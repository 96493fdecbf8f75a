"""What the commands say about their input, and the flags that settle it."""

import json
import shutil

import fsspec
import pandas as pd
import pytest

from tests.conftest import ROOT

RUN = "run roads.csv --track sssp --source 1 --out out"


@pytest.fixture(autouse=True)
def roads(run, write):
    write("from,to,length\n1,2,500\n2,3,700\n1,3,5000\n2,1,600\n", "roads.csv")
    write("from,to\n2,3\n8,9\n", "closures.csv")


def distances(folder="out"):
    return pd.read_csv(f"{folder}/sssp.csv").set_index("vertex")["distance"].to_dict()


def test_run_says_how_it_read_the_changes(run, write):
    write("from,to,status\n2,3,closed\n", "status.csv")
    printed = run(f"{RUN} --changes status.csv")
    assert "after merging 1 parallel edge (--duplicates min)" in printed
    assert "Reading status.csv as changes" in printed
    assert "op 'status'" in printed
    assert (distances()[3], "note" in printed) == (5000, False)
    facts = json.loads(run(f"{RUN} --changes status.csv --json"))
    assert (facts["merged_edges"], facts["changes"][0]["path"]) == (1, "status.csv")
    assert "as changes" in run("info status.csv")


def test_closures_and_changes_are_applied_in_the_order_given(run, write):
    write("+ 2 3 100\n", "reopen.txt")
    printed = run(f"{RUN} --delete closures.csv --changes reopen.txt")
    assert "every row is a deletion" in printed
    assert "ignored closures.csv, line 3" in printed
    assert distances()[3] == 600
    run(f"{RUN} --changes reopen.txt --delete closures.csv")
    assert distances()[3] == 5000
    write("graph = 'roads.csv'\ntrack = 'cc'\ndelete = 'closures.csv'\n", "job.toml")
    assert "1 deleted" in run("run --config job.toml")


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_ignored_changes_are_listed(run, format):
    for _ in range(2):  # The second run resumes.
        run(f"{RUN} --delete closures.csv --list-ignored --out-format {format} --state state")
        ignored = getattr(pd, f"read_{format}")(f"out/ignored.{format}")
        assert ignored.values.tolist() == [[1, 8, 9, "closures.csv, line 3"]]


def test_notes_of_one_kind_are_not_endless(run, write):
    write("".join(f"+ 1 {v} 5\n+ 1 {v}\n" for v in range(4, 14)), "many.txt")
    printed = run(f"{RUN} --changes many.txt --batch-size 1")
    assert (printed.count("replaces 5 with 1"), printed.count("further notes")) == (3, 1)


def test_a_repeated_flag_is_noted(run):
    assert "note: --source is given 2 times, and only the last counts: 3" in run(
        f"{RUN} --source 3"
    )
    assert distances()[3] == 0


def test_flags_that_settle_a_reading(run, write):
    write(
        "graph [ node [ id 0 name 7 ] node [ id 1 name 8 ] edge [ source 0 target 1 km 3 ] ]",
        "g.gml",
    )
    assert run("info g.gml").count("note:") == 2
    printed = run("run g.gml --track sssp --source 7 --labels name --ids text --columns weight=km")
    assert "text ids" in printed
    assert "note" not in printed
    write("a,b,t\n1,2,1700000000000\n2,3,1700172800000\n", "log.csv")
    printed = run("replay log.csv --header --time-unit ms --every 1d --track cc")
    assert "3 batches" in printed
    assert "note" not in printed


def test_urls_as_outputs(run, tmp_path):
    run("convert roads.csv memory://cli/roads.parquet")
    run("generate graph --scale 3 --out memory://cli/made.csv")
    assert len(fsspec.filesystem("memory").ls("cli")) == 2
    assert "is an input" in run("convert memory://cli/made.csv memory://cli/made.csv", 2)
    assert "cannot hold a save" in run(f"{RUN} --state zip://cli/state", 2)
    assert "cannot be written as .xlsx" in run("generate graph --scale 3 --out g.xlsx", 2)
    assert not list(tmp_path.glob("memory*"))


def test_a_state_folder_that_was_begun_in_alphabetical_order(run, write, tmp_path):
    shutil.copytree(
        ROOT / "tests/durability/stored/format-1/alphabetical", tmp_path, dirs_exist_ok=True
    )
    line = "run graph.*.txt --changes part.*.txt --track sssp --source 1 --out out --state"
    write("+ 1 4 7\n", "part.3.txt")
    for version in (3, 4):
        printed = run(f"{line} state")
        assert f"Resumed at version {version}" in printed
        assert "alphabetical order" in printed
        assert distances() == {1: 0, 2: 1, 3: 2, 4: 7}
    write("+ 1 2 9\n", "part.10.txt")
    assert "not the same" in run(f"{line} state", 2)
    run(f"{line} new")
    write("+ 1 2 8\n", "part.11.txt")
    assert "note" not in run(f"{line} new")
    assert distances()[2] == 3
