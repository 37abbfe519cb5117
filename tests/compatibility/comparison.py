"""What would break a program, between a recorded interface and today's. Additions break nothing."""

from typing import NamedTuple

MAY_GROW = ("exports", "items", "bases", "attributes")


class Parameter(NamedTuple):
    position: int | None
    by_keyword: bool
    default: str | None


def breaks(released, today):
    """A sentence for each break. Both arguments map names to the entries of interface.py."""
    sentences = []
    for name, entry in released.items():
        if name in today:
            sentences += [f"{name}: {fault}" for fault in _entry_breaks(entry, today[name])]
        else:
            sentences.append(f"{name}: is gone")
    return sentences


def _entry_breaks(released, today):
    for key, before in released.items():
        now = today.get(key)
        if key in MAY_GROW:
            yield from (f"{item} is gone from its {key}" for item in before if item not in (now or []))
        elif key == "required":
            yield from (f"{item} is now required" for item in now if item not in before)
        elif key == "parameters":
            yield from _call_breaks(before, now)
        elif now != before:
            yield f"its {key} was {before} and is {now}"


def _call_breaks(released_words, today_words):
    if released_words is None:
        return
    if today_words is None:
        yield "cannot be called with public arguments alone"
        return
    released, today = _parse(released_words), _parse(today_words)
    for name, before in released.items():
        now = today.get(name)
        if now is None:
            yield f"parameter {name} is gone"
            continue
        if before.position is not None and now.position != before.position:
            yield f"parameter {name} has left position {before.position}"
        if before.by_keyword and not now.by_keyword:
            yield f"parameter {name} is no longer a keyword"
        if before.default is not None and now.default != before.default:
            yield f"the default of {name} was {before.default} and is {now.default or 'gone'}"
    for name, now in today.items():
        if name not in released and now.default is None and not name.startswith("*"):
            yield f"new parameter {name} has no default"


def _parse(words):
    """Parameters by name. No caller sees the names of `*args` and `**kwargs`, so they all get these."""
    parameters = {}
    by_position, by_keyword = True, "/" not in words
    for word in words:
        position = len(parameters) + 1 if by_position else None
        if word == "/":
            by_keyword = True
        elif word == "*":
            by_position = False
        elif word.startswith("**"):
            parameters["**kwargs"] = Parameter(None, False, None)
        elif word.startswith("*"):
            parameters["*args"] = Parameter(position, False, None)
            by_position = False
        else:
            name, _, default = word.partition("=")
            parameters[name] = Parameter(position, by_keyword, default or None)
    return parameters
