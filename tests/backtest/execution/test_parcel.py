"""A worker must have the client's code, however each was installed."""

import configparser
import shutil
import sys

import pytest

from tests.helpers import ROOT, call, succeed

START = """
import pickle, sys
sys.path.insert(0, sys.argv[1])
import backtest, datafeeds, strategies
from backtest.engine.deciding import Task
from backtest.execution.parcel import pack, run_parcel
from backtest.settings import Settings
from backtest.storage.sources import Sources
assert backtest.__file__.startswith(sys.argv[1])
"""
CLIENT = """
task = Task("", "equal", strategies.EqualWeight(), Settings())
with open("parcel", "wb") as file: pickle.dump(pack(task, Sources()), file)
"""
WORKER = """
with open("parcel", "rb") as file: parcel = pickle.load(file)
print(list(run_parcel(datafeeds.sample(), parcel, [250]).outcomes))
"""


@pytest.mark.parametrize("edited", [None, "backtest/engine/windows.py", "strategies/saa.py"])
def test_a_clone_and_the_wheel_of_the_same_code(tmp_path, edited):
    clone, site = tmp_path / "clone", tmp_path / "site-packages"
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    for package in ("backtest", "strategies"):
        shutil.copytree(ROOT / package, clone / package)
    for package in setup["options"]["packages"].split():
        if package.partition(".")[0] in ("backtest", "strategies"):
            folder = package.replace(".", "/")
            (site / folder).mkdir(parents=True, exist_ok=True)
            for file in (ROOT / folder).glob("*.py"):
                (site / folder / file.name).write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    for stray in (".ipynb_checkpoints/saa-checkpoint.py", "scratch/trial.py", "saa copy.py"):
        (clone / "strategies" / stray).parent.mkdir(exist_ok=True)
        (clone / "strategies" / stray).write_text("pass")
    if edited:
        with (site / edited).open("a") as file:
            file.write("EDITED = True\n")

    succeed(sys.executable, "-c", START + CLIENT, clone, folder=tmp_path)
    done = call(sys.executable, "-c", START + WORKER, site, folder=tmp_path)
    if edited:
        assert "another version of drofolio" in done.stderr
    else:
        assert done.stdout.strip() == "[250]", done.stderr
