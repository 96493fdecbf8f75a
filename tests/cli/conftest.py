import sys

import pytest

from dyn_dask import cli


@pytest.fixture
def run(write, tmp_path, monkeypatch, capsys):
    """Run a command line in this process, beside a small graph. Returns what it printed."""
    monkeypatch.chdir(tmp_path)
    write("1 2 5\n2 3 1\n", "graph.txt")
    write("+ 1 3 2\n- 1 2\n", "changes.txt")

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["dyn-dask", *line.split()])
        with pytest.raises(SystemExit) as end:
            cli.main()
        printed = "".join(capsys.readouterr())
        assert end.value.code == status, printed
        return printed

    return run
