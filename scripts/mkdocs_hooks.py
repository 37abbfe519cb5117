"""What the site adds to the pages in docs/: the README as its home page, and every command's flags."""

import logging
import re
from collections import defaultdict
from html import escape
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from backtest.cli import build_app

ROOT = Path(__file__).resolve().parent.parent
HOME = "index.md"
FLAGS_MARK = "<!-- The site lists every flag here. -->"
API_SEARCH_WEIGHT = 0.02
"""A search for a word should find the page that explains it before the methods that are named after it."""
_LINK = re.compile(r"\[([^]]*)\]\((?!https?:|#)([^) #]+)([^)]*)\)")
# Under `mkdocs build --strict`, a warning here fails the build.
log = logging.getLogger("mkdocs.hooks.drofolio")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, HOME, abs_src_path=str(ROOT / "README.md")))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri.startswith("api/"):
        page.meta["search"] = {"boost": API_SEARCH_WEIGHT}
    if FLAGS_MARK in markdown:
        markdown = markdown.replace(FLAGS_MARK, command_reference())
    return _LINK.sub(lambda link: _link_on_the_site(link, page), markdown)


def _link_on_the_site(link: re.Match[str], page: Page) -> str:
    """The site holds only docs/ and the README, so a link to another file of the project becomes its text."""
    text, path, rest = link.groups()
    target = (Path(str(page.file.abs_src_path)).parent / path).resolve()
    if target == ROOT / "README.md":
        return f"[{text}]({'../' * page.file.src_uri.count('/')}{HOME}{rest})"
    if target.is_relative_to(ROOT / "docs"):
        return f"[{text}]({path.removeprefix('docs/')}{rest})"
    if not target.exists():
        log.warning("%s links to %s, which does not exist.", page.file.src_uri, path)
    return text


def command_reference() -> str:
    """Markdown for each command's own flags, then for each group of flags that commands share."""
    commands: dict[str, Any] = typer.main.get_command(build_app()).commands
    groups: dict[str, dict[str, Any]] = defaultdict(dict)
    for command in commands.values():
        for parameter in command.params:
            if parameter.rich_help_panel:
                groups[parameter.rich_help_panel][parameter.name] = parameter
    lines = ["## Each command"]
    for name, command in commands.items():
        taken = {parameter.name for parameter in command.params if parameter.rich_help_panel}
        shared = [group for group, parameters in groups.items() if taken.issuperset(parameters)]
        own = [parameter for parameter in command.params if parameter.rich_help_panel not in shared]
        lines += [f"### drofolio {name}", escape(command.help, quote=False)]
        if own:
            lines.append(_table(own))
        if shared:
            links = ", ".join(f"[{group.lower()}](#{_anchor(group)})" for group in shared)
            lines.append(f"It also takes these groups of flags: {links}.")
    lines.append("## Groups of flags")
    for group, parameters in groups.items():
        lines += [f"### {group}", _table(list(parameters.values()))]
    return "\n\n".join(lines)


def _anchor(heading: str) -> str:
    return re.sub(r"\W+", "-", heading.lower())


def _table(parameters: list[Any]) -> str:
    rows = ["| Flag or argument | Value | Meaning |", "|---|---|---|"]
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            names, value = [parameter.metavar], ""
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
            value = f"`{parameter.metavar}`" if parameter.metavar else ""
        meaning = escape(parameter.help or "", quote=False).replace("|", "&#124;").replace("*", "&#42;")
        rows.append(f"| {' '.join(f'`{name}`' for name in names)} | {value} | {meaning} |")
    return "\n".join(rows)
