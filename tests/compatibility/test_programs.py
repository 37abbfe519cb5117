"""Each release's pages, notebooks and examples run as they were written, offline, on today's code."""

import os
import shlex
import shutil
import sys
import tomllib

import pytest

import datafeeds
from tests.compatibility.releases import programs, short_name
from tests.helpers import COMMAND, offline, succeed

EXTRAS = {"hosts": ["skfolio", "bt"]}
# By the start of the line. test_interface.py still checks their flags.
NOT_RUN = {
    "make ": "is a target of the repository",
    "drofolio run --tickers": "needs a connection",
    "drofolio data --prices prices/": "needs a file from French's library",
    "python -m ": "installs or tests the repository",
    "drofolio run --prices prices/": "needs the reader's own signals",
    "dask ": "starts a cluster",
    "drofolio sweep study.toml --scheduler": "needs a cluster",
}


def run_commands(text, folder, variables):
    for line in text.replace("\\\n", " ").splitlines():
        if line and not line.startswith(tuple(NOT_RUN)):
            program, *words = shlex.split(line, comments=True)
            assert program == "drofolio"
            assert succeed(COMMAND, *words, folder=folder, **variables), line


def run_script(path, folder, variables):
    # The marker shows that the script did not leave early with code 0.
    (folder / "program.py").write_text(path.read_text(encoding="utf-8") + "\nprint('done')", encoding="utf-8")
    assert succeed(sys.executable, "program.py", folder=folder, **variables).endswith("done\n")


def write_the_readers_files(folder):
    """The README's `my_prices/` and `my_factors.csv`, just long enough for the date that it explains."""
    data = datafeeds.sample(["AAPL", "KO"]).select(start="2015-05-15", end="2020-03-27")
    (folder / "my_prices").mkdir()
    (100 * (1 + data.returns).cumprod()).to_csv(folder / "my_prices" / "prices.csv")
    data.factors.to_csv(folder / "my_factors.csv")


@pytest.mark.parametrize("page", programs("pages/*"), ids=short_name)
def test_page(page, tmp_path):
    for extra in EXTRAS.get(page.name, []):
        pytest.importorskip(extra)
    commands = ""
    if (page / "commands.sh").exists():
        commands = (page / "commands.sh").read_text(encoding="utf-8")
    if (page / "problem.json").exists():
        commands += "drofolio solve problem.json\n"
    if not (page / "page.py").exists() and all(
        line.startswith(tuple(NOT_RUN)) for line in commands.splitlines()
    ):
        reasons = [reason for start, reason in NOT_RUN.items() if start in commands]
        pytest.skip(f"each of its commands {' or '.join(reasons)}")

    shutil.copytree(page, tmp_path, dirs_exist_ok=True)
    shutil.copytree(page.parents[1] / "examples", tmp_path / "examples")
    write_the_readers_files(tmp_path)
    with offline(tmp_path) as variables:
        if (page / "page.py").exists():
            run_script(page / "page.py", tmp_path, variables)
        run_commands(commands, tmp_path, variables)


@pytest.mark.parametrize("notebook", programs("notebooks/*.py"), ids=short_name)
def test_notebook(notebook, tmp_path):
    with offline(tmp_path) as variables:
        run_script(notebook, tmp_path, variables | {"DROFOLIO_OFFLINE": "1", "DROFOLIO_REAL_DATA": ""})


@pytest.mark.parametrize("study", programs("examples/studies/*.toml"), ids=short_name)
def test_example_study(study, tmp_path):
    """Its first line has the command that runs it. One of them uses spread_out.py."""
    shutil.copytree(study.parents[1], tmp_path / "examples")
    first_line = study.read_text(encoding="utf-8").splitlines()[0]
    command = first_line[first_line.index("drofolio ") :]
    assert study.name in command
    with offline(tmp_path) as variables:
        # The study stays as written, and a flag ends the sample early: the later weeks would only cost time.
        run_commands(f"{command} --end 2019-01-31", tmp_path, variables)


@pytest.mark.parametrize("plugin", programs("examples/plugin"), ids=short_name)
def test_example_plugin(plugin, tmp_path):
    """Its metadata is written here as pip would write it, which needs no package index."""
    folder = shutil.copytree(plugin, tmp_path / "plugin")
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    metadata = folder / "plugin-0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))

    readme = (folder / "README.md").read_text(encoding="utf-8").splitlines()
    commands = [line.strip() for line in readme if line.startswith("    drofolio ")]
    assert commands
    with offline(tmp_path) as guard:
        variables = guard | {"PYTHONPATH": os.pathsep.join([guard["PYTHONPATH"], str(folder)])}
        run_commands("\n".join(commands), folder, variables)
        succeed(sys.executable, "-m", "pytest", "tests", folder=folder, **variables)
