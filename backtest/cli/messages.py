"""What the commands say on stderr, and their exit codes."""

import sys
from collections.abc import Iterable

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # as shells report Ctrl-C: 128 + SIGINT


def warn(texts: Iterable[str]) -> None:
    """Print warnings on stderr."""
    for text in texts:
        print(f"Warning: {text}", file=sys.stderr)
