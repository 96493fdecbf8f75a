"""Prints the public names, parameters and flags of the installed package as JSON.

`released.json` is its output for the last release, and is written anew at each release.
"""

import dataclasses
import inspect
import json

import typer.main

import dyn_dask
from dyn_dask.cli import app


def parameters(function):
    """For each parameter, how it can be given and its default."""
    found = {}
    for position, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        variadic = given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD)
        default = "required" if given.default is given.empty else repr(given.default)
        place = "keyword" if given.kind is given.KEYWORD_ONLY else position
        found[given.kind.description if variadic else name] = (
            ["rest", "optional"] if variadic else [place, default]
        )
    return found


def library():
    surface = {}
    for name in dyn_dask.__all__:
        thing = getattr(dyn_dask, name)
        if not inspect.isclass(thing):
            surface[name] = parameters(thing)
            continue
        public = [c.__name__ for c in thing.__mro__[1:] if c.__name__ in dyn_dask.__all__]
        surface |= {f"{name} is a {base}": {} for base in public}
        if issubclass(thing, Exception):
            surface[name] = {}
            continue
        surface[name] = parameters(thing)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member in {*dir(thing), *(field.name for field in fields)}:
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                is_ours = inspect.isfunction(value) or inspect.ismethod(value)
                surface[f"{name}.{member}"] = parameters(value) if is_ours else {}
    return surface


def commands(command, path):
    flags, position = {}, 0
    for given in command.params:
        default = "required" if given.required else str(given.default)
        if given.param_type_name == "argument":
            flags[f"argument {position}"], position = [position, default], position + 1
        else:
            flags |= {flag: ["keyword", default] for flag in given.opts + given.secondary_opts}
    surface = {path: flags}
    for name, inner in getattr(command, "commands", {}).items():
        surface |= commands(inner, f"{path} {name}")
    return surface


def surface():
    return library() | commands(typer.main.get_command(app), "dyn-dask")


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(surface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
