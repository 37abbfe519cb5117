"""The page in chromium, by mouse, keyboard and touch."""

import re
import shlex
import shutil
from contextlib import contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest

from backtest.explorer import page as page_module
from backtest.explorer import write_explorer
from tests.backtest.explorer.pages import NAMES, Fearful, awkward_run, day, eventful_run, held_rows
from tests.backtest.report.test_report import BROWSER_FLAGS
from tests.backtest.runs import Dice, Forecaster, market, run

api = pytest.importorskip("playwright.sync_api")
expect = api.expect
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)


class Explorer:
    """An open page, and the run that it should show."""

    def __init__(self, page, result):
        self.page, self.result = page, result

    def go(self, label, period):
        fragment = urlencode({"date": day(self.result, period), "strategy": label})
        self.page.evaluate("fragment => { location.hash = fragment }", fragment)
        self.shows(period, label)

    def shows(self, period, label=""):
        expect(self.page.locator("#period-title")).to_contain_text(f"{day(self.result, period)} · {label}")

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def cells(self, table):
        script = "table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent))"
        return self.page.locator(table).evaluate(script)

    def plotted(self, expression):
        return self.page.locator("#charts").evaluate(f"charts => charts.{expression}")

    def dates_in_view(self):
        return [pd.Timestamp(end) for end in self.plotted("layout.xaxis.range")]

    def spot(self, period, height):
        """Where a period is on the screen, at a share of the charts' height."""
        self.page.locator("#charts").scroll_into_view_if_needed()
        box = self.page.locator("#charts .nsewdrag").last.bounding_box()
        start, end = self.dates_in_view()
        share = (self.result.dates[period] - start) / (end - start)
        return box["x"] + share * box["width"], box["y"] + height * box["height"]


@contextmanager
def opened(browser, result, folder, fragment="", **device):
    """It fails if the page asked for anything but itself, or complained."""
    address, requests, complaints = write_explorer(result, folder).as_uri(), [], []
    # West of Greenwich, a date that is read as local time falls on the day before.
    options = {"viewport": {"width": 1400, "height": 1000}, "timezone_id": "America/Los_Angeles"}
    with browser.new_context(**options | device) as context:
        page = context.new_page()
        context.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(address + fragment)
        expect(page.locator("#starting")).to_have_count(0)
        yield Explorer(page, result)
    assert {request.partition("#")[0] for request in requests} == {address}
    assert complaints == []


@pytest.fixture(scope="module")
def awkward(browser, tmp_path_factory):
    with opened(browser, awkward_run(), tmp_path_factory.mktemp("explorer")) as explorer:
        yield explorer


@pytest.fixture
def explorer(awkward):
    awkward.page.click("#zoom-all")
    awkward.go(NAMES[0], 60)
    return awkward


def percent(value, style=".2f"):
    text = format(100 * value, style).replace("-", "\N{MINUS SIGN}")
    return (text if text.strip("+\N{MINUS SIGN}0.") else text.lstrip("+\N{MINUS SIGN}")) + "%"


@pytest.mark.parametrize(("period", "height"), [(70, 0.2), (90, 0.55), (110, 0.9)])
def test_a_click_on_any_chart_shows_the_runs_numbers(explorer, period, height):
    result, label = explorer.result, NAMES[0]
    explorer.page.mouse.click(*explorer.spot(period, height))
    explorer.shows(period, label)
    mark = explorer.page.locator("#mark").bounding_box()
    assert mark["x"] + mark["width"] / 2 == pytest.approx(explorer.spot(period, height)[0], abs=1)
    history = result.risk_history(label).iloc[period]
    assert explorer.text("#return") == percent(result.returns[label].iloc[period], "+.2f")
    shown = [explorer.text(tile) for tile in ("#loss", "#bound", "#forecast")]
    assert shown == [percent(history[column]) for column in ("loss", "risk", "forecast")]

    weights, returns = result.weights(label), held_rows(result.data.returns)
    grown = weights.iloc[period - 1] * (1 + returns.iloc[period - 1])
    held, earned = weights.iloc[period], returns.iloc[period]
    moves = [held - grown / grown.sum(), earned, held * earned]
    assert explorer.cells("#positions")[1:-1] == [
        [asset, percent(held[asset]), "", *(percent(move[asset], "+.2f") for move in moves)]
        for asset in held.sort_values(ascending=False).index
    ]

    factors = held_rows(result.data.factors).iloc[period]
    assert explorer.cells("#scenarios") == [
        ["Scenario", "Probability", "Portfolio", *factors.index, "Shock"],
        ["Happened", "", *(percent(value, "+.1f") for value in [held @ earned, *factors]), "n/a"],
        ["1", "10.00%", *[percent(-0.08, ".1f")] * 6, "\N{MINUS SIGN}2.0"],
        ["2", "90.00%", *["+1.0%"] * 6, "+0.5"],
    ]
    certificate = explorer.text("#certificate")
    for words in ("certified", "2.0000% of wealth a week", "worst 10% of outcomes", "3.0e-9", "Order\n2."):
        assert words in certificate
    assert shlex.split(explorer.text("#command"))[3:] == ["--date", day(result, period), "--strategy", label]


def test_the_lines_are_the_runs(explorer):
    wealth = (1 + explorer.result.returns[NAMES[0]]).cumprod()
    history = explorer.result.risk_history(NAMES[0])
    by_axis = {
        axis: explorer.plotted(f"data.filter(trace => trace.yaxis == '{axis}').map(trace => trace.y)")
        for axis in ("y", "y2", "y3")
    }
    np.testing.assert_allclose(by_axis["y"][0], [1, *wealth], rtol=1e-8)
    np.testing.assert_allclose(by_axis["y2"][0][1:], wealth / wealth.cummax().clip(lower=1) - 1, atol=1e-8)
    assert explorer.dates_in_view()[0] == explorer.result.boundaries[0]
    assert explorer.plotted("calcdata[0][1].x") == explorer.result.dates[0].timestamp() * 1000
    losses, _, forecast, bound = by_axis["y3"]
    drawn = np.array([losses[1::3], bound[::2], forecast[::2]], dtype=float).T
    np.testing.assert_allclose(drawn, history[["loss", "risk", "forecast"]], rtol=1e-8)


def test_a_drag_on_one_chart_zooms_all_and_a_double_click_undoes_it(explorer):
    mouse, dates = explorer.page.mouse, explorer.result.dates
    whole, heights = explorer.dates_in_view(), explorer.plotted("layout.yaxis.range")
    mouse.move(*explorer.spot(20, 0.55))
    mouse.down()
    mouse.move(*explorer.spot(40, 0.55), steps=4)
    mouse.up()
    expect(explorer.page.locator("#charts .xtick").last).not_to_contain_text("2003")
    for end, date in zip(explorer.dates_in_view(), dates[[20, 40]], strict=True):
        assert abs(end - date) < pd.Timedelta(days=3)
    assert explorer.plotted("data.every(trace => (trace.xaxis ?? 'x') == 'x')")
    assert np.ptp(explorer.plotted("layout.yaxis.range")) < np.ptp(heights)
    explorer.shows(60)
    mouse.dblclick(*explorer.spot(30, 0.2), delay=20)
    expect(explorer.page.locator("#charts .xtick").last).to_contain_text("2003")
    assert explorer.dates_in_view() == whole


def test_hovering_lists_the_lines_that_are_switched_on(explorer):
    page, result = explorer.page, explorer.result
    page.locator("#switches input").nth(1).uncheck()
    assert page.locator("#charts .subplot.xy .trace").count() == len(NAMES)
    page.mouse.move(*explorer.spot(30, 0.2))
    expect(page.locator("#tooltip")).to_contain_text(day(result, 30))
    rows = explorer.cells("#hovered")[1:]
    names = [NAMES[0], *NAMES[2:4], f"{NAMES[4]} [LOOK-AHEAD]", NAMES[5], f"{NAMES[0]} (benchmark)"]
    assert [row[0] for row in rows] == names
    assert rows[0][2] == f"{(1 + result.returns[NAMES[0]].iloc[:31]).prod():.3f}"
    page.locator("#switches input").nth(1).check()
    expect(page.locator("#tooltip")).to_be_hidden()
    assert page.locator("#charts .subplot.xy .trace").count() == len(NAMES) + 1


def test_the_keyboard_reaches_every_week(explorer):
    page, keys = explorer.page, explorer.page.keyboard
    page.locator("#switches input").last.focus()
    keys.press("Tab")
    expect(page.locator("#charts")).to_be_focused()
    expect(page.locator("#charts")).to_have_css("outline-style", "solid")
    for key, period in (("ArrowRight", 61), ("PageUp", 9), ("Home", 0), ("ArrowLeft", 0), ("End", 119)):
        keys.press(key)
        explorer.shows(period)
    keys.press("+")
    assert explorer.dates_in_view()[0] > explorer.result.dates[70]
    keys.press("Home")
    explorer.shows(0)
    assert explorer.dates_in_view()[0] < explorer.result.dates[0]

    page.focus("#strategy")
    keys.press("ArrowDown")
    explorer.shows(0, NAMES[1])
    keys.press("Tab")
    keys.press("Tab")
    keys.type(f"{explorer.result.dates[70] - pd.Timedelta(days=3):%m%d%Y}")
    explorer.shows(70)
    page.fill("#date", "1999-01-01")
    expect(page.locator("#notice")).to_contain_text("Give a date from 2001-02-02")
    explorer.shows(70)


def test_shortcuts(explorer):
    page, result, label = explorer.page, explorer.result, NAMES[2]
    page.select_option("#strategy", index=2)
    returns, history = result.returns[label].to_numpy(), result.risk_history(label)
    passed = np.flatnonzero(history["loss"] > history["risk"])
    wealth = np.cumprod(1 + returns)
    for button, period in (
        ("next-passed", passed[passed > 60][0]),
        ("previous-passed", passed[passed <= 60][-1]),
        ("worst", returns.argmin()),
        ("next-worst", returns.argsort()[1]),
        ("deepest", (wealth / np.maximum.accumulate(np.maximum(wealth, 1))).argmin()),
        ("largest-trade", 1 + result.turnover[label].iloc[1:].argmax()),
        ("next-trouble", 100),
        ("next", 101),
    ):
        page.click(f"#{button}")
        explorer.shows(period, label)
    assert "not on one week's loss" in explorer.text("#bound-note")
    assert f"Here {len(passed)} of 119 exceeded it" in explorer.text("#bound-note")
    explorer.go(NAMES[3], 5)
    page.click("#next-passed")
    assert explorer.text("#notice") == "This strategy has no loss above a bound."


def test_names_stay_text_and_come_back_from_the_address(explorer):
    page = explorer.page
    for place, label in enumerate(NAMES):
        page.select_option("#strategy", index=place)
        explorer.shows(60, label)
        assert parse_qs(urlsplit(page.evaluate("location.href")).fragment)["strategy"] == [label]
        assert explorer.text("#risk-title").startswith(label)
        assert page.locator("main :is(a, b, script, .modebar-btn)").count() == 0
    assert NAMES[0] in explorer.text("#outcome .alarm")
    page.reload()
    explorer.shows(60, NAMES[-1])
    expect(page.locator("#starting")).to_have_count(0)
    page.evaluate("location.hash = 'date=2002-02-30&strategy=<b>constructor</b>'")
    expect(page.locator("#notice")).to_contain_text(
        "2002-02-30, is not in this run. The link's strategy, <b>constructor</b>,"
    )
    explorer.shows(60, NAMES[-1])


def test_merged_scenarios_open_one_by_one(explorer):
    explorer.go(NAMES[1], 3)
    assert [row[:2] for row in explorer.cells("#scenarios")[2:]] == [
        ["1", "3.33%"],
        ["2 (mean of 29)", "96.67%"],
    ]
    explorer.page.locator("#worst-case button").press("Enter")
    assert len(explorer.cells("#scenarios")) == 2 + 30
    expect(explorer.page.locator("#worst-case button")).to_be_focused()


def test_the_charts_follow_the_window_even_while_one_is_hidden(explorer):
    page = explorer.page
    explorer.go(NAMES[3], 3)
    page.set_viewport_size({"width": 600, "height": 1000})
    explorer.go(NAMES[0], 3)
    for chart in ("#charts", "#scenario-chart"):
        width = page.locator(chart).bounding_box()["width"]
        drawn = page.locator(f"{chart} .main-svg").first
        expect(drawn).to_have_attribute("width", re.compile(rf"^{int(width)}\b"))
    page.set_viewport_size({"width": 1400, "height": 1000})


def test_the_policy_lets_no_other_script_run_and_nothing_be_fetched(browser, tmp_path):
    with browser.new_page() as page:
        page.goto(write_explorer(eventful_run(), tmp_path).as_uri())
        outcome = page.evaluate(
            """async () => {
                const script = Object.assign(document.createElement("script"), {text: "window.ran = 1"});
                document.body.append(script);
                const fetched = await fetch("data:,x").then(() => "fetched", () => "refused");
                return [window.ran ?? "not run", fetched];
            }"""
        )
    assert outcome == ["not run", "refused"]


def test_every_kind_of_week_is_explained(browser, tmp_path):
    with opened(browser, eventful_run(), tmp_path) as explorer:
        for label, period, phrases in (
            ("careful", 0, ["failed, so the portfolio was kept as it stood: no data yet", "Cash\t100.00%"]),
            (
                "careful",
                1,
                ["Not proved optimal: it ran out of time", "not proved to be the worst", "Cash\t20.00%"],
            ),
            (
                "careful",
                2,
                ["It chose not to trade. The decision for 2001-02-09", "B was halted", "no price"],
            ),
            ("careful", 4, ["C has no later price", "for the weights decided for 2001-02-09"]),
            ("careful", 6, ["Cash, borrowed\t\N{MINUS SIGN}25.00%", "This decision has no worst case"]),
            ("short", 0, ["is a short position", "This strategy has no worst case", "claims no proof"]),
            ("short", 5, ["Ruin: all the wealth was lost", "\N{MINUS SIGN}100.00%"]),
            ("short", 7, ["Ruin came on 2001-03-09"]),
        ):
            explorer.go(label, period)
            words = explorer.text("#period").replace("\n\t", "\t")
            assert [phrase for phrase in phrases if phrase not in words] == []
            assert not [word for word in ("NaN", "undefined", "null", "false") if word in words]
        explorer.page.check("#log-scale")
        assert np.isfinite(explorer.plotted("layout.yaxis.range")).all()


@pytest.mark.parametrize(
    ("step", "frequency", "title"),
    [("B", "daily", "Day of 2001-01-15"), ("ME", "monthly", "Month ending 2001-07-31")],
)
def test_days_and_months_between_rebalances(browser, tmp_path, step, frequency, title):
    result = run(
        market(periods=9, step=step, frequency=frequency), {"f": Forecaster(0.02)}, rebalance_every=3
    )
    with opened(browser, result, tmp_path, f"#date={day(result, 2)}") as explorer:
        assert explorer.text("#period-title") == f"{title} · f"
        assert (
            f"No decision was due, so the weights drifted with prices. The decision for {day(result, 0)}"
            in explorer.text("#outcome")
        )
        happened = held_rows(result.data.returns).iloc[2]
        assert explorer.cells("#scenarios")[1][3:] == [percent(value, "+.1f") for value in happened]
        assert "week" not in explorer.text("main").lower()


def test_300_assets_on_a_phone_with_detail_cut(browser, tmp_path, monkeypatch):
    result = run(market(periods=20, assets=300), {"a long name " * 6 + "!": Fearful(70), "dice": Dice()})
    monkeypatch.setattr(page_module, "MOST_BYTES", 0)
    phone = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
    with opened(browser, result, tmp_path, **phone) as explorer:
        for period in (3, 15):
            explorer.page.touchscreen.tap(*explorer.spot(period, 0.5))
            explorer.shows(period)
        assert explorer.page.evaluate("document.documentElement.scrollWidth") == 390
        assert "at most 5 assets" in explorer.text("#cuts")
        assert "the 70 scenarios one by one; 296 more assets" in explorer.text("#worst-case")
        assert explorer.cells("#positions")[6][:2] == ["295 others", "98.333%"]
