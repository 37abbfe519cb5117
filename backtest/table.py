"""A result's headline metrics, as text and as HTML."""

from backtest.report.summary import summary_html, summary_text

__all__ = ["summary_html", "summary_text"]
