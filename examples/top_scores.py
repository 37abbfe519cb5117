# examples/top_scores.py
import pandas as pd

from backtest import Window


def top_scores(window: Window, count: int = 3) -> pd.Series:
    """Equal weights in the assets with the highest latest score."""
    best = window.signals["score"].iloc[-1].nlargest(count).index
    return pd.Series(1 / len(best), index=best)
