import shutil
import subprocess

import pytest

from backtest.report.latex import escape
from datafeeds import MarketData
from tests.backtest.runs import Oracle, cash, equal, market, run

DOCUMENT = (
    r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{sheet}\end{document}"
)
NAMES = ["[1cm]", "*star", "a&b_c#1 100%", r"\input{x}$", "~^<>|\"`'", "日本株", "Škoda Søn", "W" * 3000]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("S&P_500 #1 $5 100% {x}", r"S\&P\_500 \#1 \$5 100\% \{x\}"),
        (r"\a ^ ~", r"\textbackslash{}a \textasciicircum{} \textasciitilde{}"),
        ("< > |", r"\textless{} \textgreater{} \textbar{}"),
        ("[1cm] *", "{[}1cm{]} {*}"),
        ("a---b ''", "a-{}-{}-b '{}'"),
        ("e\N{COMBINING ACUTE ACCENT} 日", r"é \drofoliochar{65E5}{日}"),
    ],
)
def test_escapes(text, expected):
    assert escape(text) == expected


def test_it_has_the_figures_and_the_marks(mixed, tmp_path):
    sheet = mixed.tear_sheet()
    text = sheet.to_latex(tmp_path / "sheet.tex")
    assert (tmp_path / "sheet.tex").read_text(encoding="utf-8") == text == sheet.to_latex()
    first = f"{100 * sheet.years.iloc[0, 0]:.1f}".replace("-", "$-$")
    assert rf"2001\rlap{{*}} & {first}\% & " in text
    assert text.count("oracle") == text.count("oracle {[}LOOK-AHEAD{]}") > 5


@pytest.mark.skipif(not shutil.which("pdflatex") or not shutil.which("pdftotext"), reason="needs pdflatex")
def test_it_compiles_fits_the_page_and_prints_names_as_they_are(tmp_path):
    latin = "".join(chr(code) for code in range(0xA1, 0x180) if chr(code).isprintable())
    every_letter = [latin[start : start + 12] for start in range(0, len(latin), 12)]
    many = [f"S{number}" for number in range(90)]
    returns = market(60, [*NAMES, *every_letter, *many, "“€”\N{EN DASH}\N{EM DASH}\x07"]).returns
    data = MarketData(returns, returns[NAMES[:3]] / 2)
    strategies = {**dict.fromkeys(NAMES, equal), "cash": cash, "oracle": Oracle()}
    run(data, strategies).tear_sheet().to_latex(tmp_path / "sheet.tex")
    (tmp_path / "paper.tex").write_text(DOCUMENT)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper"]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False
    )
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout
    printed = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=tmp_path).decode()
    for words in (
        "\n[1cm]",
        "\n*star",
        "#1 100%",
        r"\input{x}",
        "[U+65E5]",
        "S89",
        "Latest holdings, continued",
    ):
        assert words in "\n".join(line.strip() for line in printed.splitlines())
