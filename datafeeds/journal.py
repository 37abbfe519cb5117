"""Notes and warnings, grouped so that 300 assets still give a few lines."""

from datafeeds.text import listing

_MOST_SUBJECTS = 6


class Journal:
    """Collects messages. Those with one headline become one line that lists their subjects."""

    def __init__(self) -> None:
        self._notes: dict[str, dict[str, None]] = {}
        self._warnings: dict[str, dict[str, None]] = {}

    def note(self, headline: str, *subjects: str) -> None:
        """Record something that was read or chosen."""
        self._notes.setdefault(headline, {}).update(dict.fromkeys(subjects))

    def warn(self, headline: str, *subjects: str) -> None:
        """Record something that looks wrong."""
        self._warnings.setdefault(headline, {}).update(dict.fromkeys(subjects))

    def extend(self, other: "Journal") -> None:
        """Take over the messages of `other`."""
        for headline, subjects in other._notes.items():
            self.note(headline, *subjects)
        for headline, subjects in other._warnings.items():
            self.warn(headline, *subjects)

    @property
    def notes(self) -> tuple[str, ...]:
        return _lines(self._notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        return _lines(self._warnings)


def _lines(groups: dict[str, dict[str, None]]) -> tuple[str, ...]:
    return tuple(
        f"{headline}: {listing(subjects, _MOST_SUBJECTS)}." if subjects else headline
        for headline, subjects in groups.items()
    )
