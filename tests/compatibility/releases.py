"""The recorded releases."""

import json
from pathlib import Path

RELEASES = sorted(Path(__file__).parent.glob("release_*"))
assert RELEASES, "No recorded release was found, so these tests would check nothing."


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def in_releases(pattern):
    return [path for release in RELEASES for path in sorted(release.glob(pattern))]


def short_name(path):
    return path.relative_to(Path(__file__).parent).as_posix()
