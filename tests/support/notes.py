import contextlib

import pytest

import dyn_dask as dyn

# For a file of tests in which any note that is not expected is a failure.
NO_OTHER_NOTES = pytest.mark.filterwarnings("error::dyn_dask.InputWarning")


def noted(pattern):
    """Expects a note, or with None, nothing."""
    return pytest.warns(dyn.InputWarning, match=pattern) if pattern else contextlib.nullcontext()
