"""The messages for a missing extra. test_installs.py checks them where it is really absent."""

import importlib
import sys
from pathlib import Path

import pytest

from backtest import InputError
from backtest.loading.plugins import load_strategy
from strategies.adapters import extras


@pytest.mark.parametrize("extra", ["skfolio", "bt"])
def test_an_import_gives_the_install_command(monkeypatch: pytest.MonkeyPatch, extra: str) -> None:
    monkeypatch.setitem(sys.modules, extra, None)
    for module in (f"to_{extra}", "skfolio_base"):
        monkeypatch.delitem(sys.modules, f"strategies.adapters.{module}", raising=False)
    with pytest.raises(ImportError, match=rf"pip install 'drofolio\[{extra}\]'"):
        importlib.import_module(f"strategies.adapters.to_{extra}")


def test_the_strategy_gives_the_install_command(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setitem(sys.modules, "skfolio", None)
    with pytest.raises(InputError, match=r"pip install 'drofolio\[skfolio\]'"):
        load_strategy("skfolio:optimizer=MeanRisk")


def test_a_broken_host_is_not_called_missing(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    (tmp_path / "broken_host.py").write_text("import its_lost_dependency\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModuleNotFoundError, match="its_lost_dependency"):
        extras.require("broken_host")
