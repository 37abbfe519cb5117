"""Why a problem has no answer. Each cause has its own type."""

from backtest.errors import InputError, RunError


class ProblemError(InputError):
    """The problem is malformed, or has no solution.

    It is a `ValueError`, and the base of the errors that name a cause. The message names the field at fault.
    """


class EmptySupportError(ProblemError):
    """No point meets the support's inequalities.

    A `Box` or an `Ellipsoid` raises it when it is made. A `Semialgebraic` set may do so only when solved.
    """


class UnboundedSupportError(ProblemError):
    """The support is not compact, which the method needs (Assumption 3.5).

    It is also raised for a set that cannot be shown to be bounded. Add a ball that holds the set.
    """


class EmptyAmbiguityError(ProblemError):
    """No distribution on the support has moments in the moment set, so the set (1.5) is empty.

    Widen the support or the bounds on the moments.
    """


class InfeasibleConstraintsError(ProblemError):
    """No portfolio meets the constraints.

    The message names constraints that cannot be met together.
    """


class SolverError(RunError):
    """The solver stalled, ran out of time or panicked before it gave a valid bound.

    It is a `RuntimeError`: the problem itself may be sound.
    """
