"""Draw the README's figure from the bundled sample."""

from pathlib import Path

import backtest
import datafeeds

if __name__ == "__main__":
    result = backtest.run(datafeeds.sample())
    backtest.plots.save(backtest.plots.promise(result), Path(__file__).parent.parent / "docs" / "promise.png")
