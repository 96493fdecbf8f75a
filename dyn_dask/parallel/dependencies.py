"""The source files that a module's kernels can reach, whose digest names their cache folder.

A module reaches whatever it imports at its top level, in any spelling. A package's `__init__.py` is
reached only for the names that it defines or passes on, so that a kernel does not depend on all of
a property just because it imports a module beside its own.
"""

import ast
import functools
import re
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

# Parsing whole files would add a tenth of a second to every start.
_STATEMENT = re.compile(
    rb"^(?:from +[\w.]+ +import *\([^)]*\)|(?:from +[\w.]+ +)?import +[\w*].*)", re.M
)


def reachable_sources(root: Path, module: str) -> list[bytes]:
    """The text of `module`, and of all modules under `root` that it imports, however indirectly."""
    reached = [module]
    for name in reached:
        reached += [other for other in _read(root, name)[1] if other not in reached]
    return [_read(root, name)[0] for name in reached]


@functools.cache
def _file(root: Path, module: str) -> Path | None:
    path = root.joinpath(*module.split("."))
    return next((p for p in (path / "__init__.py", path.with_suffix(".py")) if p.is_file()), None)


@functools.cache
def _read(root: Path, module: str) -> tuple[bytes, list[str]]:
    """A module's text, and the modules of its own top package that it imports."""
    if (file := _file(root, module)) is None:
        return b"", []
    text, top = file.read_bytes(), module.partition(".")[0]
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    imported = dict.fromkeys(_imports(root, package, text))
    return text, [name for name in imported if name.partition(".")[0] == top]


def _imports(root: Path, package: str, text: bytes) -> Iterator[str]:
    for found in _STATEMENT.findall(text):
        try:
            statement = ast.parse(found).body[0]
        except SyntaxError:  # It is a line of a docstring.
            continue
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), package)
            for alias in statement.names:
                inner = f"{origin}.{alias.name}"
                yield inner if _file(root, inner) else origin
