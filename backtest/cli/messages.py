"""What the commands say on stderr."""

import sys
from collections.abc import Iterable


def warn(texts: Iterable[str]) -> None:
    """Print warnings on stderr."""
    for text in texts:
        print(f"Warning: {text}", file=sys.stderr)
