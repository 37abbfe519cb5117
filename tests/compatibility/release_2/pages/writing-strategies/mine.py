# mine.py
import pandas as pd


class Momentum:
    """Equal weights in the assets with the best recent mean return."""

    def __init__(self, lookback: int = 26, count: int = 3):
        self.lookback, self.count = lookback, count

    def decide(self, window):
        best = window.returns.tail(self.lookback).mean().nlargest(self.count).index
        return pd.Series(1 / len(best), index=best)


def calmest(window, lookback: int = 52):
    """Everything in the asset that moved least."""
    return {window.returns.tail(lookback).std().idxmin(): 1.0}
