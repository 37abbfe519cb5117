"""Today's names, parameters, commands, flags and entry points include those of every release."""

from importlib.util import find_spec

import pytest

from tests.compatibility import interface
from tests.compatibility.comparison import breaks
from tests.compatibility.releases import RELEASES, recorded

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def extra_for(name):
    if name.startswith("strategies.adapters.to_bt"):
        return "bt"
    if name.startswith(("strategies.adapters.to_skfolio", "strategies.adapters.from_skfolio")):
        return "skfolio"
    return "core"


@pytest.mark.parametrize("extra", ["core", "skfolio", "bt"])
def test_names(release, extra):
    if extra != "core":
        pytest.importorskip(extra)
    names = recorded(release, "interface")["names"]
    released = {name: entry for name, entry in names.items() if extra_for(name) == extra}
    # A class's description brings its methods.
    owners = [name for name in released if names.get(name.rpartition(".")[0], {}).get("kind") != "class"]
    assert owners
    assert breaks(released, interface.describe_names(owners)) == []


def test_commands(release):
    today = interface.describe_commands(interface.installed_app())
    assert breaks(recorded(release, "interface")["commands"], today) == []


def test_entry_points(release):
    """Their old targets are among the names, since an older install's metadata still points to them."""
    released, today = recorded(release, "interface")["entry points"], interface.entry_points()
    assert set(released) - set(today) == set()
    for name, target in released.items():
        extra = extra_for(target)
        if extra != "core" and find_spec(extra) is None:
            continue
        loaded = today[name].load()
        assert callable(loaded), name
        if name.startswith("drofolio.strategies "):
            assert loaded is interface.resolve(target.replace(":", ".")), name
