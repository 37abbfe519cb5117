"""Nothing that was typed is dropped in silence."""

import json
from importlib.metadata import EntryPoint
from typing import Annotated

import pytest
import typer

import backtest.cli
from tests.helpers import ROOT, market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")
WEIGHTS = "weights --offline --json --strategy saa"
PROBLEM = ROOT / "examples/problems/example-5.2.json"


def single_valued_flags():
    for name, command in typer.main.get_command(backtest.cli.build_app()).commands.items():
        for option in command.params:
            if option.param_type_name == "option" and not option.multiple and not option.is_flag:
                yield name, option.opts[0]


def test_every_flag_that_takes_one_value_refuses_two(call):
    flags = list(single_valued_flags())
    assert {"run", "sweep", "weights", "data", "solve", "explain"} <= {command for command, _ in flags}
    for command, flag in flags:
        message = call(command, "x", flag, "2", f"{flag}=3", code=2).stderr
        assert f"{flag} is given more than once, as '2' and '3'" in message


def test_opposite_switches_are_refused(call):
    assert "--expanding and --rolling" in call("run", "--rolling", "--expanding", code=2).stderr


def added(size: int = 1, loud: bool = False, tag: Annotated[list[str] | None, typer.Option()] = None):
    print(size, loud, tag)


def test_a_plugins_command_gets_the_same_rule(call, monkeypatch):
    point = EntryPoint("added", f"{__name__}:added", backtest.cli.GROUP)
    monkeypatch.setattr(backtest.cli, "entry_points", lambda group: [point])
    assert call("added", "--size=2", "--size=02", "--tag=a", "--tag=b").stdout == "2 False ['a', 'b']\n"
    assert "--size is given more than once" in call("added", "--size=2", "--size=3", code=2).stderr
    assert "--loud and --no-loud" in call("added", "--loud", "--no-loud", code=2).stderr


@pytest.mark.parametrize(
    ("repeated", "once"),
    [
        ("--max-weight JNJ=0.1 --max-weight MSFT=0.2", "--max-weight JNJ=0.1,MSFT=0.2"),
        ("--max-weight 0.2 --max-weight JNJ=0.1", "--max-weight JNJ=0.1,*=0.2"),
        ("--max-weight JNJ=0.1,0.2 --max-weight *=0.20", "--max-weight JNJ=0.1,*=0.2"),
        ('--max-weight {"JNJ":0.1} --max-weight 0.2', "--max-weight JNJ=0.1,*=0.2"),
        ("--min-weight AAPL=0.3 --min-weight JPM=0.2", "--min-weight AAPL=0.3,JPM=0.2"),
        ("--assets KO,JPM --assets JPM,AAPL", "--assets KO,JPM,AAPL"),
        (
            "--residuals none --factor-names Size --factor-names Value",
            "--residuals none --factor-names Size,Value",
        ),
        (
            "--max-turnover 0.1 --holdings KO=0.5 --holdings JPM=0.5",
            "--max-turnover 0.1 --holdings KO=0.5,JPM=0.5",
        ),
        ("--max-weight 0.2 --max-weight .2 --window 99 --window 99 --json", "--max-weight 0.2 --window 99"),
        ("--time-limit 10 --time-limit 10.0 --expanding --expanding", "--expanding"),
        ("--group a=KO::0.1 --group a=KO::0.1", "--group a=KO::0.1"),
    ],
)
def test_repeats_that_have_a_meaning_are_merged(call, repeated, once):
    assert call(*f"{WEIGHTS} {repeated}".split()).stdout == call(*f"{WEIGHTS} {once}".split()).stdout


def test_factors_come_from_every_file(call, tmp_path):
    data = market()
    data.returns.to_csv(tmp_path / "r.csv")
    for name in data.factors:
        data.factors[[name]].to_csv(tmp_path / f"{name}.csv")
    arguments = "data --returns r.csv --factors f0.csv --factors f1.csv --factors f0.csv"
    done = call(*arguments.split())
    assert done.stdout.startswith("date,A,B,C,D,f0,f1\n")


def test_tickers_and_solves_weights_are_merged(call):
    from backtest.cli.request import Request

    assert Request.of(None, {"tickers": ["A,B", "B, C"]}).options["tickers"] == ["A", "B", "C"]
    first, second, *_ = json.loads(PROBLEM.read_text())["returns"]
    done = call("solve", PROBLEM, "--weights", f"{first}=0.25", "--weights", f"{second}=0.75")
    assert list(json.loads(done.stdout)["weights"].values())[:2] == [0.25, 0.75]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--max-weight JNJ=0.1 --max-weight JNJ=0.2", "--max-weight gives JNJ twice, as 0.1 and 0.2"),
        ("--max-weight 0.3 --max-weight 0.4", "--max-weight gives * (every other asset) twice"),
        ("--min-weight 0.01 --min-weight *=0.02", "--min-weight gives * (every other asset) twice"),
        ("--max-weight none --max-weight 0.4", "Cannot read 'none'"),
        ("--holdings KO=0.5 --holdings KO=0.4", "--holdings gives KO twice"),
        ("--group a=KO::0.1 --group a=KO::0.2", "--group gives 'a' twice"),
        ('--max-weight {"KO":0.1,"KO":0.2}', "'KO' is given twice"),
        ('--strategy classic-dro:max_weight={"KO":0.1,"KO":0.2}', "'KO' is given twice"),
    ],
)
def test_repeats_in_conflict_are_refused(call, arguments, words):
    assert words in call(*f"{WEIGHTS} {arguments}".split(), code=2).stderr


@pytest.mark.parametrize(
    "study",
    [
        '[[strategy]]\nname = "saa:degree=1"\ndegree = 2',
        '[[strategy]]\nname = "saa"\ndegree = 1\nDegree = 2',
        '[[strategy]]\nname = "saa"\nName = "equal-weight"',
        '[[strategy]]\nname = "saa"\nmax_weight = 0.3\nMax-Weight = 0.4',
        '[[strategy]]\nname = "mine.py:Mine"\nlook-back = 3\nlook_back = 4',
        "[sweep]\ncost-bps = [1]\ncost_bps = [2]",
        "[sweep]\nwindow = [60]\nWindow = [70]",
    ],
)
def test_a_study_cannot_give_one_key_two_values(call, tmp_path, study):
    (tmp_path / "s.toml").write_text(study)
    assert "is given twice" in call("weights", "s.toml", code=2).stderr


def test_a_study_may_give_one_key_the_same_value_twice(call, tmp_path):
    (tmp_path / "s.toml").write_text('[[strategy]]\nname = "saa:degree=1"\ndegree = 1\nDegree = 1')
    assert "certified" in call("weights", "s.toml").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            "weights s.toml --max-weight KO=0.2",
            "--max-weight replaces the study's whole table, and drops JNJ",
        ),
        ("weights s.toml --group b=KO::0.2", "--group replaces the study's whole table, and drops a"),
        ("weights s.toml", "delay has no effect"),
        ("weights --strategy equal-weight --holdings KO=1", "--holdings has no effect"),
        ("data --source alphavantage", "--source has no effect"),
        ("data --units percent", "--units has no effect"),
        ("data --factor-units percent", "--factor-units has no effect"),
        ("sweep s.toml --window 460", "--window replaces the study's sweep over window"),
        ("run --strategy equal-weight --window 460 --seeds 3", "seeds has no effect"),
    ],
)
def test_what_is_set_aside_is_named(call, tmp_path, arguments, words):
    (tmp_path / "s.toml").write_text(
        'strategy = "saa"\ndelay = 1\nmax_weight = {JNJ = 0.1}\ngroups.a = {assets = ["JPM"], max = 0.5}\n'
        "[sweep]\nwindow = [450, 455]\ncost_bps = [0, 5]"
    )
    assert call(*arguments.split()).stderr.count(words) == 1
