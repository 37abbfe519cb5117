"""The flags that several commands and study files share. `--help` imports this, so it loads nothing heavy.

Every default here is None, for "not given", so that a flag can beat the study file and that the preset.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Annotated, Any, TypeVar

import typer

from backtest.cli.data_options import DataOptions

Command = TypeVar("Command", bound=Callable[..., None])


def _flags(panel: str) -> Callable[..., Any]:
    def flag(metavar: str | None, text: str, *names: str) -> Any:
        return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)

    return flag


_choice, _model, _constraint = _flags("Strategies"), _flags("Model"), _flags("Constraints")
_engine, _output = _flags("Engine"), _flags("Output and workers")
_goal, _account = _flags("Risk limit and objective"), _flags("Holdings and trades")

StudyPath = Annotated[
    str | None, typer.Argument(metavar="[STUDY.toml]", help="A file of options. A flag overrides it.")
]


@dataclass(frozen=True)
class ChoiceOptions:
    """Which strategies run."""

    strategy: Annotated[
        list[str] | None,
        _choice(
            "NAME[:key=value,...]",
            "Repeatable. An installed name, or file.py:Class. See `drofolio strategies`.",
        ),
    ] = None
    preset: Annotated[str | None, _choice("paper", "The paper's settings, stocks and dates.")] = None


@dataclass(frozen=True)
class ModelOptions:
    """Parameters for every strategy that takes them."""

    loss: Annotated[
        str | None,
        _model("LOSS", "expectile:0.9 (default), paper, cvar:0.95, or piecewise:SLOPES/INTERCEPTS/LEVEL."),
    ] = None
    estimation: Annotated[
        str | None,
        _model(
            "window|adaptive",
            "How a window becomes a model. Default window; adaptive favours recent periods.",
        ),
    ] = None
    half_life: Annotated[
        float | None,
        _model(
            "YEARS", "Years in which a period's weight in the regression halves. Default inf; adaptive 1.5."
        ),
    ] = None
    ridge: Annotated[
        float | None, _model("R", "Shrinks the regression's squares and products. Default 0; adaptive 10.")
    ] = None
    volatility_filter: Annotated[
        bool | None,
        _model(
            None, "Rescale to the coming period's volatility.", "--volatility-filter/--no-volatility-filter"
        ),
    ] = None
    mean_shrinkage: Annotated[
        float | None,
        _model("0..1", "Moves each asset's mean this far to the average of all. Default 0; adaptive 1."),
    ] = None
    degree: Annotated[
        int | None, _model("1..4", "The degree of the regression on the factors; 1 is linear. Default 2.")
    ] = None
    moment_degree: Annotated[
        int | None, _model("1..4", "The highest moments of the factors that are bounded. Default: --degree.")
    ] = None
    support: Annotated[
        str | None,
        _model("ellipsoid|box", "The shape of the region in which outcomes must lie. Default ellipsoid."),
    ] = None
    radius: Annotated[
        str | None,
        _model("R|cover", "The size of that region, in standard deviations. Default: cover the window."),
    ] = None
    splits: Annotated[
        int | None, _model("N", "How often the window is halved at random to bound the moments. Default 3.")
    ] = None
    resample: Annotated[
        str | None,
        _model("stable|fresh", "Keep the random halves from window to window (default), or draw anew."),
    ] = None
    residuals: Annotated[
        str | None,
        _model("none|diagonal|full", "The risk that the factors leave unexplained. Default diagonal."),
    ] = None
    fit: Annotated[
        str | None,
        _model(
            "rolling|whole-sample",
            "Fit the regression to each window (default), or to all the data: look-ahead.",
        ),
    ] = None
    max_order: Annotated[int | None, _model("K", "The highest order of relaxation to try.")] = None
    time_limit: Annotated[
        float | None, _model("SECONDS", "The time allowed for one decision. Default 120.")
    ] = None
    retries: Annotated[int | None, _model("0..4", "Repeats of an inexact solve. Default 4.")] = None
    min_weight: Annotated[
        list[str] | None, _constraint("W|A=W,*=W", "Lower bounds, for all assets or by name. Repeatable.")
    ] = None
    max_weight: Annotated[
        list[str] | None, _constraint("W|A=W,*=W", "Upper bounds, for all assets or by name. Repeatable.")
    ] = None
    groups: Annotated[
        list[str] | None, _constraint("NAME=A,B:MIN:MAX", "Bounds on a total weight. Repeatable.", "--group")
    ] = None
    max_short: Annotated[float | None, _constraint("W", "Allow short positions up to this total.")] = None
    min_annual_return: Annotated[
        float | None, _constraint("R", "A floor on the expected return, a year.")
    ] = None
    max_turnover: Annotated[float | None, _constraint("T", "The most turnover at each rebalance.")] = None
    turnover_penalty: Annotated[float | None, _constraint("P", "Added to the risk per unit of turnover.")] = (
        None
    )
    constraints: Annotated[str | None, _constraint("file.py:function", "Your own cvxpy constraints.")] = None
    risk_limit: Annotated[
        float | None, _goal("R", "The most risk a period, such as 0.03. The rest is cash.")
    ] = None
    max_leverage: Annotated[
        float | None, _goal("L", "With a risk limit, the most that weights sum to. Default 1.")
    ] = None
    objective: Annotated[
        str | None, _goal("min-risk|max-return", "Default min-risk. max-return needs a limit.")
    ] = None
    expected_returns: Annotated[
        str | None,
        _goal("SIGNAL", "The signal that holds expected returns per period. Default: the window's mean."),
    ] = None
    relative: Annotated[
        bool | None, _goal(None, "Risk of the return less the benchmark's.", "--relative/--absolute")
    ] = None


@dataclass(frozen=True)
class WindowOptions:
    """What one decision sees."""

    window: Annotated[int | None, _engine("N", "Periods that a decision sees. Default 250.")] = None
    expanding: Annotated[bool | None, _engine(None, "Let the window grow.", "--expanding/--rolling")] = None
    seed: Annotated[int | None, _engine("N", "Fixes every random draw. Default 0.")] = None


@dataclass(frozen=True)
class EngineOptions:
    """How decisions are traded and repeated."""

    rebalance_every: Annotated[
        str | None,
        _engine("K|month", "Periods between decisions, or week, month, quarter or year. Default 1."),
    ] = None
    delay: Annotated[int | None, _engine("K", "Periods between data and trade. Default 0.")] = None
    cost_bps: Annotated[
        list[str] | None,
        _engine("BP|A=BP,*=BP", "The cost, in basis points of the amount traded. Default 0. Repeatable."),
    ] = None
    cash_return: Annotated[
        str | None, _engine("R|risk-free", "What cash earns, a year. Default: the data's risk-free return.")
    ] = None
    financing_bps: Annotated[
        float | None, _engine("BP", "The yearly spread on borrowed cash. Default 0.")
    ] = None
    borrow_bps: Annotated[
        list[str] | None, _engine("BP|A=BP,*=BP", "The yearly fee on shorts. Default 0. Repeatable.")
    ] = None
    delisting_return: Annotated[
        float | None, _engine("R", "Booked when a holding stops trading for good. Default 0.")
    ] = None
    seeds: Annotated[int | None, _engine("N", "Repeat the resampled strategies with N seeds.")] = None


@dataclass(frozen=True)
class OutputOptions:
    """Where the work is done and kept."""

    out: Annotated[
        str | None, _output("DIR", "The folder to write. Default: one in runs/, named for the work.")
    ] = None
    force: Annotated[bool | None, _output(None, "Replace whatever run the folder holds.", "--force")] = None
    jobs: Annotated[
        int | None, _output("N", "Worker processes. Default: every core, if the run is long.")
    ] = None
    scheduler: Annotated[str | None, _output("ADDRESS", "A Dask scheduler, in place of --jobs.")] = None


@dataclass(frozen=True)
class UpdateOptions:
    """What only `run` takes."""

    update: Annotated[
        bool | None,
        _output(None, "Bring the folder's run up to date. Decisions that still stand are kept.", "--update"),
    ] = None


@dataclass(frozen=True)
class AccountOptions:
    """What `weights` trades from."""

    holdings: Annotated[
        list[str] | None,
        _account("FILE|A=W,B=W", "What you hold now: a table or a broker's export, or weights (repeatable)."),
    ] = None
    capital: Annotated[
        float | None, _account("AMOUNT", "All your wealth, cash included. It prints the trades to make.")
    ] = None
    holdings_column: Annotated[
        str | None, _account("NAME", "The file's column of amounts, if that is not clear.")
    ] = None
    holdings_unit: Annotated[
        str | None, _account("weight|percent|value", "What that column holds, if its heading does not say.")
    ] = None


BACKTEST_OPTIONS = (DataOptions, ChoiceOptions, ModelOptions, WindowOptions, EngineOptions, OutputOptions)
"""What `run`, `sweep` and a study file all take."""


def names_of(*groups: Any) -> list[str]:
    """The options in these groups."""
    return [field.name for group in groups for field in fields(group)]


def with_options(*groups: Any) -> Callable[[Command], Command]:
    """Give a command that takes `**flags` every option in these groups."""

    def splice(command: Command) -> Command:
        declared = [
            parameter
            for parameter in inspect.signature(command).parameters.values()
            if parameter.kind is not parameter.VAR_KEYWORD
        ]
        shared = [
            inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=field.type)
            for group in groups
            for field in fields(group)
        ]
        command.__signature__ = inspect.Signature(declared + shared)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in declared + shared}
        return command

    return splice
