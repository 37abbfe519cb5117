"""The table from the paper's equations to the code names things that exist."""

import pkgutil
import re

from tests.helpers import ROOT


def test_each_equation_leads_to_code():
    table = (
        (ROOT / "docs/method.md").read_text().partition("## From the paper to the code")[2].split("\n\n")[2]
    )
    assert "| (3.9) |" in table and "| (3.10) |" in table
    for row in table.splitlines()[2:]:
        names = re.findall(r"`(\w+\.[\w.]+)`", row)
        assert names, row
        for name in names:
            whole = name if name.startswith(("backtest.", "strategies.")) else f"strategies.shortfall.{name}"
            assert pkgutil.resolve_name(whole).__doc__, whole
