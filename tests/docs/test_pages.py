"""The manual's examples run as written, and print what the pages show."""

import re
import sys
import tomllib

import pytest

from backtest.testing import CHECKS
from scripts import run_pages
from tests.helpers import ROOT, call, offline, succeed

SCRIPT = run_pages.__file__
EXTRAS = {"hosts": ["skfolio", "bt"]}


def blocks(page, *languages):
    fenced = run_pages.blocks(page.read_text(encoding="utf-8"))
    return [block.content for block in fenced if block.language in languages]


@pytest.mark.parametrize(
    "page",
    [page for page in run_pages.pages() if blocks(page, "sh", "python")],
    ids=lambda page: page.stem,
)
def test_the_examples_print_what_is_shown(page, tmp_path):
    for extra in EXTRAS.get(page.stem, []):
        pytest.importorskip(extra)
    with offline(tmp_path) as variables:
        # The script's last words show that no example left early with code 0.
        assert f"Ran {page}" in succeed(sys.executable, SCRIPT, "--check", page, folder=tmp_path, **variables)


def test_the_tutorial_and_every_recipe_show_output():
    for page in [ROOT / "docs" / "tutorial.md", *(ROOT / "docs" / "recipes").glob("*.md")]:
        assert any(map(run_pages.is_output, run_pages.blocks(page.read_text(encoding="utf-8")))), page


def test_wrong_output_is_noticed_and_then_refreshed(tmp_path):
    page = tmp_path / "page.md"
    template = "```python\nprint(6 * 7)\nprint('more')\n```\n\n```text\n{}\n...\n```\n"
    page.write_text(template.format(41))
    checked = call(sys.executable, SCRIPT, "--check", page, folder=tmp_path)
    assert checked.returncode == 1
    assert "-41\n+42" in checked.stderr
    assert page.read_text() == template.format(41)
    succeed(sys.executable, SCRIPT, page, folder=tmp_path)
    assert page.read_text() == template.format(42)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("```sh\ndrofolio no-such-command\n```\n", "exited with 2"),
        ('![A picture](shown.png "drawn.png")\n', "do not draw"),
        ("```python\n# examples/top_scores.py\nan old copy\n```\n", "-an old copy"),
    ],
)
def test_a_faulty_page_is_noticed(tmp_path, content, complaint):
    (tmp_path / "page.md").write_text(content)
    checked = call(sys.executable, SCRIPT, "--check", "page.md", folder=tmp_path)
    assert checked.returncode == 1
    assert complaint in checked.stderr


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("saa   0.74 218", True),
        ("saa 0.75 218", True),
        ("saa 0.76 218", False),
        ("saa 0.7 218", False),
        ("saa -0.74 218", False),
        ("saa 0.74 219", False),
        ("dro 0.74 218", False),
        ("saa 0.74 218 0.5", False),
    ],
)
def test_only_spacing_and_a_last_decimal_may_differ(printed, same):
    assert run_pages.agrees("saa 0.74 218", printed) is same


def test_the_offline_guard_notices_an_attempt(tmp_path):
    attempt = "import socket\ntry: socket.getaddrinfo('127.0.0.1', 0)\nexcept OSError: pass"
    with pytest.raises(AssertionError, match="tried to use the network"), offline(tmp_path) as variables:
        succeed(sys.executable, "-c", attempt, folder=tmp_path, **variables)


def test_the_entry_point_is_the_example_plugins():
    (shown,) = map(tomllib.loads, blocks(ROOT / "docs/writing-strategies.md", "toml"))
    real = tomllib.loads((ROOT / "examples/plugin/pyproject.toml").read_text())
    ours, theirs = (file["project"]["entry-points"]["drofolio.strategies"] for file in (shown, real))
    assert ours.items() <= theirs.items()


def test_every_check_is_described():
    page = (ROOT / "docs/writing-strategies.md").read_text()
    assert tuple(re.findall(r"^\| `(\w+)` \|", page.partition("| Check |")[2], re.MULTILINE)) == CHECKS


def test_the_readme_lists_every_page():
    readme, *others = run_pages.pages()
    table = readme.read_text(encoding="utf-8").partition("## Documentation")[2]
    assert [page.name for page in others if f"({page.relative_to(ROOT).as_posix()})" not in table] == []
