"""Record a release for tests/compatibility: its interface, its programs, its results and what it stores.

Run it once, with the Python of an environment that has the release installed with every extra:

    python scripts/record_release.py CHECKOUT_OF_THE_RELEASE tests/compatibility/release_3

It downloads nothing. The stored examples hold invented data.
"""

import argparse
import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import run_pages

import backtest
import datafeeds

# Not the repository's root: that would put this checkout's packages before the release's.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "compatibility"))
import figures
import interface

OURS = "|".join(interface.PACKAGES)
FILE_SUFFIXES = (".py", ".md")
PAGE_PREAMBLE = """\
import subprocess as _subprocess
import sys as _sys


def _command(*words):
    _subprocess.run([_sys.executable, "-m", *words], check=True)
"""
STUDY = """\
format = 1
window = 30
rebalance_every = 2
delay = 1
cost-bps = 15
delisting_return = -0.3
seed = 4
seeds = 2
loss = "expectile:0.8"
max_weight = { A = 0.4, "*" = 0.6 }

[data]
returns = "returns.csv"
assets = ["A", "B", "C", "D"]
factors = "factors.csv"
benchmark = "INDEX"
start = 2010-01-15

[groups]
pair = { assets = ["A", "B"], min = 0.3, max = 0.7 }

[[strategy]]
name = "factor-dro"
label = "robust"
degree = 1

[[strategy]]
name = "classic-dro"
loss = "cvar:0.9"

[[strategy]]
name = "equal-weight"

[sweep]
cost_bps = [0, 25]
"""
PROBLEM = {
    "format": 1,
    "factors": ["market", "size"],
    "returns": {"A": [0.002, 1.2, 0.3], "B": [0.001, 0.7, -0.4, -2.0, 0.0, 1.0], "C": [0.0, 0.4, 0.9]},
    "support": {"ellipsoid": {"center": [0.001, 0], "covariance": [[4e-4, 5e-5], [5e-5, 1e-4]], "radius": 5}},
    "moments": {
        "lower": [-0.001, -0.001, 0.0003, None, 0.00005],
        "upper": [0.003, 0.001, 0.0006, None, 0.0002],
        "constraints": [{"kind": "nonnegative", "polynomials": [[0.0005, 1, 1]]}],
    },
    "loss": {"slopes": [0.9, 0.1], "intercepts": [0, 0]},
    "level": 0,
    "residual": {"loadings": [0.01, 0.02, 0.015]},
    "constraints": {
        "upper": {"A": 0.6, "B": 0.6, "C": 0.45},
        "previous": {"A": 0.5, "B": 0.3, "C": 0.2},
        "turnover_penalty": 0.0005,
        "limits": [{"name": "pair", "coefficients": {"A": 1, "C": 1}, "lower": 0.6, "upper": 0.9}],
    },
}


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")


def write_sections(path: Path, sections: dict[str, dict[str, Any]]) -> None:
    """Write JSON with one entry a line, so that it can be read and searched."""
    blocks = []
    for title, entries in sections.items():
        lines = [f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
        blocks.append(f" {json.dumps(title)}: {{\n" + ",\n".join(lines) + "\n }")
    write(path, "{\n" + ",\n".join(blocks) + "\n}\n")


def pages(source: Path) -> list[Path]:
    return [source / "README.md", *sorted((source / "docs").rglob("*.md"))]


def cells(notebook: Path, *kinds: str) -> list[str]:
    content = json.loads(notebook.read_text(encoding="utf-8"))
    return ["".join(cell["source"]) for cell in content["cells"] if cell["cell_type"] in kinds]


def exported_names(source: Path) -> set[str]:
    """Every module with an `__all__`, and the names in it."""
    names = set()
    for package in interface.PACKAGES:
        for path in (source / package).rglob("*.py"):
            if re.search(r"^__all__\b", path.read_text(encoding="utf-8"), re.MULTILINE):
                module = ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__")
                names.add(module)
                names.update(f"{module}.{name}" for name in interface.resolve(module).__all__)
    return names


def mentioned_names(source: Path) -> set[str]:
    """The dotted names that the manual, the notebooks and the examples import or spell out."""
    examples = [path for path in (source / "examples").rglob("*") if path.suffix in (".py", ".md", ".toml")]
    texts = [path.read_text(encoding="utf-8") for path in [*pages(source), *examples]]
    for notebook in (source / "notebooks").glob("*.ipynb"):
        texts += cells(notebook, "code", "markdown")
    text = "\n".join(texts)

    imports = re.findall(rf"^ *from ((?:{OURS})(?:\.\w+)*) import (\([^)]*\)|.*)", text, re.MULTILINE)
    names = {
        f"{module}.{name}" for module, listed in imports for name in re.findall(r"(?:^|[(,])\s*(\w+)", listed)
    }
    names.update(module for module, _ in imports)
    for name in re.findall(rf"(?<![\w./\"])(?:{OURS})(?:\.\w+)+", text):
        is_entry_point_group = name in ("drofolio.strategies", "drofolio.commands", "drofolio.feeds")
        if name.endswith(FILE_SUFFIXES) or is_entry_point_group:
            continue
        value = interface.resolve(name)
        names.add(name)
        # A module that is named but never imported from is there for the functions that it defines.
        if isinstance(value, type(sys)) and name not in dict(imports) and not hasattr(value, "__all__"):
            defined = [
                key for key, member in vars(value).items() if getattr(member, "__module__", "") == name
            ]
            names.update(f"{name}.{key}" for key in defined if not key.startswith("_"))
    return names


def record_interface(source: Path, target: Path) -> None:
    targets = {name: point.value for name, point in sorted(interface.entry_points().items())}
    names = exported_names(source) | mentioned_names(source)
    names.update(value.replace(":", ".") for value in targets.values())
    described = interface.describe_names(sorted(names))
    if missing := names - set(described):
        raise SystemExit(f"Cannot import {sorted(missing)}. Install the release with every extra.")
    commands = interface.describe_commands(interface.installed_app())
    write_sections(
        target / "interface.json",
        {"names": dict(sorted(described.items())), "commands": commands, "entry points": targets},
    )


def freeze_programs(source: Path, target: Path) -> None:
    """Copy the examples, each notebook's code, and each page's blocks into the files a reader would make."""
    litter = shutil.ignore_patterns("__pycache__", "*.egg-info", "build", ".*")
    shutil.copytree(source / "examples", target / "examples", ignore=litter)
    for notebook in (source / "notebooks").glob("*.ipynb"):
        script = "\n".join(f"# %%\n{code}\n" for code in cells(notebook, "code"))
        write(target / "notebooks" / f"{notebook.stem}.py", script)
    for page in pages(source):
        freeze_page(page, target / "pages" / page.stem)


def freeze_page(page: Path, folder: Path) -> None:
    """One program that runs a page's commands and Python in order, beside the files that the page shows."""
    steps, files = [], {}
    for block in run_pages.blocks(page.read_text(encoding="utf-8")):
        if name := run_pages.file_name_of(block):
            files[name] = block.content
        elif block.language == "python":
            steps.append(block.content)
        elif block.language == "sh":
            steps += [f"_command(*{words!r})\n" for words in run_pages.commands(block.content)]
    if steps:
        write(folder / "page.py", "\n".join([PAGE_PREAMBLE, *steps]))
        for name, content in files.items():
            if not name.startswith("examples/"):
                write(folder / name, content)


def store_study(folder: Path, run: Path) -> None:
    """Write a study with its data, and the run that it gives. One asset stops trading on the way."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2010-01-08", periods=40, freq="W-FRI", name="date")
    factors = pd.DataFrame(rng.normal(0.001, 0.015, (40, 2)), dates, ["market", "size"])
    values = factors.to_numpy() @ rng.normal(0.7, 0.4, (2, 5)) + rng.normal(0.001, 0.02, (40, 5))
    returns = pd.DataFrame(values, dates, ["A", "B", "C", "D", "INDEX"])
    returns.loc[dates[-3] :, "D"] = np.nan
    write(folder / "returns.csv", returns.round(5).to_csv())
    write(folder / "factors.csv", factors.assign(RF=0.0004).round(5).to_csv())
    write(folder / "study.toml", STUDY)

    command = Path(sys.executable).with_name("drofolio")
    subprocess.run([command, "run", "study.toml", "--offline", "--out", "run"], cwd=folder, check=True)
    (folder / "run").rename(run)
    for pattern in ("*.png", "*.html"):  # Pictures are large, and are drawn again from the rest.
        for path in run.glob(pattern):
            path.unlink()


def store_cache(folder: Path) -> None:
    """Fill a cache from stand-ins for a user's feed and for each provider."""
    rng = np.random.default_rng(1)
    days = pd.bdate_range("2021-03-01", "2021-03-26")

    def history(symbol: str) -> datafeeds.History:
        prices = 100 * np.cumprod(1 + rng.normal(0, 0.01, len(days)))
        return datafeeds.History(pd.Series(prices.round(2), days), "USD")

    table = pd.DataFrame(rng.normal(0, 0.8, (len(days), 3)), days, ["Mkt-RF", "SMB", "HML"]).assign(RF=0.004)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        rows = table.to_csv(date_format="%Y%m%d", float_format="%.3f")
        members.writestr("F-F_Research_Data_Factors_daily.CSV", f"Invented figures.\n\n{rows}")
    answer = SimpleNamespace(content=archive.getvalue())

    os.environ["DROFOLIO_CACHE_DIR"] = str(folder)
    with mock.patch("pandas_datareader.famafrench.FamaFrenchReader._get_response", return_value=answer):
        for name in ("warehouse", "Yahoo Finance", "Alpha Vantage"):
            feed = SimpleNamespace(name=name, cached=True, history=history)
            datafeeds.load(tickers=["AAA", "BBB"], source=feed, factors="ff3")
    for lock in folder.rglob("*.lock"):
        lock.unlink()


def record_figures(target: Path) -> None:
    sections = {
        "defaults": figures.default_figures(),
        "baselines": figures.default_figures(figures.BASELINES),
        "cache": figures.cache_figures(),
        "study": figures.decision_figures(backtest.load(target / "study_run")),
    }
    for path in [target / "problem.json", *sorted(target.glob("examples/problems/*.json"))]:
        sections[path.name] = figures.problem_figures(path)
    for path in sorted(target.glob("*/run.json")):
        sections[path.parent.name] = figures.run_figures(backtest.load(path.parent))
    write_sections(target / "figures.json", sections)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", type=Path, help="a checkout of the release")
    parser.add_argument("target", type=Path, help="the folder to write")
    arguments = parser.parse_args()
    source, target = arguments.source.resolve(), arguments.target.resolve()
    if not Path(backtest.__file__).resolve().is_relative_to(source):
        parser.error(f"This Python imports {backtest.__file__}. Use one after `pip install -e {source}`.")
    if (target / "interface.json").exists():
        parser.error(f"{target} holds a release already, and a record is never rewritten. Name a new folder.")

    record_interface(source, target)
    freeze_programs(source, target)
    store_study(target / "study", target / "study_run")
    store_cache(target / "cache")
    write(target / "problem.json", json.dumps(PROBLEM, indent=1) + "\n")
    record_figures(target)


if __name__ == "__main__":
    main()
