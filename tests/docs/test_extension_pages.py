"""The code on the two pages runs as written, in order."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from backtest.testing import CHECKS
from tests.helpers import COMMAND, ROOT, offline, succeed


def blocks(page: str, language: str) -> list[str]:
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)
    assert {kind for kind, _ in fenced} <= {"python", "sh", "toml"}
    return [code for kind, code in fenced if kind == language]


@pytest.mark.parametrize(
    ("page", "extras", "shown"),
    [("writing-strategies.md", [], "wanted_turnover"), ("hosts.md", ["skfolio", "bt"], "certified")],
)
def test_the_code_runs(tmp_path: Path, page: str, extras: list[str], shown: str) -> None:
    for extra in extras:
        pytest.importorskip(extra)
    script = []
    for code in blocks(page, "python"):
        if named := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / named[1]).write_text(code)
        else:
            script.append(code)
    (tmp_path / "page.py").write_text("\n".join(script))
    commands = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    assert commands
    with offline(tmp_path) as variables:
        assert shown in succeed(sys.executable, "page.py", folder=tmp_path, **variables)
        for program, *words in map(shlex.split, commands):
            assert program == "drofolio"
            assert succeed(COMMAND, *words, folder=tmp_path, **variables)


def test_the_entry_point_is_the_example_plugins() -> None:
    (shown,) = (tomllib.loads(code) for code in blocks("writing-strategies.md", "toml"))
    real = tomllib.loads((ROOT / "examples/plugin/pyproject.toml").read_text())
    ours, theirs = (
        project_file["project"]["entry-points"]["drofolio.strategies"] for project_file in (shown, real)
    )
    assert ours.items() <= theirs.items()


def test_every_check_is_described() -> None:
    page = (ROOT / "docs/writing-strategies.md").read_text()
    assert tuple(re.findall(r"^\| `(\w+)` \|", page.partition("| Check |")[2], re.MULTILINE)) == CHECKS


def test_the_offline_guard_notices_an_attempt(tmp_path: Path) -> None:
    attempt = "import socket\ntry: socket.getaddrinfo('127.0.0.1', 0)\nexcept OSError: pass"
    with pytest.raises(AssertionError, match="tried to use the network"), offline(tmp_path) as variables:
        succeed(sys.executable, "-c", attempt, folder=tmp_path, **variables)
