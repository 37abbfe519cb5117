"""Grids as LaTeX tables, which need only booktabs and longtable, and fit the page of a plain article."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from backtest.report.grids import DATE, PARTIAL_MARK, TEXT, Cell, Grid, column_sets

_OPENING = r"""% A tear sheet by drofolio, for \input in a document with \usepackage{booktabs,longtable}.
% pdfLaTeX prints the code of a character that it has no font for. XeLaTeX and LuaLaTeX print the character.
\ifdefined\Umathchar
  \providecommand{\drofoliochar}[2]{#2}
\else
  \providecommand{\drofoliochar}[2]{{[}U+#1{]}}
\fi
\begingroup
\footnotesize
\setlength{\LTcapwidth}{\linewidth}
"""
_CLOSING = "\\endgroup\n"

_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    # After a line break, LaTeX would take [ and * for the break's own options.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
}
_LIGATURE = re.compile(r"([-',])(?=\1)")
"""TeX would set two of these as one dash or quotation mark."""
_IN_EVERY_FONT = frozenset(
    "ßÆæØøŁłŒœ£€¥§°±\N{MULTIPLICATION SIGN}\N{EN DASH}\N{EM DASH}“”"
    "\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}"
)
_LAST_ACCENTED_LETTER = "ž"
_OGONEK = "\N{COMBINING OGONEK}"

# Widths in points, at \footnotesize in a 10-point article.
_LINE = 345.0
_WIDEST_NAME, _WIDEST_HEADING, _NARROWEST_HEADING = 100.0, 70.0, 32.0
_WIDTHS = {
    **dict.fromkeys(" .,:;'!()[]-fijlrstI", 3.2),
    **dict.fromkeys("0123456789aceoz", 4.25),
    **dict.fromkeys("%@&#+=<>mw\N{MINUS SIGN}", 7.0),
    **dict.fromkeys("MW", 8.8),
}
_CAPITAL_WIDTH, _OTHER_WIDTH = 6.6, 4.8
_WORD = re.compile(r"[^ -]+")
_MOST_UNBROKEN_ROWS = 12
"""A table this short stays on one page, unless wrapped names may make it taller than that."""
_LONGEST_NAME = 200
"""In characters. A row cannot break across pages, so a longer name is cut."""


class _Type(NamedTuple):
    """A size of type, its width beside \\footnotesize, and the gap between columns in points."""

    command: str
    scale: float
    gap: float


_USUAL, _SMALL = _Type(r"\footnotesize", 1.0, 8.0), _Type(r"\scriptsize", 0.93, 4.0)


def tables(grids: Sequence[Grid], remarks: Sequence[str]) -> str:
    """The `remarks` on the whole, then each grid with its notes. One too wide is dealt into several."""
    blocks = [_paragraph(remarks)]
    for grid in grids:
        for label, part in grid.groups():
            blocks.append(_long_tables(part, f"{grid.title}: {_cut(label)}" if label else grid.title))
        blocks.append(_paragraph(grid.notes))
    return _OPENING + "\n" + "\n".join(blocks) + "\n" + _CLOSING


def escape(text: str) -> str:
    """`text`, which has no control characters, as LaTeX that prints it."""
    return _LIGATURE.sub(r"\1{}", _WORD.sub(_escape_word, unicodedata.normalize("NFC", text)))


def _escape_word(word: re.Match[str]) -> str:
    """One that no column could hold may be broken anywhere."""
    joint = r"\allowbreak{}" if _width(word[0]) > _WIDEST_HEADING else ""
    return joint.join(map(_character, word[0]))


def _character(character: str) -> str:
    if character.isascii():
        return _ESCAPES.get(character, character)
    if _pdflatex_has(character):
        return character
    return rf"\drofoliochar{{{ord(character):04X}}}{{{character}}}"


def _pdflatex_has(character: str) -> bool:
    """Whether it is set with no further package: the accented Latin letters, and a few signs."""
    parts = unicodedata.normalize("NFD", character)
    is_accented = character <= _LAST_ACCENTED_LETTER and parts[0].isascii() and _OGONEK not in parts
    return is_accented or character in _IN_EVERY_FONT


def _paragraph(sentences: Sequence[str]) -> str:
    return "{\\raggedright\\noindent " + "\n".join(map(escape, sentences)) + "\\par}\n"


def _long_tables(grid: Grid, title: str) -> str:
    rows, size = grid.rows, _USUAL
    if grid.name == "months":
        # Twelve months fit a line only in small type, and without their percent signs.
        title, size = f"{title}, in percent", _SMALL
        rows = [[year, *map(_without_percent_sign, cells)] for year, *cells in rows]
    widths = [
        _column_width(
            heading, [row[place] for row in rows], first=place == 0, is_label=grid.strategies == "columns"
        )
        for place, heading in enumerate(grid.headings)
    ]
    head = [
        _fitted(text, widths[place], first=place == 0, anchor="b") for place, text in enumerate(grid.headings)
    ]
    body = [[_cell(cell, widths[place], first=place == 0) for place, cell in enumerate(row)] for row in rows]
    sets = column_sets([width * size.scale + size.gap for width in widths], _LINE + size.gap)
    blocks = [rf"{{{size.command}\setlength{{\tabcolsep}}{{{size.gap / 2:g}pt}}"]
    for place, columns in enumerate(sets):
        lines = [[line[column] for column in columns] for line in (head, *body)]
        blocks.append(_long_table(title, lines, goes_on=place > 0))
    return "\n".join([*blocks, "}\n"])


def _long_table(title: str, lines: Sequence[Sequence[str]], *, goes_on: bool) -> str:
    """The headings and rows, in LaTeX already. A table that `goes_on` has further columns of the last."""
    head, *rows = (" & ".join(line) + r" \\" for line in lines)
    if len(rows) <= _MOST_UNBROKEN_ROWS and not any(r"\parbox" in row for row in rows):
        rows = [row + "*" for row in rows]  # no page break after it
    header = [r"\toprule", head, r"\midrule"]
    continued = rf"\caption[]{{{escape(title)}, continued}}\\"
    commands = [
        rf"\begin{{longtable}}{{@{{}}l{'r' * (len(lines[0]) - 1)}@{{}}}}",
        continued if goes_on else rf"\caption{{{escape(title)}}}\\",
        *(*header, r"\endfirsthead"),
        *(continued, *header, r"\endhead"),
        *(r"\bottomrule", r"\endfoot"),
        *rows,
        r"\end{longtable}",
    ]
    if goes_on:
        commands.insert(0, r"\addtocounter{table}{-1}")
    return "\n".join(commands)


def _without_percent_sign(cell: Cell) -> Cell:
    return cell if cell.style == TEXT else cell._replace(value=100 * cell.value, style=".1f")


def _column_width(heading: str, cells: Sequence[Cell], *, first: bool, is_label: bool) -> float:
    """What the cells need, and the heading's longest word. Names and headings wrap."""
    texts = [text for cell in cells for text in _texts(cell)]
    widest_cell = max(map(_width, texts), default=0.0)
    if first:
        return min(max(widest_cell, _width(heading)), _WIDEST_NAME)
    widest_word = max(map(_width, _WORD.findall(heading)), default=0.0) + _width("-")
    wrapped = _WIDEST_HEADING if is_label else min(max(widest_word, _NARROWEST_HEADING), _WIDEST_HEADING)
    return max(widest_cell, min(_width(heading), wrapped))


def _width(text: str) -> float:
    """Roughly, in points."""
    total = 0.0
    for character in text:
        if character not in _WIDTHS and not _pdflatex_has(character):
            total += _width("[U+0000]")
        else:
            total += _WIDTHS.get(character, _CAPITAL_WIDTH if character.isupper() else _OTHER_WIDTH)
    return total


def _cell(cell: Cell, width: float, *, first: bool) -> str:
    if cell.style == TEXT:
        return _fitted(cell.value, width, first=first, anchor="t")
    text, interval = (text.replace("%", r"\%").replace("\N{MINUS SIGN}", "$-$") for text in _texts(cell))
    if cell.partial:
        text += f"\\rlap{{{PARTIAL_MARK}}}"
    if interval:
        return f"\\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}\\\\{{\\scriptsize {interval}}}\\end{{tabular}}"
    return text


def _texts(cell: Cell) -> list[str]:
    """The value without its mark, and the interval. Numbers get a true minus sign."""
    texts = [cell._replace(partial=False).text, cell.interval_text]
    return texts if cell.style in (TEXT, DATE) else [text.replace("-", "\N{MINUS SIGN}") for text in texts]


def _fitted(text: str, width: float, *, first: bool, anchor: str) -> str:
    """Text on one line, or in a box of several if it is wider than its column."""
    if _width(text) <= width:
        return escape(text)
    ragged = "raggedright" if first else "raggedleft"
    return f"\\parbox[{anchor}]{{{width:.0f}pt}}{{\\{ragged}\\strut {escape(_cut(text))}\\strut}}"


def _cut(name: str) -> str:
    """Both ends stay, since the end of a label may carry its mark."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}...{name[-half:]}"
