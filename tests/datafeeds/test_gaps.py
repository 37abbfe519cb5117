"""Halts, holidays, weekends and closing days: no move is lost, and no row sees past its close."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtest.cli.data import print_data
from tests.datafeeds.helpers import labels, load, mentions, refusal, walk

FREQUENCIES = ["daily", "weekly", "monthly"]
NEW_YEAR = pd.bdate_range("2024-02-09", "2024-02-16")


def growth(returns):
    return (1 + returns).prod()


def own_returns(prices):
    """Each column's returns from one of its prices to the next."""
    return (prices / prices.ffill().shift() - 1).iloc[1:]


def halted(first="2021-02-01", last="2021-02-26"):
    prices = walk(last="2021-04-30")
    prices.loc[first:last, "A"] = np.nan
    return prices


def test_the_fall_across_a_halt_is_booked_when_it_is_over(write):
    prices = pd.DataFrame(
        {
            "AAA": [100, 101, 100, 100, 101, 100, np.nan, 58, 58, 59, 58, 58],
            "BBB": [20, 20.2, 20.4, 20, 20, 20, 20.2, 20, 20.2, 20, 20.2, 20],
        },
        pd.date_range("2024-01-05", periods=12, freq="W-FRI", name="date"),
    )
    data = load(prices=write(prices.to_csv()))
    np.testing.assert_allclose(data.returns.loc["2024-02-16":"2024-02-23", "AAA"], [np.nan, -0.42])
    assert growth(data.returns.loc["2024-02-02":]).mean() - 1 == pytest.approx(-0.21)
    (warning,) = data.warnings
    assert mentions([warning], "halt", "AAA (2024-02-09 to 2024-02-23)")


def test_a_week_when_the_market_is_shut_is_a_blank_row_and_draws_no_warning(write):
    prices = walk("2024-01-02", "2024-03-29", ["S1", "S2"]).drop(NEW_YEAR)
    prices.loc["2024-02-08"] = [102.35, 97.47]
    prices.loc["2024-02-23"] = [111.61, 105.68]
    data = load(prices=write(prices.to_csv()))
    assert data.returns.loc["2024-02-16"].isna().all()
    np.testing.assert_allclose(data.returns.loc["2024-02-23"], [0.090474, 0.084231], atol=5e-7)
    assert data.warnings == ()
    assert mentions(data.notes, "holidays", "2024-02-08 to 2024-02-19")


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
@pytest.mark.parametrize("shut_too", [False, True])
def test_factors_rate_and_benchmark_lose_nothing_across_a_shut_market(frequency, shut_too):
    others = walk("2024-01-05", "2024-03-28", ["F", "SPX"], seed=1)
    others = others.drop(NEW_YEAR) if shut_too else others
    factors = own_returns(others[["F"]]).assign(RF=0.00013)
    prices = walk("2024-01-05", "2024-03-28").drop(NEW_YEAR)
    data = load(prices=prices, factors=factors, benchmark=others["SPX"], frequency=frequency)
    assert data.warnings == ()
    assert not data.benchmark.hasnans
    assert ("2024-02-16" in labels(data)) == (frequency == "weekly")
    np.testing.assert_allclose(
        [growth(data.factors["F"]), growth(data.benchmark), growth(data.risk_free)],
        [*(others.iloc[-1] / others.iloc[0]), 1.00013 ** len(factors)],
    )


def test_one_exchanges_yearly_holiday_is_told_from_a_halt():
    prices = walk("2023-01-03", "2024-06-28")
    prices.loc["2023-01-23":"2023-01-27", "A"] = prices.loc[NEW_YEAR, "A"] = np.nan
    prices.loc["2023-06-05":"2023-06-09", "B"] = np.nan
    (warning,) = load(prices=prices).warnings
    assert warning.endswith(": B (2023-06-02 to 2023-06-12).")


@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_a_halted_benchmark_earns_nothing_until_it_reopens(frequency):
    index = halted()["A"].rename("SPX")
    data = load(prices=walk(last="2021-04-30"), benchmark=index, frequency=frequency, start="2021-02")
    assert not data.benchmark.hasnans
    assert (data.benchmark.loc["2021-02"] == 0).all()
    assert growth(data.benchmark) == pytest.approx(index.iloc[-1] / index["2021-01-29"])
    assert mentions(data.warnings, "halt", "SPX")


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_a_gap_across_start_or_end_is_no_listing_and_no_end(frequency):
    prices = halted()
    late = load(prices=prices, frequency=frequency, start="2021-02-10")
    assert growth(late.returns["A"]) == pytest.approx(prices["A"].iloc[-1] / prices.loc["2021-01-29", "A"])
    assert not mentions(late.notes, "start late")
    early = load(prices=prices, frequency=frequency, end="2021-02-19")
    assert early.resumes_later == ("A",)
    assert mentions(early.warnings, "halt")
    assert not mentions(early.warnings, "end before")
    assert (
        early.fingerprint() == load(prices=prices, frequency=frequency).select(end="2021-02-19").fingerprint()
    )
    gone = load(prices=halted(last=None), frequency=frequency, end="2021-02-19")
    assert gone.resumes_later == ()
    assert mentions(gone.warnings, "end before")


def test_a_price_in_the_unfinished_week_shows_that_a_halt_is_no_end():
    assert load(prices=halted().loc[:"2021-03-02"]).resumes_later == ("A",)


def test_a_blank_daily_return_costs_its_week_no_other_move():
    returns = own_returns(walk())
    returns.loc["2021-02-10", "A"] = np.nan
    week = load(returns=returns).returns.loc["2021-02-12", "A"]
    assert 1 + week == pytest.approx(growth(returns.loc["2021-02-08":"2021-02-12", "A"]))
    daily = load(returns=returns, frequency="daily")
    pd.testing.assert_frame_equal(daily.returns, returns, check_freq=False, check_index_type=False)
    assert mentions(daily.warnings, "gaps", "A (2021-02-09 to 2021-02-11)")


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_a_coins_weekend_goes_into_monday_beside_a_stock(kind):
    coin = walk("2024-03-01", "2024-03-28", ["COIN"], freq="D")
    stock = walk("2024-03-01", "2024-03-28", ["STOCK"], seed=1)
    tables = [coin, stock] if kind == "prices" else [own_returns(coin), own_returns(stock)]
    data = load(**{kind: tables}, frequency="daily")
    np.testing.assert_allclose(data.returns, own_returns(coin.join(stock, how="inner")), atol=1e-14)
    assert (data.periods_per_year, data.warnings) == (252, ())


def test_seven_day_data_has_365_periods_unless_told(write):
    days = pd.date_range("2022-12-31", "2023-12-31", name="date")
    coins = write(pd.DataFrame({"A": np.geomspace(1, 2, 366), "B": np.geomspace(3, 6, 366)}, days).to_csv())
    data = load(prices=coins, frequency="daily")
    np.testing.assert_allclose(growth(data.returns) ** (data.periods_per_year / len(data.returns)), 2)
    assert mentions(data.notes, "Periods in a year: 365, inferred")
    assert load(prices=coins, frequency="daily", start="2023-12-26", end="2023-12-29").periods_per_year == 365
    assert load(prices=coins, frequency="daily", periods_per_year=360).periods_per_year == 360
    assert load(prices=coins).periods_per_year == 52
    assert "--periods-per-year must be" in refusal(prices=coins, periods_per_year=365)


def test_seven_day_data_beside_five_day_factors_and_benchmark():
    coins = walk("2001-08-03", "2001-10-31", freq="D")
    index = walk("2001-08-03", "2001-10-31", ["F"], seed=1).drop(pd.bdate_range("2001-09-11", "2001-09-14"))
    data = load(prices=coins, factors=own_returns(index), frequency="daily", start="2001-08-06")
    np.testing.assert_allclose(data.returns, own_returns(coins.loc[index.index]), atol=1e-14)
    assert (data.periods_per_year, data.warnings) == (252, ())
    alone = load(prices=coins, benchmark=index, frequency="daily", start="2001-08-11")
    assert (alone.benchmark.iloc[:2] == 0).all()
    assert growth(alone.benchmark) == pytest.approx(index["F"].iloc[-1] / index.loc["2001-08-10", "F"])


def test_a_benchmarks_first_row_opens_with_the_assets():
    coin = walk(names=["COIN"], freq="D")
    data = load(prices=walk(), benchmark=coin, frequency="daily", start="2021-01-11")
    assert data.benchmark.iloc[0] == pytest.approx(
        coin["COIN"]["2021-01-11"] / coin["COIN"]["2021-01-08"] - 1
    )


INDEX = walk("2020-01-01", "2021-12-31", ["M"])["M"]
CLOSING_DAYS = {
    "Wednesdays": ("weekly", pd.date_range("2020-01-08", "2021-12-22", freq="W-WED")),
    "Mondays": ("weekly", pd.date_range("2020-01-08", "2021-12-22", freq="W-MON")),
    "Wednesdays, then Fridays": (
        "weekly",
        pd.date_range("2020-01-08", "2020-05-31", freq="W-WED").append(
            pd.date_range("2020-06-01", "2021-12-22", freq="W-FRI")
        ),
    ),
    "third Fridays": ("monthly", pd.date_range("2020-02-01", "2021-12-01", freq="WOM-3FRI")),
    "last Wednesdays": (
        "monthly",
        pd.date_range("2020-02-01", "2021-12-01", freq=pd.offsets.LastWeekOfMonth(weekday=2)),
    ),
}


@pytest.mark.parametrize(("frequency", "closes"), CLOSING_DAYS.values(), ids=CLOSING_DAYS)
def test_everything_in_a_row_closes_with_its_assets(frequency, closes):
    options = {"prices": INDEX[closes].rename("A"), "dated": "end", "frequency": frequency}
    daily = own_returns(INDEX.to_frame()).assign(RF=0.00013)
    data = load(
        **options | {"prices": [options["prices"], INDEX.rename("DAILY").loc[closes[0] : closes[-1]]]},
        factors=daily,
        benchmark=INDEX,
        signals={"level": pd.DataFrame({"A": INDEX, "DAILY": INDEX})},
        members=pd.DataFrame(
            {"asset": ["A", "DAILY"], "start": [None, closes[5] + pd.Timedelta(days=1)], "end": None}
        ),
    )
    assert len(data.returns) == len(closes) - 1
    for same in (data.returns["DAILY"], data.factors["M"], data.benchmark):
        np.testing.assert_allclose(same, data.returns["A"], atol=1e-14)
    np.testing.assert_allclose(1 + data.risk_free, 1.00013 ** np.diff(INDEX.index.get_indexer(closes)))
    assert data.signals["level"]["A"].tolist() == INDEX[closes[1:]].tolist()
    assert data.members["DAILY"].tolist() == (closes[1:] > closes[5]).tolist()

    own = own_returns(INDEX[closes].to_frame())
    np.testing.assert_allclose(load(**options, factors=own).factors["M"], data.returns["A"])
    regular = INDEX.resample("W-FRI" if frequency == "weekly" else "ME").last().to_frame()
    for clash in (
        {"factors": own_returns(regular)},
        {"benchmark": regular},
        {"prices": [options["prices"], regular]},
        {"prices": INDEX.rename("A"), "factors": own},
    ):
        assert "part of the next" in refusal(**options | clash)


def test_the_weeks_of_a_market_that_rests_on_fridays_close_on_thursday():
    index = walk("2021-01-03", "2021-03-28", ["M"], freq="D")
    stock = index["M"][~index.index.day_of_week.isin([4, 5])].rename("A")
    data = load(prices=stock, factors=own_returns(index))
    assert (labels(data)[0], labels(data)[-1]) == ("2021-01-15", "2021-03-26")
    np.testing.assert_allclose(data.factors["M"], data.returns["A"], atol=1e-14)


def test_a_yearly_rate_is_not_read_past_wednesday():
    rate = pd.Series(1.3, INDEX.index, name="DTB3").mask(INDEX.index >= "2020-03-05", 5.2)
    data = load(prices=INDEX[CLOSING_DAYS["Wednesdays"][1]], dated="end", risk_free=rate, rate_basis="year")
    np.testing.assert_allclose(data.risk_free.loc["2020-03-13":"2020-03-20"], [0.013 / 52, 0.052 / 52])


def test_the_command_prints_a_halt_and_states_the_year(write, capsys):
    prices = halted().iloc[4::5]
    print_data({"prices": str(write(prices.to_csv())), "periods_per_year": 50})
    out, err = capsys.readouterr()
    printed = pd.read_csv(io.StringIO(out), index_col=0)
    np.testing.assert_allclose(printed, own_returns(prices))
    assert printed["A"].isna().sum() == 4
    assert mentions(err.splitlines(), "Periods in a year: 50, as given")
    assert mentions(err.splitlines(), "Warning", "halt", "A (2021-01-29 to 2021-03-05)")


@st.composite
def prices_with_gaps(draw):
    """A coin and two stocks, or rows of the frequency itself, with gaps anywhere after the first row."""
    frequency = draw(st.sampled_from(FREQUENCIES))
    rule = draw(st.sampled_from(["D", "B", {"daily": "B", "weekly": "W-FRI", "monthly": "ME"}[frequency]]))
    prices = walk("2020-07-31", "2021-04-30", "ABC", draw(st.integers(0, 999)), rule)
    if draw(st.booleans()):
        prices.loc[(prices.index.day_of_week > 4) & (rule == "D"), ["B", "C"]] = np.nan
    rows = st.integers(1, len(prices) - 2)
    for columns, first, length in draw(
        st.lists(
            st.tuples(st.sampled_from([[0], [1], [1, 2], [0, 1, 2]]), rows, st.integers(1, 45)), max_size=3
        )
    ):
        prices.iloc[first : min(first + min(length, len(prices) // 4), len(prices) - 1), columns] = np.nan
    prices.iloc[len(prices) - draw(st.integers(0, 3)) :, 1] = np.nan
    return prices, frequency


@settings(max_examples=30)
@given(prices_with_gaps())
def test_compounded_returns_are_the_last_price_over_the_first(case):
    prices, frequency = case
    returns = load(prices=prices, frequency=frequency).returns
    np.testing.assert_allclose(growth(returns), prices.ffill().iloc[-1] / prices.iloc[0], rtol=1e-12)


@settings(max_examples=30)
@given(prices_with_gaps(), st.floats(0.5, 0.9), st.booleans())
def test_a_change_from_a_date_on_changes_no_earlier_row(case, share, delisted):
    prices, frequency = case
    cut = prices.index[int(share * len(prices))]
    signal = walk("2020-07-01", "2021-04-30", "ABC", freq="D")
    members = (signal > signal.shift()).astype(int)
    before = load(prices=prices, signals={"s": signal}, members=members, frequency=frequency)
    prices.loc[cut:] *= 1.3
    prices.loc[cut:, "A"] = np.nan if delisted else 77.0
    signal.loc[cut:] = -1.0
    members.loc[cut:] = 1 - members.loc[cut:]
    after = load(prices=prices, signals={"s": signal}, members=members, frequency=frequency)
    for old, new in [
        (before.returns, after.returns),
        (before.signals["s"], after.signals["s"]),
        (before.members, after.members),
    ]:
        pd.testing.assert_frame_equal(old[old.index < cut], new[new.index < cut], check_exact=True)
