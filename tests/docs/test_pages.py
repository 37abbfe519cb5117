"""The manual's examples run as written, and its links lead somewhere."""

import re
import shlex
import shutil
import sys

import pytest

from tests.helpers import COMMAND, ROOT, offline, succeed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_HERE = (
    "README",
    "backtests",
    "data",
    "estimation",
    "forecasts",
    "metrics",
    "problems",
    "report",
    "strategies",
    "studies",
    "tuning",
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.stem in RUN_HERE], ids=lambda page: page.stem
)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text("\n".join([*blocks(page, "python"), "print('done')"]))
    (tmp_path / "study.toml").write_text("".join(blocks(page, "toml")))
    # The README's commands need a connection or the reader's own files.
    lines = [] if page.stem == "README" else "".join(blocks(page, "sh")).splitlines()
    for content in blocks(page, "json"):
        (tmp_path / "problem.json").write_text(content)
        lines.append("drofolio solve problem.json")
    with offline(tmp_path) as variables:
        assert succeed(sys.executable, "page.py", folder=tmp_path, **variables).endswith("done\n")
        for line in lines:
            assert succeed(COMMAND, *shlex.split(line, comments=True)[1:], folder=tmp_path, **variables)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
    assert page.stem == "README" or f"docs/{page.name}" in PAGES[0].read_text()
