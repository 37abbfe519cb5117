"""The `drofolio` command. Results go to stdout; progress, warnings and errors to stderr."""

import io
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from importlib.metadata import EntryPoint, entry_points, version
from typing import Annotated, Any

import typer

from backtest.cli import commands
from backtest.cli.explore import explore
from backtest.cli.messages import EXIT_BAD_INPUT, EXIT_FAILED, EXIT_INTERRUPTED, warn
from backtest.cli.repeats import CarefulCommand
from backtest.cli.report import report
from backtest.errors import InputError, RunError

GROUP = "drofolio.commands"
"""Other packages add commands here, as functions that typer can read."""


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: warn([str(message)])
    build_app()(prog_name="drofolio")


def build_app() -> typer.Typer:
    """Our commands, and those that installed packages add."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_about)
    built_in = (
        commands.run,
        commands.data,
        commands.weights,
        report,
        explore,
        commands.sweep,
        commands.strategies,
    )
    added = {point.name: _load(point) for point in entry_points(group=GROUP)}
    by_name = {command.__name__: command for command in built_in} | added
    for name, command in by_name.items():
        app.command(name, cls=CarefulCommand)(_guarded(command))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"drofolio {version('drofolio')}")
        raise typer.Exit


def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Rolling backtests of robust portfolios, each decision with a proof. Try: drofolio run"""


def _load(point: EntryPoint) -> Any:
    try:
        return point.load()
    except Exception as error:
        reason = f"The command {point.name!r} is broken ({type(error).__name__}: {error})."

    def broken() -> None:
        """Unavailable: its package fails to load."""
        raise InputError(reason)

    return broken


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn our errors into one message and an exit code."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            return command(**arguments)
        except KeyboardInterrupt:
            message, code = "Stopped.", EXIT_INTERRUPTED
            if "out" in arguments:
                message += " Run the same command to resume."
        except MemoryError:
            message, code = "Error: Out of memory. Use fewer assets, seeds or --jobs.", EXIT_FAILED
        except _bad_input() as error:
            message, code = f"Error: {error}", EXIT_BAD_INPUT
        except RunError as error:
            message, code = f"Error: {error}", EXIT_FAILED
        print(message, file=sys.stderr)
        raise typer.Exit(code)

    return guarded


def _bad_input() -> tuple[type[Exception], ...]:
    """Imported only after a failure: datafeeds loads pandas, which `run` must not wait for as it starts."""
    from datafeeds.errors import DataError

    return InputError, DataError
