"""The recorded releases."""

import json
from pathlib import Path

RELEASES = sorted(Path(__file__).parent.glob("release_*"))
assert RELEASES, "No recorded release was found, so these tests would check nothing."


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def in_releases(pattern):
    return [path for release in RELEASES for path in sorted(release.glob(pattern))]


def programs(pattern):
    """The files or folders that match, without those that an earlier release has byte for byte."""
    by_content = {}
    for path in in_releases(pattern):
        files = [path] if path.is_file() else sorted(file for file in path.rglob("*.*") if file.is_file())
        by_content.setdefault(tuple((file.name, file.read_bytes()) for file in files), path)
    return list(by_content.values())


def short_name(path):
    return path.relative_to(Path(__file__).parent).as_posix()
