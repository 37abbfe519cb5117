"""A strategy whose parameters are chosen as the backtest goes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import islice
from typing import Any, Literal, NoReturn, get_args

from backtest import checks
from backtest.errors import InputError, LimitError
from backtest.phrases import shown
from backtest.risk import RiskMeasure, risk_measure
from backtest.window import Window

Criterion = Literal["risk", "forecast", "sharpe"]

MOST_CANDIDATES = 1_000
NEEDS_A_BACKTEST = (
    "chooses a setting from its candidates' records, so it cannot decide from one window, as a host "
    "framework or check_strategy asks it to. Give it to backtest.run, sweep or weights, or use one of its "
    "settings here."
)


@dataclass(frozen=True, eq=False)
class Tuned:
    """A strategy that, at each decision, takes the setting with the best record so far out of sample.

    Every combination in the grid is a candidate with a backtest of its own. A choice reads only the part of
    those backtests that the decision could see. docs/tuning.md gives the rules.

    Parameters
    ----------
    strategy : Strategy, class, callable or str
        Anything that `run` takes as one strategy.
    grid : mapping of str to iterable
        The values to try for some of its parameters: at most 1,000 combinations. The first value of each is
        used until there is enough record, and a tie goes to the earlier combination.
    by : {"risk", "forecast", "sharpe"}, default="risk"
        The least realised risk before costs, the lowest mean score of the calibrated forecast, or the highest
        Sharpe ratio after costs.
    label : str, default=None
        Its name in the results. None takes the strategy's own label, or its name with "-tuned".
    measure : str, Shortfall or CVaR, default=None
        With `by="risk"`, the one measure that judges every candidate. None takes the first candidate's
        `risk_measure`, or "expectile:0.9" if it has none.
    min_periods : int, default=52
        The periods of record that a candidate needs before it is compared, 2 or more.

    Raises
    ------
    InputError
        If the grid is empty or has an entry that is no list of values, or another argument cannot be used.
        The parameters' names and values are checked when it is run, before any decision.
    LimitError
        If the grid has over 1,000 combinations.
    """

    strategy: Any
    grid: Mapping[str, Iterable[Any]]
    _: KW_ONLY
    by: Criterion = "risk"
    label: str | None = None
    measure: str | RiskMeasure | None = None
    min_periods: int = 52

    def __post_init__(self) -> None:
        object.__setattr__(self, "grid", _checked_grid(self.grid))
        checks.choice("criterion to tune by:", self.by, get_args(Criterion))
        checks.whole_number("A tuned strategy's min_periods", self.min_periods, 2)
        if self.measure is not None:
            risk_measure(self.measure)
            if self.by != "risk":
                raise InputError(
                    f"A measure has no part in tuning by {self.by}. Leave it out, or tune by risk."
                )

    def decide(self, window: Window) -> NoReturn:
        """Refuse: one window does not hold the candidates' records. `backtest.weights` gives today's choice.

        Parameters
        ----------
        window : Window
            It is not read.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError(f"A tuned strategy {NEEDS_A_BACKTEST}")


def _checked_grid(grid: object) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not grid or not all(isinstance(name, str) for name in grid):
        raise InputError(
            f"The grid to tune must give a list of values for one or more parameters, such as radius = "
            f"[1, 2, 3], not {shown(grid)}."
        )
    axes = {}
    for name, values in grid.items():
        # A set has no first value, and its order can differ from one process to the next.
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping | set | frozenset)
        axes[name] = list(islice(values, MOST_CANDIDATES + 1)) if is_list else []
        if not axes[name]:
            raise InputError(f"To tune {name}, give a list of one or more values, not {shown(values)}.")
    if math.prod(map(len, axes.values())) > MOST_CANDIDATES:
        raise LimitError(
            f"The grid to tune has over {MOST_CANDIDATES:,} combinations, the limit. Each is a whole "
            "backtest: try fewer values."
        )
    return axes
