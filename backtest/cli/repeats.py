"""Flags that are given more than once. `--help` imports this, so it loads nothing heavy.

A flag that is declared as a list collects its values. Any other would keep only the last, so every command
refuses two different ones.
"""

import copy
import sys
from typing import Any, NoReturn

import typer
from typer.core import TyperCommand, TyperOption

from backtest.cli.messages import EXIT_BAD_INPUT

_NUMBER_KINDS = {"integer": "a whole number", "number": "a number", "float": "a number"}


class CarefulCommand(TyperCommand):
    """A command that drops no value of a repeated flag, and says plainly when one is no number."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse repeats in conflict, then parse as usual."""
        single = [
            option
            for option in self.params
            if isinstance(option, TyperOption) and not option.multiple and not option.count
        ]
        # The same parser, on a copy whose flags all collect, shows everything that was typed.
        collecting = copy.copy(self)
        collecting.params = [_collecting(option) if option in single else option for option in self.params]
        typed, _, _ = collecting.make_parser(ctx).parse_args(list(args))
        try:
            for option in single:
                if conflict := _conflict(option, typed.get(option.name or "", []), ctx):
                    _refuse(conflict)
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            # The library's own message is in its validator's words, and leaves out what was typed.
            flag = error.param
            for their_word, kind in _NUMBER_KINDS.items():
                if isinstance(flag, TyperOption) and f"valid {their_word}" in error.message:
                    values = dict.fromkeys(typed.get(flag.name or "", []))
                    _refuse(f"{flag.opts[0]} must be {kind}, not {' and '.join(map(repr, values))}.")
            raise


def _refuse(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    raise typer.Exit(EXIT_BAD_INPUT)


def _collecting(option: TyperOption) -> TyperOption:
    collecting = copy.copy(option)
    collecting.multiple = True
    return collecting


def _conflict(option: TyperOption, values: list[Any], context: Any) -> str | None:
    for later in values[1:]:
        if later == values[0]:
            continue
        if option.is_flag:
            return f"{option.opts[0]} and {option.secondary_opts[0]} contradict each other. Give one of them."
        # 10 and 10.0 are one value to a flag that takes a number.
        reader = copy.copy(option)
        reader.callback = None
        if reader.process_value(context, later) != reader.process_value(context, values[0]):
            return (
                f"{option.opts[0]} is given more than once, as {values[0]!r} and {later!r}. "
                "It takes one value: keep the one that you mean."
            )
    return None
