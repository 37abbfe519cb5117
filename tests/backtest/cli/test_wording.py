"""What the commands say of slips and bad input, and the labels that they take."""

import json
import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.helpers import ROOT, market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")
PROBLEM = json.loads((ROOT / "examples/problems/example-5.2.json").read_text())
SHORT = ("--window", "465", "--jobs", "1", "--out", "out")
INTERNALS = re.compile(
    r"collections\.|typing\.|Literal|<class|np\.|datetime\.|Input should"
    r"|valid (string|dict)|\w+Error|None|\bstr\b"
)


def test_slips_are_said_once_and_kept_in_the_report(call, tmp_path):
    (tmp_path / "s.toml").write_text('max_weight = 30\nstrategy = ["saa:loss=cvar:0.05", "classic-dro"]')
    for done in (call("run", "s.toml", "--cost-bps", 0.001, *SHORT), call("report", "out")):
        assert done.stderr.count("probably meant") == 3
    assert (tmp_path / "out/report.html").read_text(encoding="utf-8").count("probably meant") == 3
    assert call("weights", "s.toml").stderr.count("probably meant") == 2


def test_solve_warns_of_slips_in_its_file(call, tmp_path):
    asset = next(iter(PROBLEM["returns"]))
    problem = {key: value for key, value in PROBLEM.items() if key != "level"}
    problem |= {"loss": {"cvar": 0.05}, "constraints": {"upper": {asset: 30}}}
    (tmp_path / "p.json").write_text(json.dumps(problem))
    assert call("solve", "p.json").stderr.count("probably meant") == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--max-weight 30%", "must be a number or a table of numbers, not '30%'"),
        ("--max-weight [1]", "must be a number or a table of numbers, not [1]"),
        ("--window 2.5", "--window must be a whole number, not '2.5'"),
        ("--window 2 --window x", "--window must be a whole number, not '2' and 'x'"),
        ("--cost-bps 5%", "--cost-bps must be a number, not '5%'"),
        ("--support ball", "must be 'ellipsoid' or 'box', not 'ball'"),
        ("--radius true", "must be a number or 'cover', not true"),
        ("--strategy saa:degree=1.5", "must be a whole number, not '1.5'"),
        ("--strategy saa:groups=3", "must be a table of tables"),
        ("--strategy saa:constraints=3", "file.py:Name"),
        ("--strategy saa:loss=3", "Unknown loss"),
        ("--strategy saa:turnover_penalty=none", "must be a number"),
        ("--group a=KO:none:", "must be a number, not none"),
        ("--group a=KO:1" + "0" * 400 + ":", "must be a number"),
        ("--radius " + "[" * 5000, "must be a number or 'cover'"),
        ("--out ~nobody-at-all/x", "~nobody-at-all"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_flag_is_refused_in_plain_words(call, arguments, words):
    message = call("run", *arguments.split(), code=2).stderr.splitlines()[-1]
    assert words in message
    assert not INTERNALS.search(message)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ("window = 2020-01-01", "window must be a whole number, not 2020-01-01"),
        ("expanding = 1", "expanding must be true or false, not 1"),
        ('max_weight = {KO = "a"}', "must be a number or a table of numbers, not {'KO': 'a'}"),
        ("data.assets = [1]", "data.assets must be text or a list of text"),
        ("data.start = 2020", "data.start must be text or a date"),
        ("[[strategy]]\nname = 'saa'\ndegree = 10:00:00", "not 10:00:00"),
        ("[[strategy]]\nname = 'saa'\nloss = {slopes = [[1], 2], intercepts = [0]}", "slopes must be a"),
        ("window = " + "9" * 5000, "too many digits"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ('out = "a\\u0000"', "control character"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_study_is_refused_in_plain_words(call, tmp_path, study, words):
    (tmp_path / "s.toml").write_text(study)
    message = call("run", "s.toml", code=2).stderr.splitlines()[-1]
    assert words in message
    assert not INTERNALS.search(message)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"factors": None}, "factors must be a list, not null"),
        ({"factors": []}, "factors must not be empty"),
        ({"returns": []}, "returns must be a table"),
        ({"format": 10**400}, "format must be a smaller number"),
        ({"residual": {"loadings": [10**400]}}, "loadings must be"),
        ({"format": 3}, "format must be 1 or 2, not 3"),
        ({"level": float("nan")}, "level must be a finite number"),
    ],
)
def test_a_bad_problem_file_is_refused_in_plain_words(call, tmp_path, change, words):
    (tmp_path / "p.json").write_text(json.dumps(PROBLEM | change))
    message = call("solve", "p.json", code=2).stderr
    assert words in message
    assert not INTERNALS.search(message)


def test_other_odd_input_is_refused_in_plain_words(call, tmp_path):
    (tmp_path / "s.toml").write_text("[sweep]\nassets = [[[1]]]")
    (tmp_path / "p.json").write_text("9" * 5000)
    folder = shutil.copytree(ROOT / "tests/compatibility/rules/1", tmp_path / "run")
    manifest = json.loads((folder / "run.json").read_text())

    def assert_refused(words, *arguments):
        message = call(*arguments, code=2).stderr.splitlines()[-1]
        assert words in message
        assert not INTERNALS.search(message)

    assert_refused("list of lists", "sweep", "s.toml")
    assert_refused("too many digits", "solve", "p.json")
    assert_refused("Cannot read the date", "explain", folder, "--date=-1")
    assert_refused("Cannot read", "report", "a" * 300)
    for damaged in ({}, manifest | {"settings": []}, manifest | {"strategies": []}):
        (folder / "run.json").write_text(json.dumps(damaged))
        assert_refused("is damaged", "report", folder)


@pytest.mark.parametrize("value", [np.float64(-1.5), np.int64(-3), np.array([1.0]), int, np.str_("a")])
def test_numpy_values_are_shown_as_plain_ones(value):
    with pytest.raises(backtest.InputError) as raised:
        backtest.run(market(), "equal-weight", window=value)
    assert not INTERNALS.search(str(raised.value))


FAMILY = "\U0001f468\u200d\U0001f469\u200d\U0001f467"
SCOTLAND = "\U0001f3f4\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f"
LABELS = [
    f"low\u00a0risk\u202f{FAMILY}",
    f"\U0001f1eb\U0001f1f7 \u2764\ufe0f {SCOTLAND} \U0001fa77",
    FAMILY * 60,
]


def test_labels_with_no_break_spaces_and_emoji_reach_every_output(call, tmp_path):
    chosen = [f"--strategy=classic-dro:label={label}" for label in LABELS]
    (tmp_path / "s.toml").write_text("[sweep]\ncost_bps = [0, 5]")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        printed = [call("run", *chosen, *SHORT), call("sweep", "s.toml", *chosen, *SHORT[:-1], "swept")]
        for label in LABELS:
            assert label in call("explain", "out", "--strategy", label).stdout
    assert not [warning for warning in caught if "Glyph" in str(warning.message)]
    assert backtest.load(tmp_path / "out").labels == LABELS
    assert list(pd.read_csv(tmp_path / "out/returns.csv"))[1:] == LABELS
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for text in (page, *(done.stdout for done in printed)):
        assert all(label in text for label in LABELS)


@pytest.mark.parametrize(
    "label",
    ["a\nb", "a\tb", "a\x1b[0m", "a\x85", "a\u2028b", "a\u202eb", "a\ud800", "\u00a0", "\u200d", "\ufe0f"],
    ids=ascii,
)
def test_line_breaks_controls_and_blanks_are_no_labels(label):
    with pytest.raises(backtest.InputError, match="cannot be a label"):
        backtest.run(market(), {label: "equal-weight"}, window=80)
