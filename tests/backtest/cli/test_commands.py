"""The command line, and study files."""

import json
import subprocess
import sys

import pandas as pd
import pytest

from backtest.cli.request import Request
from backtest.loading.plugins import Spec
from tests.helpers import ROOT, drofolio, market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    home = tmp_path_factory.mktemp("bare")
    done = drofolio("run", cwd=home)
    return done, next((home / "runs").iterdir())


def test_a_bare_run(bare):
    done, folder = bare
    assert done.stdout.splitlines()[1].split()[:2] == ["Strategy", "Cumulative"]
    assert "stand-ins" in done.stderr
    assert {"cumulative.png", "report.html", "run.json"} <= {path.name for path in folder.iterdir()}
    statuses = pd.read_csv(folder / "decisions.csv").groupby("strategy")["status"].agg(set).to_dict()
    assert statuses == {
        "factor-dro": {"certified"},
        "classic-dro": {"certified"},
        "saa": {"certified"},
        "equal-weight": {"ok"},
    }


def test_report_redraws_everything_the_same(bare, call):
    done, folder = bare
    drawn = {path: path.read_bytes() for path in (*folder.glob("*.csv"), folder / "report.html")}
    for path in drawn:
        path.unlink()
    assert call("report", folder).stdout == done.stdout
    assert {path: path.read_bytes() for path in drawn} == drawn


@pytest.mark.parametrize("label", ["factor-dro", "classic-dro"])
def test_explain_and_solve_agree_with_the_run(bare, call, tmp_path, label):
    folder, week = bare[1], ("--date", "2020-03-20", "--strategy", label)
    text = call("explain", folder, *week).stdout
    assert "Moment bounds that bind" in text
    assert ("SP500" in text) == (label == "factor-dro")
    assert (folder / f"explain-2020-03-20-{label}.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "p.json").write_text(call("explain", folder, *week, "--problem").stdout)
    solved = json.loads(call("solve", "p.json").stdout)
    decision = (
        pd.read_csv(folder / "decisions.csv").query("date == '2020-03-20' and strategy == @label").iloc[0]
    )
    assert (solved["status"], solved["risk"]) == ("certified", pytest.approx(decision["risk"], abs=1e-12))
    assert json.loads(call("solve", "p.json", "--weights", "AAPL=1").stdout)["risk"] > solved["risk"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--date", "2010-03-18"), "outside the run"),
        (("--date", "20/3/2020"), "YYYY-MM-DD"),
        (("--strategy", "factordro"), "Did you mean 'factor-dro'"),
        (("--strategy", "saa"), "no worst case"),
        (("--strategy", "saa", "--problem"), "Only factor-dro and classic-dro"),
        (("--plot", "x.doc"), "picture format"),
    ],
)
def test_what_cannot_be_explained(bare, call, arguments, words):
    assert words in call("explain", bare[1], *arguments, code=2).stderr


def test_explain_on_a_day_between_rows_names_the_decision_in_force(bare, call):
    words = "In force on 2020-03-18: the decision made for the period ending 2020-03-20.\n"
    on_the_day, between = (call("explain", bare[1], "--date", day) for day in ("2020-03-20", "2020-03-18"))
    assert between.stdout == words + on_the_day.stdout
    assert words in call("explain", bare[1], "--date", "2020-03-18", "--problem").stderr


def test_weights(call):
    done = call("weights", "--json", "--max-turnover", 0.1, "--holdings", "AAPL=0.5,KO=0.5")
    printed = json.loads(done.stdout)
    (record,) = printed["strategies"]
    assert (printed["last_date"], printed["stale"], record["status"]) == ("2022-12-23", True, "certified")
    assert "stale" in done.stderr
    assert record["weights"]["AAPL"] + record["weights"]["KO"] == pytest.approx(0.95, abs=1e-6)
    assert record["risk"] < record["holdings"]["risk"]
    assert "ambiguity set is empty" in call("weights", "--radius", 0.3, code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run --window 900", "901 are needed"),
        ("run --window 0", "window must be a whole number"),
        ("run --cost-bps nan", "cost_bps"),
        ("run --assets APPL", "Did you mean 'AAPL'"),
        ("run --strategy factor_dro", "Did you mean 'factor-dro'"),
        ("run --strategy saa:los=paper", "Did you mean 'loss'"),
        ("run --strategy saa:degree=two", "'degree' of saa must be a whole number"),
        ("run --strategy saa --strategy saa", "label"),
        ("run --loss expectile:0.2", "not convex"),
        ("run --radius wide", "radius"),
        ("run --preset papr", "Did you mean 'paper'"),
        ("run --max-weight 0.1", "add up to 0.8"),
        ("run --group tech=AAPL,MSFT", "NAME=A,B:MIN:MAX"),
        ("run --group tech=AAPL,MSFT:0.9: --max-weight 0.3", "the group 'tech' reach at most 0.6"),
        ("run --jobs 0", "jobs"),
        ("run missing.toml", "Cannot read missing.toml"),
        ("report nowhere", "not a run folder"),
        ("solve missing.json", "Cannot read missing.json"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(call, tmp_path, arguments, words):
    done = call(*arguments.split(), code=2)
    assert words in done.stderr.splitlines()[-1]
    assert not done.stdout
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    script = "import sys; from backtest.cli import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "pandas", "matplotlib", "clarabel"} & set(loaded)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples" / "studies").glob("*.toml")), ids=lambda path: path.stem
)
def test_the_example_studies(call, tmp_path, path):
    command, table = ("sweep", "sweep.csv") if path.stem == "sweep" else ("run", "summary.csv")
    call(command, path, "--end", "2019-03-01", "--out", "out")
    summary = pd.read_csv(tmp_path / "out" / table)
    assert summary["cumulative_return"].notna().all()
    assert summary["failed"].sum() + summary["uncertified"].sum() == 0


def test_a_flag_beats_the_study_which_beats_the_preset(tmp_path):
    (tmp_path / "s.toml").write_text(
        'preset = "paper"\nradius = 4\nresample = "stable"\n[data]\nprices = "my/p.csv"\n'
    )
    options = Request.of(str(tmp_path / "s.toml"), {"radius": "5", "resample": None}).options
    assert (options["radius"], options["resample"], options["loss"]) == (5, "stable", "paper")
    assert options["prices"] == str(tmp_path / "my" / "p.csv")
    assert "tickers" not in options
    assert "prices" not in Request.of(str(tmp_path / "s.toml"), {"returns": ["r.csv"]}).options
    assert Request.of(None, {"preset": "paper"}).options["tickers"] == "AAPL,MSFT,AMZN,C,JPM"


STUDY = 'window = 80  # é\nstrategy = ["saa:loss=cvar:0.9"]\n[data]\nreturns = "r.csv"\nstart = 2010-01-15\n'


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        STUDY.replace("window", "WINDOW")
        .replace("[data]", "[Data]")
        .replace("2010-01-15", '"2010-01-15"')
        .encode(),
        STUDY.replace(
            'strategy = ["saa:loss=cvar:0.9"]', '[[strategy]]\nname = "saa"\nloss = "cvar:0.9"'
        ).encode(),
    ],
    ids=["mark", "utf-16", "case", "table"],
)
def test_one_study_saved_in_other_ways(call, tmp_path, content):
    (tmp_path / "study").mkdir()
    market().returns.to_csv(tmp_path / "study" / "r.csv")
    (tmp_path / "study" / "s.toml").write_bytes(content)
    flags = ("--returns", "study/r.csv", "--window", 80, "--strategy", "saa", "--loss", "cvar:0.9")
    assert call("weights", "study/s.toml").stdout == call("weights", *flags).stdout


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"windw = 5", "Did you mean 'window'"),
        (b'window = "many"', "window must be a whole number"),
        (b'prices = "p.csv"', "belongs in the [data] table"),
        (b"[data]\nwindow = 5", "belongs at the top"),
        (b"[[strategy]]\nloss = 'paper'", "needs a name"),
        (b"window = 5\nWindow = 6", "twice"),
        (b"window = ", "not valid TOML"),
        (b"format = 2", "Upgrade"),
        (b"", "empty"),
        ("window\u00a0= 5".encode(), "no-break space"),
        (b"# caf\xe9", "line 1: the encoding is not UTF-8"),
    ],
)
def test_bad_studies(call, tmp_path, content, words):
    (tmp_path / "s.toml").write_bytes(content)
    stderr = call("run", "s.toml", code=2).stderr
    assert stderr.startswith("Error: s.toml")
    assert words in stderr


def test_an_option_that_reaches_nothing_is_reported(call):
    assert (
        "max_weight has no effect"
        in call("weights", "--strategy", "equal-weight", "--max-weight", 0.5).stderr
    )


@pytest.mark.parametrize(
    ("text", "name", "parameters"),
    [
        (
            "saa:loss=piecewise:0.1,1/1,0.1/0.6,label=x",
            "saa",
            {"loss": "piecewise:0.1,1/1,0.1/0.6", "label": "x"},
        ),
        (r"C:\code\mine.py:Mine:top-n=3", r"C:\code\mine.py:Mine", {"top_n": "3"}),
        ("saa:constraints=c.py:f", "saa", {"constraints": "c.py:f"}),
        ('saa:max_weight={"A": 0.1, "*": 1}', "saa", {"max_weight": '{"A": 0.1, "*": 1}'}),
    ],
)
def test_strategy_text(text, name, parameters):
    assert Spec.parse(text) == Spec(name, parameters)
