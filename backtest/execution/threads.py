"""Holding linear algebra to one thread, so that results do not depend on the machine's cores."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread:
    """Holds BLAS to one thread while any decision runs, since its rounding depends on the thread count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = self._modules_seen = 0
        self._limits: list[Any] = []

    @contextmanager
    def limited(self) -> Iterator[None]:
        with self._lock:
            # Finding the libraries takes milliseconds, so look again only after an import.
            if self._modules_seen != len(sys.modules):
                self._controller, self._modules_seen = ThreadpoolController(), len(sys.modules)
            self._limits.append(self._controller.limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                while not self._holders and self._limits:
                    self._limits.pop().restore_original_limits()


one_thread = _OneThread()
