"""Progress on stderr: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress_of(total: int, kept: int, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes how many of the `total` decisions are made; `kept` were there already."""
    if shown and kept:
        print(f"Resuming: {kept:,} of {total:,} decisions were already made.", file=sys.stderr)
    if shown and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Deciding", total=total, completed=kept)
            yield lambda done: bar.update(task, completed=done)
        return
    last = time.monotonic()

    def log(done: int) -> None:
        nonlocal last
        if shown and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(f"Deciding: {done:,} of {total:,}", file=sys.stderr, flush=True)

    yield log
