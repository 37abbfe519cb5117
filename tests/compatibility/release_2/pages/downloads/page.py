import pandas as pd

import datafeeds


class Warehouse:
    name = "warehouse"
    cached = False  # True keeps its answers in the cache, and makes it obey --offline

    def history(self, symbol):
        """All of a symbol's adjusted closes. Return `datafeeds.History` to add a currency."""
        return pd.Series([100.0, 101.0, 99.0], pd.date_range("2024-01-05", periods=3, freq="W-FRI"))


data = datafeeds.load(tickers=["ABC"], source=Warehouse())
