"""`import drofolio` and `python -m drofolio`, also beside files that have our import names."""

import sys
from importlib.metadata import version

import pytest

from tests.helpers import COMMAND, SHORT_RUN, call, saved_returns, succeed

OUR_NAMES = ("backtest", "datafeeds", "strategies")


def test_the_three_packages_are_under_one_name(tmp_path):
    code = (
        "import drofolio, sys; assert 'numpy' not in sys.modules; print(drofolio.__version__)\n"
        "from drofolio import backtest as a, datafeeds as b, strategies as c\n"
        "import backtest, datafeeds, strategies; assert (a, b, c) == (backtest, datafeeds, strategies)"
    )
    assert succeed(sys.executable, "-c", code, folder=tmp_path).strip() == version("drofolio")


def test_the_module_is_the_command(tmp_path):
    as_module = succeed(sys.executable, "-m", "drofolio", "--help", folder=tmp_path)
    assert as_module == succeed(COMMAND, "--help", folder=tmp_path)


def test_the_module_runs_beside_the_users_own_files(tmp_path):
    for name in OUR_NAMES:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong file was imported')\n")
    words = ("run", *SHORT_RUN, "--strategy", "saa", "--jobs", 2, "--out", "run")
    succeed(sys.executable, "-m", "drofolio", *words, folder=tmp_path)
    assert list(saved_returns(tmp_path / "run")) == ["saa"]


@pytest.mark.parametrize("name", OUR_NAMES)
def test_a_script_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("from drofolio import backtest\n")
    last_line = call(sys.executable, f"{name}.py", folder=tmp_path).stderr.splitlines()[-1]
    assert last_line.startswith("ImportError")
    assert f"{name}.py hides drofolio's package" in last_line
