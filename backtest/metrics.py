"""Performance metrics of a result, or of any series of returns. docs/metrics.md defines them."""

from backtest.statistics.metrics import excess_returns, net_returns, performance, seed_performance, summarize

__all__ = ["excess_returns", "net_returns", "performance", "seed_performance", "summarize"]
