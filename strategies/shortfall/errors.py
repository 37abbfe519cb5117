"""Why a problem has no answer. Each cause has its own type."""

from backtest.errors import InputError, RunError


class ProblemError(InputError):
    """The problem is malformed, or has no solution."""


class EmptySupportError(ProblemError):
    """No point meets the support's inequalities."""


class UnboundedSupportError(ProblemError):
    """The support is not compact, which the method needs."""


class EmptyAmbiguityError(ProblemError):
    """No distribution on the support has moments in the moment set."""


class InfeasibleConstraintsError(ProblemError):
    """No portfolio meets the constraints."""


class SolverError(RunError):
    """The solver stalled, ran out of time or panicked."""
