"""The commands. Each imports what it needs only when it runs."""

import gc
import sys
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.data_options import DataOptions, load_data
from backtest.cli.messages import warn
from backtest.cli.options import (
    BACKTEST_OPTIONS,
    AccountOptions,
    ChoiceOptions,
    ModelOptions,
    StudyPath,
    UpdateOptions,
    WindowOptions,
    with_options,
)

if TYPE_CHECKING:
    from backtest.execution.spare import Spare

_FOR_THE_SPARE = ("backtest.engine.deciding", "backtest.plots.canvas")
"""The modules that are slowest to import, of those that its share of the decisions and figures needs."""


@with_options(*BACKTEST_OPTIONS, UpdateOptions)
def run(study: StudyPath = None, **flags: Any) -> None:
    """Backtest strategies, print the comparison, and write the run folder."""
    from backtest.execution.spare import spare_worker

    # Before any heavy import here, so that the worker's imports run beside ours.
    with spare_worker(*_FOR_THE_SPARE) if flags["jobs"] is None else nullcontext() as spare:
        _run(study, flags, spare)


def _run(study: str | None, flags: dict[str, Any], spare: "Spare | None") -> None:
    from backtest import slips
    from backtest.cli.request import Request
    from backtest.engine.plan import Planner
    from backtest.engine.run import check_update, run_plan
    from backtest.errors import NoDecisionError
    from backtest.loading.plugins import load_strategies

    request = Request.of(study, flags)
    force, update = bool(flags["force"]), bool(flags["update"])
    check_update(update=update, force=force, named=request.names_folder)
    chosen, settings, resources = request.options.get("strategy"), request.settings, request.resources
    if resources.jobs is None:  # a study file may set it too
        resources = replace(resources, spare=spare)
    warn(request.warnings)
    loaded_strategies = load_strategies(chosen, request.model)
    plan = Planner(load_data(request.options)).plan(loaded_strategies, settings, defaults=chosen is None)
    warn([*request.unused_option_warnings(loaded_strategies), *plan.notices])
    slipped = slips.in_settings(settings, list(plan.data.returns.columns))
    warn(slipped)
    if settings.seeds > 1 and all(task.settings.seed == settings.seed for task in plan.tasks):
        warn(["The option seeds has no effect: no strategy in this run sets uses_seed."])
    if "sweep" in request.options:
        warn(["The study's [sweep] table is ignored here; `drofolio sweep` runs it."])
    out = request.folder(plan.identity)
    try:
        result = run_plan(
            plan,
            resources,
            out,
            force=force,
            update=update,
            named=request.names_folder,
            origin=request.origin,
        )
    except NoDecisionError as error:
        if error.result is not None:
            said = (*error.result.notices, *slipped)
            warn(text for text in error.result.warnings if text not in said)
            print(repr(error.result))
        raise
    warn(text for text in result.warnings if text not in (*plan.notices, *slipped))
    print(repr(result))
    print(f"Wrote {out}. Open {out / 'report.html'}.", file=sys.stderr)
    if all(task.built_in for task in plan.tasks):
        # Collecting garbage at exit takes a twentieth of a short run, and only a user's objects may need it.
        gc.freeze()


@with_options(DataOptions)
def data(
    study: StudyPath = None,
    preset: Annotated[str | None, typer.Option(metavar="paper", help="The paper's stocks and dates.")] = None,
    **flags: Any,
) -> None:
    """Print the aligned returns as CSV: date, assets, factors."""
    from backtest.cli.data import print_data
    from backtest.cli.request import Request

    print_data(Request.of(study, {**flags, "preset": preset}).options)


@with_options(AccountOptions, DataOptions, ChoiceOptions, ModelOptions, WindowOptions)
def weights(
    study: StudyPath = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    forecast: Annotated[
        bool, typer.Option(help="Calibrate a forecast from the risk. It takes a backtest over all the data.")
    ] = True,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Worker processes for that backtest.")] = None,
    **flags: Any,
) -> None:
    """Print the portfolio to hold now, its risk and forecast, and the trades. The default is factor-dro."""
    from backtest.cli.request import Request
    from backtest.cli.weights import print_weights

    request = Request.of(study, {**flags, "jobs": jobs})
    print_weights(request, as_json=as_json, forecast=forecast)


@with_options(*BACKTEST_OPTIONS)
def sweep(
    study: Annotated[str, typer.Argument(metavar="STUDY.toml", help="A study file with a sweep table.")],
    **flags: Any,
) -> None:
    """Backtest a grid of settings, seeds and sets of assets."""
    from backtest.cli.flag_values import flag_name
    from backtest.cli.request import Request
    from backtest.cli.tables import sweep_text
    from backtest.engine.sweep import PlannedSweep

    request = Request.of(study, flags)
    # A flag beats the study file, its grid included.
    grid = dict(request.options.get("sweep", {}))
    warn(request.warnings)
    for name in [name for name in grid if flags.get(name) not in (None, [])]:
        del grid[name]
        warn([f"{flag_name(name)} replaces the study's sweep over {name}."])
    settings, resources, chosen = request.settings, request.resources, request.options.get("strategy")
    planned = PlannedSweep(load_data(request.options), chosen, request.model, settings, grid, stored=True)
    _, first_plan = planned.plans[0]
    warn(request.unused_option_warnings(first_plan.loaded_strategies))
    out = request.folder(planned.identity)
    finished = planned.run(
        resources, out, force=bool(flags["force"]), named=request.names_folder, origin=request.origin
    )
    warn(finished.warnings)
    print(sweep_text(finished))
    print(f"Wrote {out / 'sweep.csv'} and {out / 'heatmap.png'}.", file=sys.stderr)


def strategies() -> None:
    """List the installed strategies with their parameters."""
    from backtest.cli.tables import strategy_text
    from backtest.errors import InputError
    from backtest.loading.plugins import installed, load_installed

    for point in installed():
        try:
            print(strategy_text(point.name, load_installed(point)))
        except (InputError, TypeError, ValueError) as error:
            print(f"{point.name}\n    Unavailable. {error}\n")
