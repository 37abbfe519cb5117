"""The manual builds into a site that has every public name and flag, and needs no outside host."""

import re
import shutil
import sys
from importlib import import_module

import pytest
import typer

from backtest.cli import build_app
from strategies import FactorDRO
from tests.backtest.report.test_report import BROWSER_FLAGS
from tests.helpers import ROOT, call, offline, succeed
from tests.test_docstrings import EXTRAS, modules_with_all, parameter_names, public_definitions

BUILD = (sys.executable, "-m", "mkdocs", "build", "--strict")
# These only offer names that the site documents under another module.
SECOND_NAMES = {"drofolio", "drofolio.old_name", "strategies.baselines"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    for extra in EXTRAS.values():
        pytest.importorskip(extra)  # the reference imports the adapters
    folder = tmp_path_factory.mktemp("manual")
    with offline(folder) as variables:
        succeed(*BUILD, "--site-dir", folder / "site", folder=ROOT, **variables)
    return folder / "site"


@pytest.mark.parametrize("module_name", sorted(set(modules_with_all()) - SECOND_NAMES))
def test_every_public_name_has_an_entry(site, module_name):
    text = "".join(page.read_text(encoding="utf-8") for page in (site / "api").glob("*.html"))
    entries = set(re.findall(r'<h\d id="([\w.]+)"', text))
    module = import_module(module_name)
    names = set(module.__all__)
    for name in module.__all__:
        names.update(path for path, _ in public_definitions(name, getattr(module, name)))
    assert sorted(name for name in names if f"{module_name}.{name}" not in entries) == []


def test_a_strategy_describes_the_parameters_that_it_inherits(site):
    text = (site / "api/strategies.html").read_text(encoding="utf-8")
    entry = text.partition('id="strategies.FactorDRO"')[2].partition('id="strategies.FactorDRO.')[0]
    assert [name for name in parameter_names(FactorDRO) if f"<b><code>{name}</code></b>" not in entry] == []


def test_a_choice_keeps_its_own_default(site):
    text = (site / "api/datafeeds.html").read_text(encoding="utf-8")
    entry = text.partition("<b><code>date_order</code></b>")[2].partition("<p>")[0]
    assert "dmy" in entry
    assert re.search(r"default:\s*<code>None</code>", entry)


def test_every_command_and_flag_has_an_entry(site):
    text = (site / "commands.html").read_text(encoding="utf-8")
    by_hand = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(build_app()).commands.items():
        assert f"| `drofolio {name}" in by_hand
        assert f'id="drofolio-{name}"' in text
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert [flag for flag in flags if f"<td><code>{flag}</code>" not in text] == []


def test_a_broken_link_or_anchor_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/page.md").write_text("[a](absent.md) [b](#nowhere) [c](../absent.py)")
    (tmp_path / "mkdocs.yml").write_text(
        f"INHERIT: {ROOT / 'mkdocs.yml'}\nhooks: ['{ROOT / 'scripts/mkdocs_hooks.py'}']\n"
        "watch: []\nplugins: []\nnav: [page.md]\n"
    )
    built = call(*BUILD, folder=tmp_path)
    assert built.returncode == 1
    warnings = "\n".join(line for line in built.stderr.splitlines() if "WARNING" in line)
    for target in ("absent.md", "#nowhere", "../absent.py"):
        assert target in warnings


def test_in_a_browser_it_fits_a_phone_and_asks_no_outside_host(site):
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    requests = []
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)
        page = browser.new_page(viewport={"width": 360, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        for name in ("index", "tutorial", "commands", "api/backtest"):
            page.goto((site / f"{name}.html").as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert any(request.endswith(".js") for request in requests)
    assert [request for request in requests if not request.startswith(("file:", "data:"))] == []
