"""Every notebook runs offline, and docs/paper.md has the figures that they compute."""

import json
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

import datafeeds
from tests.helpers import ROOT, offline

NOTEBOOKS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))
# A last cell for each notebook whose tables the tests read.
TABLES = {"paper_examples": ["example_1", "example_2", "figure_1"], "paper_backtest": ["spread"]}
Execute = Callable[..., Any]
notebook_format: Any = nbformat


def read(name: str) -> Any:
    return notebook_format.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def outputs(notebook: Any) -> list[Any]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook: Any) -> str:
    return "".join(output.get("text", "") for output in outputs(notebook))


def tables(notebook: Any) -> Any:
    return json.loads("".join(output.text for output in notebook.cells[-1].outputs))


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


@pytest.fixture(scope="module")
def execute(tmp_path_factory: pytest.TempPathFactory) -> Execute:
    @cache
    def run(name: str, real_data: Path | str = "") -> Any:
        notebook, folder = read(name), tmp_path_factory.mktemp(name)
        wanted = ", ".join(f"{table}.reset_index().to_numpy().tolist()" for table in TABLES.get(name, []))
        notebook.cells.append(notebook_format.v4.new_code_cell(f"import json\nprint(json.dumps([{wanted}]))"))
        # With no folders to search, the only kernel is this interpreter.
        kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        inherited = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
        variables = {"DROFOLIO_OFFLINE": "1", "DROFOLIO_REAL_DATA": str(real_data), "IPYTHONDIR": str(folder)}
        with offline(folder) as guard:
            client = NotebookClient(notebook, km=kernel, timeout=None)
            return client.execute(cwd=folder, env=inherited | variables | guard, cleanup_kc=True)

    return run


@pytest.fixture(scope="module")
def page() -> str:
    return (ROOT / "docs/paper.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_is_valid_and_saved_without_outputs(name: str) -> None:
    notebook = read(name)
    notebook_format.validate(notebook)
    assert not outputs(notebook)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_runs_offline_and_draws(execute: Execute, name: str) -> None:
    assert any("image/png" in output.get("data", {}) for output in outputs(execute(name)))


def test_the_examples_give_the_papers_answers(execute: Execute, page: str) -> None:
    first, second, trials = tables(execute("paper_examples"))
    pairs = {"5.1 (i)": first[:2], "5.1 (ii)": first[2:], "5.2": second}
    for example, (paper, ours) in pairs.items():
        assert ours[-1] == "certified"
        assert ours[1:-1] == pytest.approx(paper[1:-1], abs=1e-4)
        risks = [f"{answer[1]:.4f}" for answer in (paper, ours)]
        weights = [", ".join(f"{abs(weight):.4f}" for weight in answer[2:-1]) for answer in (paper, ours)]
        assert row(example, *risks, *weights) in page
    for size, median, spread, certified in trials:
        assert row(int(size), f"{median:.3f}", f"{spread:.3f}", int(certified)) in page


def test_the_backtest_says_when_it_uses_the_sample(execute: Execute) -> None:
    output = printed(execute("paper_backtest"))
    assert "Using the bundled sample, NOT the paper's data." in output
    assert "factor-dro: LOOK-AHEAD" in output


def test_the_backtest_on_the_papers_data(execute: Execute, real_data: Path, page: str) -> None:
    notebook = execute("paper_backtest", real_data)
    assert "Using the paper's data, from a folder." in printed(notebook)
    (spread,) = tables(notebook)
    for fit, strategy, *returns in spread:
        if fit == "Refitted weekly" or strategy in ("factor-dro", "saa"):
            (line,) = (line for line in page.splitlines() if line.startswith(row(fit, strategy)))
            stated = [int(percent) / 100 for percent in re.findall(r"(\d+)%", line)]
            assert returns == pytest.approx(stated, abs=0.0051)  # the page rounds to whole percents


@pytest.mark.parametrize("connected", [True, False])
def test_the_backtest_downloads_when_it_can(
    monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str], connected: bool
) -> None:
    sample = datafeeds.sample()

    def download(*, tickers: list[str], factors: str, start: str, end: str) -> datafeeds.MarketData:
        if not connected:
            raise datafeeds.NetworkError("No route.")
        return sample

    monkeypatch.setattr(datafeeds, "load", download)
    for variable in ("DROFOLIO_OFFLINE", "DROFOLIO_REAL_DATA"):
        monkeypatch.delenv(variable, raising=False)
    exec(next(cell.source for cell in read("paper_backtest").cells if cell.cell_type == "code"), {})
    expected = (
        "Using the paper's data, downloaded." if connected else "failed. No route.\nUsing the bundled sample"
    )
    assert expected in capsys.readouterr().out
