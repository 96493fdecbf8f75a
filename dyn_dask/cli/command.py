"""A command that knows the order in which its flags were given."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

from dyn_dask.errors import note

_ORDER = "dyn_dask.flag_order"


class Command(TyperCommand):
    """The last of a repeated flag wins, as is usual, but not without a note."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        ctx.meta[_ORDER] = [parameter.name for parameter in given]
        rest = super().parse_args(ctx, args)
        for parameter, count in Counter(given).items():
            if count > 1 and not (parameter.multiple or getattr(parameter, "is_flag", False)):
                last = ctx.params[str(parameter.name)]
                note(
                    f"{parameter.opts[0]} is given {count} times, and only the last counts: {last}"
                )
        return rest


def flag_order(ctx: Any) -> list[str]:
    """The parameter of each flag on the command line, in turn."""
    return ctx.meta[_ORDER]
