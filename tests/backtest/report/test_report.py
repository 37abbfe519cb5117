import csv
import math
import re
import shutil
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.report import FILES, verdict, write_report
from backtest.statistics import promised_risk, sharpe_differences
from backtest.statistics.sharpe import Comparison
from tests.backtest.runs import Fixed, Forecaster, Oracle, cash, equal, holding, market, run, run_each
from tests.backtest.statistics import simulations

# Nothing but the page may be fetched, and no name is resolved.
BROWSER_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
]
# Those that are off the page's centre with no other beside them.
LOPSIDED_FIGURES = """() => {
  const images = [...document.querySelectorAll('.figures img')];
  const box = image => image.getBoundingClientRect();
  const beside = (a, b) => a !== b && box(a).top < box(b).bottom && box(b).top < box(a).bottom;
  const centred = image => Math.abs(box(image).left + box(image).right - innerWidth) < 2;
  return images.filter(a => !centred(a) && !images.some(b => beside(a, b))).map(image => image.alt);
}"""


@pytest.fixture(scope="module")
def folder(mixed, tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    write_report(mixed, path)
    return path


def words(folder):
    html = (folder / "report.html").read_text(encoding="utf-8").split("</style>")[1]
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


def said(result):
    return " ".join(verdict.on_sharpe(result, Comparison(result)))


def with_ratios(*ratios):
    sample = next(simulations.samples("normal", 1, 600, ratios))
    return run_each(dict(zip("abc", sample.to_numpy().T, strict=False)))


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ((0.5, 0.5, 0.5), "does not show that any"),
        ((0.0, 2.0, 0.0), "b had the best Sharpe ratio"),
        ((2.0, 2.0, 0.0), "none is ahead of all the others"),
        ((3.0,), "a is above zero"),
        ((-3.0,), "a is below zero"),
        ((0.0,), "a cannot be told from zero"),
    ],
)
def test_the_verdict_follows_the_truth(ratios, expected):
    assert expected in said(with_ratios(*ratios))


def test_the_verdict_ignores_a_pair_that_stands_out_only_among_many():
    samples = simulations.samples("normal", 50, 100, [0.5] * 6)
    tables = ((sample, sharpe_differences(sample, periods_per_year=52)) for sample in samples)
    lucky = next(
        sample for sample, pairs in tables if pairs["p_value"].min() < 0.03 and not pairs["significant"].any()
    )
    assert "does not show that any" in said(run_each({f"s{name}": lucky[name] for name in lucky}))


def test_look_ahead_never_wins_the_verdict():
    text = said(run(market(), {"oracle": Oracle(), "equal": equal, "first": Fixed([1, 0, 0])}))
    assert "does not show that any" in text
    assert "Left out of this verdict: oracle [LOOK-AHEAD]." in text
    assert "supports no claim" in said(run(market(), [Oracle()]))


def test_the_page_tells_what_a_reader_must_know(mixed, folder):
    text = words(folder)
    realised = promised_risk(mixed)["realised"]
    for expected in (
        f"week stayed within the bound for <b>A&B</b> ({realised.iloc[0]:.2%} realised, 5.00% promised)",
        f"by more than luck explains, for $X$ ({realised.iloc[1]:.2%} realised, 0.00% promised; exceeded in",
        "the seed alone moved the cumulative return of _hidden",
        "LOOK-AHEAD: oracle saw the whole sample",
        f"{mixed.dates[117]:%Y-%m-%d} <b>A&B</b> failed the solver stalled",
        "$X$ uncertified the order reached its cap",
        "<script>prices</script>.csv 202605",
        "<b>A&B</b> looks stale",
        mixed.data.fingerprint(),
        *mixed.warnings,
    ):
        assert expected in text


def test_the_same_result_gives_the_same_bytes(mixed, folder, tmp_path):
    write_report(mixed, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(FILES)
    for name in FILES:
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_the_tables_mark_look_ahead_and_hold_no_formula(folder):
    for name in FILES[2 : FILES.index("calendar_returns.csv")]:
        with (folder / name).open(newline="", encoding="utf-8") as stream:
            rows = list(csv.DictReader(stream))
        assert not any(cell.startswith("=") for row in rows for cell in row.values())
        assert all((row["look_ahead"] == "True") == ("oracle" in row.values()) for row in rows)
    assert "'=1+1" in pd.read_csv(folder / "sharpe.csv")["strategy"].tolist()


def test_the_python_shown_repeats_the_run(tmp_path):
    strategies = {"equal": equal}
    result = run(market(), strategies, cost_bps=7, delay=1, out=tmp_path)
    (code,) = re.findall(
        "<pre>(.*?)</pre>", (tmp_path / "report.html").read_text(encoding="utf-8"), re.DOTALL
    )
    scope = {"strategies": strategies}
    exec(unescape(code).replace('"FOLDER"', repr(str(tmp_path))), scope)
    pd.testing.assert_frame_equal(scope["result"].returns, result.returns)
    assert repr(backtest.load(tmp_path)) == repr(result)


def test_a_command_is_shown_as_given_and_an_old_table_does_not_linger(tmp_path):
    provenance = {
        "command": "drofolio run 'a&b.toml' <in",
        "study": 'label = "</pre>"',
        "versions": {"x": "9"},
    }
    (tmp_path / "seed_spread.csv").write_text("stale")
    write_report(replace(run(market(5), [equal]), provenance=provenance), tmp_path)
    assert "drofolio run 'a&b.toml' <in The study file: label = \"</pre>\"" in words(tmp_path)
    assert "Versions x 9" in words(tmp_path)
    assert not (tmp_path / "seed_spread.csv").exists()


NOISE = np.random.default_rng(0).normal(0, 0.02, 60).tolist()
HARD_CASES = {
    "one period": (
        lambda: run(market(1), [Forecaster(0.03), equal]),
        "too short to tell skill from luck: 1 week",
    ),
    "one day": (lambda: run(market(1, step="B"), [equal]), "1 day"),
    "monthly": (lambda: run(market(40, step="ME"), [equal]), "40 months"),
    "identical": (lambda: run(market(), {f"s{n}": equal for n in range(13)}), "have the same Sharpe ratio"),
    "cash": (lambda: run(market(), [cash]), "cash (its returns do not vary)"),
    "ruin": (
        lambda: run(holding({"a": [*NOISE, -0.6, 0.1], "b": [0.0] * 62}), {"bust": Fixed([2, -1])}),
        "bust (it lost everything)",
    ),
    "ruin at once": (lambda: run(holding({"a": [-1.0, *NOISE]}), [Forecaster(0.03)]), "ruin 100.00%"),
    "gaps": (
        lambda: run(
            holding({"a": [*NOISE, math.nan], "b": [0.0] * 61}, benchmark=[math.nan, *NOISE]), [equal]
        ),
        "no return a 50.00%",
    ),
    "5,000 assets": (lambda: run(market(35, 5000), [equal]), "5,000: S0"),
    "50,000 periods": (
        lambda: run(holding({"a": np.resize(NOISE, 49_996) + 0.03}, "B"), [equal], rebalance_every=5000),
        "49,996 days",
    ),
    "other scripts": (lambda: run(market(assets=["株", "سهم"]), {"最小分散 Ω": equal}), "最小分散 Ω"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", HARD_CASES)
def test_hard_cases_get_a_report_that_says_what_is_so(case, tmp_path):
    make, expected = HARD_CASES[case]
    write_report(make(), tmp_path)
    assert expected in words(tmp_path)
    assert not re.search(r"\b(nan|inf|None)\b", words(tmp_path))
    assert (tmp_path / "report.html").stat().st_size < 3_000_000


def test_in_a_browser_it_fits_fetches_nothing_and_keeps_names_as_text(folder):
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    address, requests, complaints = (folder / "report.html").as_uri(), [], []
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        for width in (1400, 360):
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert page.locator("#verdict").bounding_box()["y"] < 200
        page.set_viewport_size({"width": 390, "height": 900})
        for heading in ("Sharpe", "Drawdown"):
            box = page.locator("#summary thead th", has_text=heading).bounding_box()
            assert box["x"] + box["width"] <= 390 - 14  # the page's margin
        page.set_viewport_size({"width": 1400, "height": 900})
        assert page.evaluate(LOPSIDED_FIGURES) == []
        links = page.evaluate("[...document.querySelectorAll('nav a')].map(link => [link.hash, link.text])")
        assert links == page.evaluate(
            "[...document.querySelectorAll('h2')].map(title => ['#' + title.parentNode.id, title.innerText])"
        )
        assert page.locator("#summary tbody th").all_inner_texts()[:4] == [
            "<b>A&B</b>",
            "$X$",
            "=1+1",
            "_hidden",
        ]
        assert page.locator("b, u, i, script").count() == 0
        loaded = page.evaluate("[...document.images].map(image => image.naturalWidth > 0 && image.alt != '')")
    assert len(loaded) >= 12
    assert all(loaded)
    assert [request for request in requests if not request.startswith("data:")] == [address]
    assert complaints == []
