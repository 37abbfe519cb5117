"""What can go wrong in a backtest."""


class InputError(ValueError):
    """A setting, file or name cannot be used. The message names the cause and the remedy."""


class LimitError(InputError):
    """The work asked for is beyond a stated size limit. The message gives the limit."""


class RunError(RuntimeError):
    """A run that had started could not finish. With a run folder, the same call resumes it."""


class StrategyError(RunError):
    """A strategy raised an exception or returned unusable weights. The message has its label and the date."""


class RunWarning(UserWarning):
    """The run finished, but there is something that a reader of its results must know."""
