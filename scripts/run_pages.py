"""Run the examples on the manual's pages, and write what they print and draw back into the pages.

    python scripts/run_pages.py                      every page that shows output
    python scripts/run_pages.py docs/tutorial.md     one page
    python scripts/run_pages.py --check PAGE         change nothing, and fail if the page is out of date

docs/development.md describes how a page marks its examples.
"""

import argparse
import contextlib
import difflib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
COMMAND = Path(sys.executable).with_name("drofolio")
CUT = "...\n"
"""The last line of an output block that shows only the start of the output."""
LEFT_OUT = ("Warning: This is the bundled sample", "Warning: The data is stale", "Deciding: ")
"""The first is in nearly every output, and the others depend on the day and the machine."""

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_FILE_NAME = re.compile(r"# (?:drofolio run )?([\w./-]+\.(?:py|toml))\n")
_PICTURE = re.compile(r'!\[[^]]*\]\(([^ )]+) "([^"]+\.png)"\)')
_DECIMAL = re.compile(r"(-?\d+\.\d+)")


@dataclass(frozen=True)
class Block:
    """A fenced block of a page, and where its content lies in the page's text."""

    language: str
    content: str
    start: int
    end: int
    follows_a_block: bool


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(text: str) -> list[Block]:
    return [
        Block(match[1], match[2], *match.span(2), text[: match.start()].endswith("```\n\n"))
        for match in _BLOCK.finditer(text)
    ]


def is_output(block: Block) -> bool:
    return block.language == "text" and block.follows_a_block


def agrees(shown: str, printed: str) -> bool:
    """Whether two outputs are the same, but for spacing and the rounding of a last decimal."""
    shown_parts, printed_parts = _DECIMAL.split(shown), _DECIMAL.split(printed)
    if [part.split() for part in shown_parts[::2]] != [part.split() for part in printed_parts[::2]]:
        return False
    for shown_number, printed_number in zip(shown_parts[1::2], printed_parts[1::2], strict=True):
        decimals = max(len(number.partition(".")[2]) for number in (shown_number, printed_number))
        if abs(Decimal(shown_number) - Decimal(printed_number)) > Decimal(10) ** -decimals:
            return False
    return True


def as_shown(printed: str, shown: str) -> str:
    """What a page should show of some output, given what it shows now."""
    lines = [line.rstrip() for line in printed.strip("\n").splitlines() if not line.startswith(LEFT_OUT)]
    if shown.endswith(CUT):
        lines = [*lines[: shown.count("\n") - 1], CUT.strip()]
    return "".join(f"{line}\n" for line in lines)


def file_name_of(block: Block) -> str:
    """The name under which a reader would save a block; empty if it is not a file."""
    if named := _FILE_NAME.match(block.content):
        return named[1]
    return "problem.json" if block.language == "json" else ""


def commands(text: str) -> list[list[str]]:
    """The words of each command in an `sh` block."""
    lines = [shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()]
    return [words for words in lines if words]


def run_commands(text: str) -> str:
    """Run each `drofolio` command, and return what a terminal would show."""
    printed = ""
    for words in commands(text):
        line = shlex.join(words)
        if words[0] != "drofolio":
            raise SystemExit(f"An sh block holds only drofolio commands. Put this in a console block: {line}")
        done = subprocess.run(
            [COMMAND, *words[1:]],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8"},
            encoding="utf-8",
            check=False,
        )
        if done.returncode:
            raise SystemExit(f"{line}\nexited with {done.returncode}:\n{done.stdout}")
        printed += done.stdout
    return printed


def run_block(block: Block, names: dict[str, Any]) -> str:
    """Do what a reader would do with a block, in the current folder. Return what it prints."""
    if file_name := file_name_of(block):
        Path(file_name).write_text(block.content, encoding="utf-8")
    elif block.language == "sh":
        return run_commands(block.content)
    elif block.language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block.content, names)
        return printed.getvalue()
    return ""


def run_page(text: str, allow_rounding: bool) -> str:
    """Run a page's blocks in order, and return the page with its output up to date."""
    names: dict[str, Any] = {"__name__": "__main__"}
    printed, fresh, copied_to = "", "", 0
    for block in blocks(text):
        content = block.content
        file_name = file_name_of(block)
        if is_output(block):
            output = as_shown(printed, content)
            if not (allow_rounding and agrees(content, output)):
                content = output
        elif file_name.startswith("examples/"):
            content = Path(file_name).read_text(encoding="utf-8")
        else:
            printed = run_block(block, names)
        fresh += text[copied_to : block.start] + content
        copied_to = block.end
    return fresh + text[copied_to:]


def refresh(page: Path, check: bool) -> None:
    """Run a page in a new folder that holds only `examples/`, as a fresh clone would."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        sys.path.insert(0, folder)
        fresh = run_page(text, allow_rounding=check)
        for picture, drawn in _PICTURE.findall(text):
            if not Path(drawn).exists():
                raise SystemExit(f"{page} shows {drawn}, which its examples do not draw.")
            if not check:
                shutil.copyfile(drawn, page.parent / picture)
    if not check:
        page.write_text(fresh, encoding="utf-8", newline="\n")
    elif fresh != text:
        changes = difflib.unified_diff(text.splitlines(), fresh.splitlines(), "shown", "printed", lineterm="")
        raise SystemExit("\n".join([*changes, f"Run `python scripts/run_pages.py {page}`, and reread it."]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()
    with_output = [page for page in pages() if any(map(is_output, blocks(page.read_text(encoding="utf-8"))))]
    for page in arguments.pages or with_output:
        refresh(page.resolve(), arguments.check)
        print(f"Ran {page}")


if __name__ == "__main__":
    main()
