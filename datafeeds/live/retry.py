"""Bounded back-off for the failures that may pass."""

from collections.abc import Callable
from time import sleep as sleep
from typing import TypeVar

from datafeeds.errors import NetworkError, RateLimitError

T = TypeVar("T")

RATE_LIMIT_WAITS = (2.0, 6.0, 18.0)
# One quick retry only, so that a machine with no network fails fast.
NETWORK_WAITS = (1.0,)
OFFLINE_ADVICE = (
    "Check the connection, or work offline: give files with --prices and --factors, or give no data options "
    "and no preset to use the bundled sample."
)


class QuotaError(RateLimitError):
    """A limit that waiting a few seconds will not lift."""


def with_retries(attempt: Callable[[], T]) -> T:
    """Call `attempt` until it succeeds, or until the waits for its kind of failure run out."""
    rate_waits, network_waits = list(RATE_LIMIT_WAITS), list(NETWORK_WAITS)
    while True:
        try:
            return attempt()
        except (RateLimitError, NetworkError) as error:
            waits = rate_waits if isinstance(error, RateLimitError) else network_waits
            if not waits or isinstance(error, QuotaError):
                raise
            sleep(waits.pop(0))
