"""Put assets and factors on the dates that they share."""

import pandas as pd

from datafeeds import periods
from datafeeds.errors import DataError
from datafeeds.factors import Factors
from datafeeds.frames import extent, first_cell
from datafeeds.inputs import LoadContext
from datafeeds.market_fields import between
from datafeeds.resampling import compound_onto

# Factors that lack a whole trading week have a gap; fewer days may be their market's holidays.
_GAP_DAYS = 5


def align(returns: pd.DataFrame, factors: Factors, context: LoadContext) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Assets and factors on one index within the load's span, cut to the factors' dates and never filled."""
    asked = between(returns, context.span)
    complete = factors.returns.dropna()
    if len(complete) == 0:
        raise DataError(
            f"{factors.origin}: there is no date on which every factor has a value. Use --factor-names."
        )
    kept = asked.loc[complete.index[0] : complete.index[-1]]
    if len(kept.index.intersection(complete.index)) == 0:
        raise DataError(
            f"The dates do not overlap: the assets' returns run from {extent(asked)}, and the factors in "
            f"{factors.origin} from {extent(complete)}. Give factors for the same dates."
        )
    period = periods.PERIOD_NAMES[context.frequency]
    if lost := int((asked.index < kept.index[0]).sum()):
        context.messages.warn(
            f"The factors start on {complete.index[0].date()}, after the assets, so the data is shortened by "
            f"its first {_count(lost, period)}."
        )
    if lost := int((asked.index > kept.index[-1]).sum()):
        context.messages.warn(
            f"The factors end on {complete.index[-1].date()}, before the assets ({asked.index[-1].date()}), "
            "so the "
            f"data is shortened by its last {_count(lost, period)}."
        )
    if context.frequency == "daily":
        kept, table = _shared_days(returns, kept, factors, context)
    else:
        table = factors.returns.reindex(kept.index)
    if place := first_cell(table, table.isna().to_numpy()):
        raise _gap_error(factors, place)
    return kept, table


def _count(number: int, period: str) -> str:
    return period if number == 1 else f"{number:,} {period}s"


def _gap_error(factors: Factors, place: str) -> DataError:
    return DataError(
        f"{factors.origin}: there is no value for {place}, and factors are never filled in. "
        "Complete the file, "
        "or avoid the gap with --start, --end or --factor-names."
    )


def _shared_days(
    returns: pd.DataFrame, kept: pd.DataFrame, factors: Factors, context: LoadContext
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where only one side trades, its return is compounded into the next shared day, so none is lost."""
    shared = returns.index.intersection(factors.returns.index)
    lacking = pd.Series(~kept.index.isin(shared), index=kept.index)
    if (hole := lacking.rolling(_GAP_DAYS).sum() == _GAP_DAYS).any():
        raise _gap_error(factors, f"the five days to {hole.index[hole][0].date()}")
    dates = kept.index.intersection(shared)
    unshared = factors.returns.loc[dates[0] : dates[-1]].index.symmetric_difference(kept.index)
    if len(unshared):
        context.messages.warn(
            "Days that only the assets or only the factors have were compounded into the next shared day",
            *(str(day.date()) for day in unshared),
        )
    return compound_onto(returns, shared).loc[dates], compound_onto(factors.returns, shared).loc[dates]
