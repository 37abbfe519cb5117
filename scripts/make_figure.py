"""Draw the README's figure, by running the README's own example."""

import re
from pathlib import Path
from typing import Any

import backtest

ROOT = Path(__file__).parent.parent

if __name__ == "__main__":
    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[
        0
    ]
    names: dict[str, Any] = {}
    exec(example, names)
    backtest.plots.save(backtest.plots.promise(names["result"]), ROOT / "docs" / "promise.png")
