import pytest

from dyn_dask.api import reading


@pytest.fixture(params=["one block", "tiny blocks"])
def blocks(request, monkeypatch):
    if request.param == "tiny blocks":
        monkeypatch.setattr(reading, "_GRAPH_BLOCK_BYTES", 7)
        monkeypatch.setattr(reading, "_CHANGE_BLOCK_BYTES", 7)
