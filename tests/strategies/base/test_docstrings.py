import inspect
import re
import subprocess
import sys
from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["FactorDRO", "ClassicDRO", "SAA"])
@pytest.mark.parametrize("module", ["strategies", "strategies.adapters.to_skfolio"])
def test_help_lists_exactly_the_parameters_with_their_real_defaults(module, name):
    if module.endswith("skfolio"):
        pytest.importorskip("skfolio")
    model = getattr(import_module(module), name)
    documented = re.findall(r"^(\w+) : .*, default=(.*)$", inspect.getdoc(model), flags=re.MULTILINE)
    parameters = inspect.signature(model).parameters.values()
    assert documented == [
        (parameter.name, repr(parameter.default).replace("'", '"')) for parameter in parameters
    ]


def test_the_strategies_import_where_docstrings_are_stripped():
    program = "from strategies import EqualWeight; print(EqualWeight(label='plain').label)"
    finished = subprocess.run([sys.executable, "-OO", "-B", "-c", program], capture_output=True, text=True)
    assert finished.stdout == "plain\n", finished.stderr
