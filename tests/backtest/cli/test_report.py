import shutil
from pathlib import Path

import pandas as pd
import pytest

import backtest

STORED = Path(__file__).parents[2] / "compatibility/rules"


@pytest.fixture
def sources(tmp_path):
    """Runs of both releases, in `old` and `new`, which must end as they began."""

    def contents():
        files = [path for name in ("old", "new") for path in (tmp_path / name).rglob("*")]
        return {path: path.is_file() and path.read_bytes() for path in files}

    shutil.copytree(STORED / "1", tmp_path / "old")
    shutil.copytree(STORED / "2", tmp_path / "new")
    before = contents()
    yield
    assert contents() == before


def test_a_comparison_is_written_to_a_new_folder(call, sources):
    done = call("report", "old", "new", "--out", "both", "--excel", "both/sheet.xlsx", "--latex", "sheet.tex")
    both = backtest.compare(["old", "new"])
    assert done.stdout == repr(both) + "\n"
    written = pd.read_csv("both/returns.csv", index_col="date", dtype=str).map(float)
    assert written.to_dict("list") == both.returns.to_dict("list")
    assert pd.read_csv("both/summary.csv")["strategy"].tolist() == list(both.summary().index)
    assert "comparison of 2 runs" in Path("both/report.html").read_text(encoding="utf-8")
    assert Path("both/sheet.xlsx").exists()
    assert "(old)" in Path("sheet.tex").read_text(encoding="utf-8")


def test_without_out_a_part_is_only_printed(call, sources, tmp_path):
    start = f"{backtest.load('new').dates[-3]:%Y-%m-%d}"
    done = call("report", "new", "--start", start)
    assert done.stdout.startswith(f"{start} to ")
    assert "Add --out NEW" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new", "old"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["new", "--out", "new"], "would change the run folder new"),
        (["old", "new", "--out", "old/../new/part"], "would change the run folder new"),
        (["old", "new", "--excel", "old/sheet.xlsx"], "would change the run folder old"),
        (["new", "--out", "old"], "holds a run or a sweep"),
        (["new", "--out", "old/run.json"], "Cannot write to old/run.json"),
        (["new", "--out", ""], "--out names no folder"),
        (["new", "--latex", "new/run.json"], "ends in .tex"),
        (["new", "--start", "soon", "--out", "part"], "--start 'soon' is not a date"),
        (["new", "--start", "2090", "--out", "part"], "ends on or after 2090-01-01"),
        (["new", "missing", "--out", "part"], "missing is not a run folder"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(call, sources, tmp_path, arguments, message):
    assert message in call("report", *arguments, code=2).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new", "old"]


def test_a_link_to_a_source_is_a_source(call, sources):
    Path("link").symlink_to("new")
    assert "would change the run folder" in call("report", "new", "--out", "link/part", code=2).stderr
