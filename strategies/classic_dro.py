"""Classic DRO: problem (5.7), in which the returns themselves are the uncertain variables."""

from dataclasses import dataclass

import numpy as np

from backtest.errors import LimitError
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.risk_model import most_eligible
from strategies.base.robust_model import RobustModel
from strategies.estimation.rounding import rounded
from strategies.shortfall import Problem
from strategies.shortfall.polynomials import monomials


@dataclass(frozen=True, kw_only=True)
class ClassicDRO(RobustModel):
    """The least worst-case risk, with the first two moments of the returns bounded. It uses no factors.

    Every parameter is a keyword; docs/strategies.md lists them.
    """

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse, before any decision, what could work in no window."""
        self._require_assets(most_eligible(data, window_length), window_length)
        super().check_setup(data, window_length)

    def problem(self, window: Window) -> Problem:
        """The problem that this window poses. `strategies.shortfall.solve` answers it."""
        returns, assets = rounded(window.return_values), window.assets
        self._require_assets(len(assets), len(returns))
        return Problem(
            np.eye(len(assets), len(assets) + 1, 1),
            self._support(returns, assets, "assets", with_shock=False)[0],
            self._moments(window, monomials(returns, 2)),
            self.risk_measure,
            constraints=self.constraints_for(window),
            assets=assets,
            factors=assets,
        )

    def _require_assets(self, assets: int, rows: int) -> None:
        way_out = "Its side is the number of assets plus 1: choose fewer with --assets, or use factor-dro."
        self._require_size(assets, 1, way_out)
        if rows <= assets:
            raise LimitError(
                f"Too few rows: {assets} assets need a window of {assets + 1}, and it has {rows}."
            )
