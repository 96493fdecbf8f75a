"""A program that was written against a release keeps working."""

import ast
import json
from pathlib import Path

import pytest

import dyn_dask as dyn
from tests.release.surface import surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
# The default is now "as the table says", and still False where the table says nothing.
WIDER_DEFAULTS = {
    ("Graph.from_pandas", "directed"): "False",
    ("Graph.from_arrow", "directed"): "False",
    ("Graph.from_dask", "directed"): "False",
}


def breaks(released, current):
    for name, before in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        for parameter, (place, default) in before.items():
            new_place, new_default = current[name].get(parameter, (None, None))
            new_default = WIDER_DEFAULTS.get((name, parameter), new_default)
            if new_place is None or place not in ("keyword", new_place):
                yield f"{name}: {parameter} is gone or has moved"
            elif default not in ("required", new_default):
                yield f"{name}: {parameter} has another default"
        for parameter, (_, default) in current[name].items():
            if parameter not in before and default == "required":
                yield f"{name}: {parameter} is new and required"


def test_every_released_name_parameter_and_flag_is_kept():
    assert list(breaks(RELEASED, surface())) == []


@pytest.mark.parametrize(
    "current",
    [
        {},
        {"f": {}},
        {"f": {"a": [1, "0"]}},
        {"f": {"a": [0, "1"]}},
        {"f": {"a": [0, "0"], "b": [1, "required"]}},
    ],
)
def test_each_kind_of_break_is_noticed(current):
    assert len(list(breaks({"f": {"a": [0, "0"]}}, current))) == 1


def test_type_checkers_see_the_public_names():
    tree = ast.parse(Path(dyn.__file__).read_text())
    aliases = [node for node in ast.walk(tree) if isinstance(node, ast.alias)]
    assert sorted(alias.name for alias in aliases if alias.asname == alias.name) == dyn.__all__
