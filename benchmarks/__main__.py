"""Measure dyn-dask, check every result, and write tables and plots."""

import argparse
import importlib
import os
import sys
from pathlib import Path

from benchmarks.entries import ENTRIES
from benchmarks.plan import STANDARD_SCALE, Plan
from benchmarks.report import Report
from benchmarks.workloads import WORKLOADS

QUICK = ("speed", "durability")
FULL = (
    *QUICK,
    *("engine", "workloads", "strategies", "cliffs", "peers", "experiments", "scale_out"),
    *("shares", "scheduler", "roads", "nearest"),
    *("communities", "leiden", "centralities", "temporal", "creep", "soak", "gpu"),
)
_PEERS = Path(".venv-peers/bin/python")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--full", action="store_true", help="every section, which takes about an hour")
    add("--only", nargs="+", choices=FULL, metavar="SECTION", help=f"of {', '.join(FULL)}")
    add("--track", nargs="+", choices=ENTRIES, default=list(ENTRIES))
    add("--workload", default="standard", help=f"a graph file, or one of {', '.join(WORKLOADS)}")
    add("--scale", type=int, default=STANDARD_SCALE, help="2^SCALE vertices")
    add("--threads", type=int, help="all cores by default")
    add("--data", type=Path, default=os.environ.get("DYN_DASK_TEST_DATA", "../shared/data"))
    add("--peer-python", type=Path, default=_PEERS if _PEERS.exists() else sys.executable)
    add("--out", type=Path, default="out/bench", help="for results.json, results.md and plots")
    options = vars(parser.parse_args())
    if options["workload"] not in WORKLOADS and not Path(options["workload"]).exists():
        parser.error(f"{options['workload']} is neither a file nor one of {', '.join(WORKLOADS)}")
    full, report = options.pop("full"), Report(options.pop("out"))
    sections = options.pop("only") or (FULL if full else QUICK)
    plan = Plan(**options)
    for section in sections:
        for sheet in importlib.import_module(f"benchmarks.sections.{section}").sheets(plan):
            report.add(sheet)


if __name__ == "__main__":
    main()
