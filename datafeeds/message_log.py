"""Notes and warnings, grouped so that 300 assets still give a few lines."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from datafeeds.text import listing

_MOST_SUBJECTS = 6


@dataclass
class _Group:
    headline: str
    subjects: dict[str, frozenset[str]] = field(default_factory=dict)
    """Each subject, and the series that it is about; none if it is about all the data."""
    min_subjects: int = 1
    """With fewer subjects than this, there is nothing to say."""

    def add(self, subject: str, about: frozenset[str]) -> None:
        before = self.subjects.get(subject, about)
        # A subject that is once about all the data stays so.
        self.subjects[subject] = (before | about) if before and about else frozenset()

    def __str__(self) -> str:
        return (
            f"{self.headline}: {listing(self.subjects, _MOST_SUBJECTS)}." if self.subjects else self.headline
        )


class _Warning(str):
    """Text that remembers its parts, since a long list is cut short and cannot be read back."""

    group: _Group


def _warning(group: _Group) -> _Warning:
    line = _Warning(group)
    line.group = replace(group, subjects=dict(group.subjects))
    return line


class MessageLog:
    """Collects notes and warnings while data is loaded.

    Those with one headline become one line that lists their subjects.
    """

    def __init__(self) -> None:
        self._notes: dict[str, _Group] = {}
        self._warnings: dict[str, _Group] = {}

    def note(self, headline: str, *subjects: str) -> None:
        """Record something that was read or chosen."""
        self._notes.setdefault(headline, _Group(headline)).subjects.update(
            dict.fromkeys(subjects, frozenset())
        )

    def warn(self, headline: str, *subjects: str, about: Iterable[str] = (), min_subjects: int = 1) -> None:
        """Record something that looks wrong, in the series `about` or else in all the data.

        `without_series` drops the line once it has fewer than `min_subjects` subjects.
        """
        group = self._warnings.setdefault(headline, _Group(headline, min_subjects=min_subjects))
        names = frozenset(about)
        for subject in subjects:
            group.add(subject, names)

    def extend(self, other: "MessageLog", about: Iterable[str] = ()) -> None:
        """Take over the messages of `other`. Its warnings about all its data are about the series `about`."""
        names = frozenset(about)
        for headline, group in other._notes.items():
            self.note(headline, *group.subjects)
        for headline, group in other._warnings.items():
            if not group.subjects:
                self.warn(headline)
            for subject, subject_series in group.subjects.items():
                only_about_others = subject_series and names and subject_series.isdisjoint(names)
                if not only_about_others:
                    self.warn(
                        headline, subject, about=subject_series or names, min_subjects=group.min_subjects
                    )

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self._notes.values()))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(_warning, self._warnings.values()))


def headline_of(line: str) -> str:
    """A warning without its subjects."""
    return line.group.headline if isinstance(line, _Warning) else line


def repeats(line: str, earlier: str) -> bool:
    """Whether `earlier` already reports what `line` does, though perhaps with another remedy."""
    # The finding is the opening words, up to the remedy or to a figure, which varies with the dates.
    finding = re.split(r"[;.] |\d", headline_of(line))[0]
    if not earlier.startswith(finding):
        return False
    names = set().union(*line.group.subjects.values()) if isinstance(line, _Warning) else set()
    return not names or any(re.search(rf"[:,] {re.escape(name)}[,. ]", earlier) for name in names)


def without_series(warnings: Iterable[str], dropped: set[str]) -> tuple[str, ...]:
    """`warnings` less what is only about the series `dropped`. Text from elsewhere is kept as it is."""
    kept = []
    for line in warnings:
        if not (isinstance(line, _Warning) and line.group.subjects):
            kept.append(line)
            continue
        subjects = {
            subject: about - dropped
            for subject, about in line.group.subjects.items()
            if not about or about - dropped
        }
        if len(subjects) >= line.group.min_subjects:
            kept.append(_warning(replace(line.group, subjects=subjects)))
    return tuple(kept)
