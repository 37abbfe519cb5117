import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtest.statistics.calendar_returns import by_calendar, trailing_returns

STEPS = {"daily": "B", "weekly": "W-FRI", "monthly": "ME"}


def calendar_of(boundaries, frequency, returns=0.01):
    return by_calendar(pd.DataFrame({"a": returns}, boundaries[1:]), boundaries[0], frequency)


@given(
    st.lists(st.floats(-1, 3), min_size=1, max_size=120), st.sampled_from(list(STEPS)), st.integers(0, 3000)
)
def test_months_compound_to_years_and_years_to_the_total(returns, frequency, days):
    first = pd.Timestamp("2000-01-01") + pd.Timedelta(days=days)
    boundaries = pd.date_range(first, periods=len(returns) + 1, freq=STEPS[frequency])
    years, months, partial_years, partial_months = calendar_of(boundaries, frequency, returns)
    assert (1 + years["a"]).prod() == pytest.approx(np.prod(np.add(1, returns)), rel=1e-6, abs=1e-9)
    by_year = (1 + months["a"]).groupby(months.index.year).prod()
    assert by_year.to_dict() == pytest.approx((1 + years["a"]).to_dict(), rel=1e-6, abs=1e-9)
    assert {month.year for month in partial_months} <= set(partial_years) <= set(years.index[[0, -1]])


def test_a_week_counts_where_it_ends():
    # Four of the five days of the week that ends on 2021-01-01 are in 2020.
    fridays = pd.date_range("2020-12-18", periods=4, freq="W-FRI")
    calendar = calendar_of(fridays, "weekly", [0.1, 0.2, 0.5])
    assert calendar.years["a"].to_dict() == pytest.approx({2020: 0.1, 2021: 0.8})
    assert calendar.months["a"].rename(str).to_dict() == pytest.approx({"2020-12": 0.1, "2021-01": 0.8})


@pytest.mark.parametrize(
    ("frequency", "step", "start", "end", "years", "months"),
    [
        ("weekly", "W-FRI", "2019-12-27", "2020-12-25", (), []),
        ("weekly", "W-FRI", "2020-01-03", "2021-12-24", (2020, 2021), ["2020-01", "2021-12"]),
        ("weekly", "W-FRI", "2020-01-31", "2021-11-26", (2020, 2021), []),
        ("monthly", "ME", "2019-12-31", "2020-12-31", (), []),
        ("monthly", "ME", "2020-01-31", "2021-11-30", (2020, 2021), []),
        ("monthly", "BME", "2021-12-31", "2022-12-30", (), []),
        # The last days of 2022 were a weekend, and those of March 2018 were Easter.
        ("daily", "B", "2021-12-31", "2022-12-30", (), []),
        ("daily", "B", "2017-12-29", "2018-03-29", (2018,), []),
        ("daily", "B", "2022-01-03", "2022-12-29", (2022,), ["2022-01", "2022-12"]),
        ("daily", "D", "2021-12-31", "2022-12-30", (2022,), ["2022-12"]),
    ],
)
def test_a_year_or_month_is_partial_if_it_lacks_a_period(frequency, step, start, end, years, months):
    calendar = calendar_of(pd.date_range(start, end, freq=step), frequency)
    assert calendar.partial_years == years
    assert list(map(str, calendar.partial_months)) == months


def test_a_missing_return_blanks_its_own_month_and_year_only():
    calendar = calendar_of(pd.date_range("2020-10-31", periods=4, freq="ME"), "monthly", [math.nan, 0.1, 0.2])
    assert calendar.months["a"].tolist() == pytest.approx([math.nan, 0.1, 0.2], nan_ok=True)
    assert calendar.years["a"].tolist() == pytest.approx([math.nan, 0.2], nan_ok=True)


@pytest.mark.parametrize("per_year", [252, 52, 12])
def test_trailing_returns_are_per_year_only_beyond_a_year(per_year):
    growth = np.repeat([1.5, 1.5, 1.21], per_year) ** (1 / per_year)
    assert trailing_returns(growth - 1, per_year) == pytest.approx(
        {
            "3_months": 1.1**0.5 - 1,
            "6_months": 0.1,
            "1_year": 0.21,
            "3_years": (1.5 * 1.5 * 1.21) ** (1 / 3) - 1,
            "5_years": math.nan,
            "10_years": math.nan,
        },
        nan_ok=True,
    )
    assert math.isnan(trailing_returns(growth[1:] - 1, per_year)["3_years"])
