"""How a backtest is run, whatever the strategy."""

from dataclasses import dataclass

from backtest import checks
from backtest.errors import InputError
from backtest.phrases import shown

_LARGEST_SEED = 2**62  # seed + seeds still fits a signed 64-bit integer
_MOST_SEEDS = 10_000
_MOST_COST_BPS = 5_000  # at this cost, selling everything to buy something else takes all the wealth


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The engine's settings, checked. `backtest.run` takes each as a parameter, and documents it."""

    window: int = 250
    expanding: bool = False
    rebalance_every: int = 1
    delay: int = 0
    cost_bps: float = 0.0
    delisting_return: float = 0.0
    seed: int = 0
    seeds: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("window", self.window, 2)
        checks.whole_number("rebalance_every", self.rebalance_every, 1)
        checks.whole_number("delay", self.delay, 0)
        checks.whole_number("seed", self.seed, 0, _LARGEST_SEED)
        checks.whole_number("seeds", self.seeds, 1, _MOST_SEEDS)
        checks.number("cost_bps", self.cost_bps, 0, _MOST_COST_BPS)
        checks.fraction("delisting_return", self.delisting_return, -1, 1)
        if self.expanding not in (True, False):
            raise InputError(f"expanding must be true or false, not {shown(self.expanding)}.")
        # Equal settings must be stored alike, whether they came as 10, 10.0 or a NumPy number.
        for name, kind in Settings.__annotations__.items():
            object.__setattr__(self, name, kind(getattr(self, name)))

    @property
    def first_row(self) -> int:
        """The first row of the data that is held."""
        return self.window + self.delay

    def decision_rows(self, periods: int) -> range:
        """The rows of the data at whose start a decision takes effect."""
        if periods <= self.first_row:
            delay = f", a delay of {self.delay}" if self.delay else ""
            raise InputError(
                f"Too few rows: {self.first_row + 1} are needed (a window of {self.window}{delay} and one "
                f"period to hold) and the data has {periods}. Give more data, or a smaller --window."
            )
        return range(self.first_row, periods, self.rebalance_every)
