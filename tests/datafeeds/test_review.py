"""The warnings of a `MarketData` that is built directly."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, DataWarning, MarketData, sample
from tests.datafeeds.helpers import load, mentions, walk

PRICES = walk("2020-01-03", "2021-12-31", freq="W-FRI")
RETURNS = PRICES.pct_change().iloc[1:]
FACTORS = RETURNS.set_axis(["Mkt-RF", "SMB"], axis=1)
YEARLY = pd.Series(np.linspace(0.02, 0.05, len(RETURNS)), RETURNS.index)

pytestmark = pytest.mark.filterwarnings("error")

SLIPS = {
    "prices": ({"returns": PRICES}, "in returns look like prices", "A, B"),
    "one column of prices": ({"returns": RETURNS.assign(B=PRICES["B"])}, "look like prices", ": B."),
    "1 + returns": ({"returns": 1 + RETURNS}, "1 + a return", "A, B"),
    "percent": ({"returns": (100 * RETURNS).clip(lower=-1)}, "in returns look like percent", "A, B"),
    "a bond's percent": ({"returns": 15 * RETURNS}, "large enough to be percent", "divide returns"),
    "factors in percent": ({"factors": 100 * FACTORS}, "in factors look like percent", "Mkt-RF"),
    "factors as levels": ({"factors": PRICES}, "in factors look like prices", "A"),
    "RF as a factor": ({"factors": FACTORS.assign(RF=0.0004)}, "pass it as risk_free", "RF"),
    "rf as a factor": ({"factors": FACTORS.assign(risk_free=0.0004)}, "among the factors", "risk_free"),
    "a yearly rate": ({"risk_free": YEARLY}, "not an annual rate", "risk_free"),
    "a low yearly rate": ({"risk_free": YEARLY * 0 + 0.005}, "26% a year", "risk_free"),
    "a negative yearly rate": ({"risk_free": -YEARLY}, "not an annual rate", "risk_free"),
    "a benchmark's prices": ({"benchmark": PRICES["A"]}, "in benchmark look like prices", "A"),
    "one huge return": ({"returns": RETURNS.replace(RETURNS["A"].iloc[0], 9)}, "400%", "A (2020-01-10)"),
    "names alike": ({"returns": RETURNS.set_axis(["KO", "ko"], axis=1)}, "look alike", "KO and ko"),
}


@pytest.mark.parametrize(("given", "finding", "subject"), SLIPS.values(), ids=SLIPS)
def test_a_slip_warns_once_however_the_data_is_copied(given, finding, subject):
    with pytest.warns(DataWarning) as caught:
        data = MarketData(**{"returns": RETURNS} | given)
    assert [(str(warning.message), warning.filename) for warning in caught] == [(*data.warnings, __file__)]
    assert mentions(data.warnings, finding, subject)
    assert "--" not in data.warnings[0]
    part = data.select(start="2021")
    stored = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    copies = [
        part,
        dataclasses.replace(part, notes=("new",)),
        dataclasses.replace(pickle.loads(pickle.dumps(data))),
        dataclasses.replace(copy.deepcopy(data)),
        MarketData(**stored | {"warnings": tuple(map(str, part.warnings))}),
    ]
    assert [other.warnings for other in copies] == [data.warnings] * len(copies)
    assert dataclasses.replace(data, warnings=()).warnings == ()


def test_right_data_draws_no_warning():
    late = RETURNS.assign(B=RETURNS["B"]["2021":], Cash=0.0)
    assert MarketData(late, FACTORS, risk_free=YEARLY / 52, benchmark=RETURNS["A"]).warnings == ()
    data = sample()
    for first in range(0, len(data.returns) - 12, 6):
        assert MarketData(data.returns.iloc[first : first + 12], data.factors).warnings == ()


def test_a_replaced_table_is_judged_anew():
    with pytest.warns(DataWarning, match="annual rate"):
        data = dataclasses.replace(load(prices=PRICES), risk_free=YEARLY, warnings=("mine",))
    assert len(data.warnings) == 2
    assert dataclasses.replace(data, risk_free=YEARLY / 52).warnings == ("mine",)


def test_a_few_wild_weeks_are_not_taken_for_percent():
    wild = RETURNS.copy()
    wild.iloc[:3] = -0.3
    assert dataclasses.replace(MarketData(wild).select(end=wild.index[2])).warnings == ()


def test_what_load_warned_of_or_was_told_is_not_raised_again():
    assert dataclasses.replace(load(returns=15 * RETURNS, units="decimal")).warnings == ()
    data = load(
        returns=(100 * RETURNS).clip(lower=-1),
        units="decimal",
        risk_free=YEARLY,
        rate_basis="period",
        factor_units="decimal",
    )
    stored = tuple(map(str, data.warnings))
    assert len(stored) == 2
    assert MarketData(data.returns, risk_free=data.risk_free, warnings=stored).warnings == stored


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MarketData(RETURNS.assign(B="n/a")), "'B' of returns is not numeric (it holds 'n/a')."),
        (lambda: MarketData(RETURNS.assign(B=[[1]] * len(RETURNS))), "(it holds '[1]')."),
        (lambda: MarketData(RETURNS.iloc[:1].set_axis(["2021-13-01"])), "2200, and has '2021-13-01'."),
        (lambda: MarketData(RETURNS, [[1], [1, 2]]), "factors must be a pandas DataFrame"),
        (lambda: MarketData(RETURNS, notes=None), "notes must be a tuple or a list"),
        (lambda: MarketData(pd.DataFrame(0.0, RETURNS.index, range(5001))), "Pass fewer in returns."),
        (lambda: MarketData(RETURNS).select("A,A"), "assets names 'A' more than once"),
        (lambda: MarketData(RETURNS).select(5), "assets must be a list of names"),
        (lambda: MarketData(RETURNS).select(start="2030"), "within start 2030-01-01"),
        (lambda: MarketData(RETURNS).select(start="2021", end="2020"), "start 2021-01-01 is after end"),
        (lambda: MarketData(RETURNS).select(end="soon"), "end 'soon' is not a date"),
    ],
)
def test_errors_name_the_argument_and_no_flag(build, message):
    with pytest.raises(DataError) as caught:
        build()
    assert message in str(caught.value)
    assert "--" not in str(caught.value)
