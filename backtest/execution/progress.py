"""Progress on stderr: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress_of(total: int, resumed: int, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes how many of the `total` decisions are made; `resumed` were already."""
    if shown and resumed:
        print(f"Resuming: {resumed:,} of {total:,} decisions were already made.", file=sys.stderr)
    if shown and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Deciding", total=total, completed=resumed)
            yield lambda done: bar.update(task, completed=done)
        return
    last_logged = time.monotonic()

    def log(done: int) -> None:
        nonlocal last_logged
        if shown and time.monotonic() - last_logged > _SECONDS_BETWEEN_LINES:
            last_logged = time.monotonic()
            print(f"Deciding: {done:,} of {total:,}", file=sys.stderr, flush=True)

    yield log
