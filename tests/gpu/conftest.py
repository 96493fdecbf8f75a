import importlib

import pytest

from tests.support import gpu
from tests.support.inline import InlineClient


@pytest.fixture
def cupy():
    gpu.provide()
    return importlib.import_module("cupy")


@pytest.fixture
def stand_in(cupy):
    if gpu.is_real():
        pytest.skip("this looks inside the stand-in")
    yield cupy
    cupy.allocations_left = None


@pytest.fixture(params=["1 gpu", "3 inline gpu shards"])
def on_gpu(request, cupy):
    """The options that make a graph run there."""
    client = InlineClient(3) if "inline" in request.param else None
    return {"device": "gpu", "client": client, "threads": 1}
