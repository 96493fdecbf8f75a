"""The properties that `--track`, `--source` and `--set` ask for."""

import inspect
import json
from typing import Any

from dyn_dask.api.graph import Graph
from dyn_dask.cli.job.execution_flags import ExecutionFlags
from dyn_dask.engines.execution import check_supported
from dyn_dask.errors import InputError, check_choice
from dyn_dask.properties.catalog import CATALOG
from dyn_dask.properties.communities import SEEDINGS
from dyn_dask.properties.framework.property import Property
from dyn_dask.store.columns import is_plain_integer, is_text


class Tracking:
    """Checks the flags at once, and makes the properties when there is a graph."""

    def __init__(
        self,
        track: list[str],
        source: str | None,
        settings: list[str],
        flags: ExecutionFlags,
        overlapping: bool = False,
    ) -> None:
        names = [name.strip() for item in track for name in item.split(",")]
        for name in names:
            check_choice("a name in --track", name, tuple(CATALOG))
        self._arguments: dict[str, dict[str, Any]] = {name: {} for name in names}
        if overlapping and "communities" not in names:
            raise InputError("--overlapping is about communities; add them to --track")
        for setting in ["communities.overlapping=true"] * overlapping + settings:
            self._set(setting)
        for name, arguments in self._arguments.items():
            if "source" in _parameters(name) and arguments.setdefault("source", source) is None:
                raise InputError(f"{name} needs a vertex to start from; give --source")
            check_supported(CATALOG[name](**arguments), name, flags.device, flags.on_cluster)

    @property
    def names(self) -> list[str]:
        return list(self._arguments)

    def identity(self) -> dict[str, Any]:
        given = self._arguments.items()
        return {"--track": sorted(self.names)} | {f"{n}.{k}": a[k] for n, a in given for k in a}

    def make(self, name: str, graph: Graph) -> Property:
        return CATALOG[name](**self._typed(name, is_text(graph._core.vertices.label)))

    def vertices(self, text: bool) -> list[int | str]:
        """Those that the properties name, as the labels of a graph of strings or of integers."""
        named: list[int | str] = []
        for arguments in (self._typed(name, text) for name in self.names):
            named += [arguments["source"]] if "source" in arguments else []
            named += list(arguments.get("personalization") or ())
        return list(dict.fromkeys(named))

    def _typed(self, name: str, text: bool) -> dict[str, Any]:
        def vertex(given: str) -> int | str:
            return int(given) if not text and is_plain_integer(given) else given

        arguments = dict(self._arguments[name])
        if "source" in arguments:
            arguments["source"] = vertex(arguments["source"])
        if favored := arguments.get("personalization"):
            arguments["personalization"] = {vertex(v): weight for v, weight in favored.items()}
        return arguments

    def _set(self, setting: str) -> None:
        key, equals, text = setting.partition("=")
        name, _, option = key.strip().partition(".")
        if not (equals and option and name in self._arguments):
            raise InputError(
                f"--set {setting} should read PROPERTY.OPTION=VALUE, for a property in --track"
            )
        if option not in _parameters(name):
            known = ", ".join(_parameters(name)) or "none"
            raise InputError(f"--set {setting}: {name} has no option {option!r}; it has {known}")
        try:
            value = (
                text
                if option == "source" or text in SEEDINGS
                else json.loads(text if "{" in text else text.lower())
            )
        except ValueError:
            raise InputError(
                f"--set {setting}: give a number, true, false or a JSON object"
            ) from None
        self._arguments[name][option] = value


def _parameters(name: str) -> list[str]:
    return list(inspect.signature(CATALOG[name]).parameters)
