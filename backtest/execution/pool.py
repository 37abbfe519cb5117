"""What local workers and a cluster have in common."""

from collections.abc import Collection
from typing import Any, Protocol

from backtest.execution.parcel import Parcel


class Pool(Protocol):
    """Somewhere to send batches of work."""

    @property
    def size(self) -> int:
        """How many batches it runs at once."""

    def submit(self, parcel: Parcel, *arguments: Any) -> Any:
        """Start `task.run(data, *arguments)` for the task in `parcel`, and return a handle."""

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Any]:
        """Wait for any one of `handles`, and return it with what its batch gave."""
