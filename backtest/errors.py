"""What can go wrong in a backtest."""

from typing import Any


class InputError(ValueError):
    """A setting, file or name cannot be used. The message names the cause and the remedy."""


class LimitError(InputError):
    """The work asked for is beyond a stated size limit. The message gives the limit."""


class RunError(RuntimeError):
    """A run that had started could not finish. With a run folder, the same call resumes it."""


class StrategyError(RunError):
    """A strategy raised an exception or returned unusable weights. The message has its label and the date."""


class NoDecisionError(RunError):
    """A strategy never chose a portfolio. The message has the commonest reason.

    Attributes
    ----------
    result : Result or None
        The run without such strategies, which is also what a run folder then holds. None if none is left.
    """

    result: Any = None


class RunWarning(UserWarning):
    """The run finished, but there is something that a reader of its results must know."""
