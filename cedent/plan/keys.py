"""The one way to write a place in a plan, such as programmes.in_force.layers[0].priority."""

import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Sequence

Place = Sequence[str | int]  # the names of tables, and the numbers of list items

_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
# A name with spaces may come bare, as the shell takes the quotes off a key that is pasted.
_NAME = rf"""\s*(?:{_QUOTED})\s*|[^.\[\]="]+"""
_KEY = re.compile(rf"\s*(?:\w+|{_QUOTED})\s*(?:\.(?:{_NAME})|\[\d+\]\s*)*")
_PART = re.compile(rf"\[(\d+)\]\s*|\.({_NAME})")


def written(place: Place) -> str:
    """Write a place as a key. A name is quoted where TOML would need that."""
    key = ""
    for part in place:
        if isinstance(part, int):
            key += f"[{part}]"
        else:
            is_bare = re.fullmatch(r"[A-Za-z0-9_-]+", part)
            key += f".{part if is_bare else json.dumps(part, ensure_ascii=False)}"
    return key.removeprefix(".")


def place_of(key: str) -> Place | None:
    """Split a key into its names and numbers. None if it is no key."""
    if not _KEY.fullmatch(key):
        return None
    place: list[str | int] = []
    for number, name in _PART.findall(f".{key}"):
        name = name.strip()
        if re.fullmatch(_QUOTED, name):
            try:
                name = tomllib.loads(f"name = {name}")["name"]
            except tomllib.TOMLDecodeError:
                return None
        place.append(int(number) if number else unicodedata.normalize("NFC", name))
    return None if "" in place else place


def split_assignment(text: str) -> tuple[str, str | None]:
    """Split KEY=VALUE at the first = outside a quoted name. The value is None with no =."""
    key = _KEY.match(text)
    start = text.find("=", key.end() if key else 0)
    return (text, None) if start < 0 else (text[:start], text[start + 1 :])


def flattened(value: object, place: Place = ()) -> Iterator[tuple[str, object]]:
    """Yield every key of a plan's tables with its value. A list of figures is one value."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from flattened(inner, [*place, name])
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        for number, inner in enumerate(value):
            yield from flattened(inner, [*place, number])
    else:
        yield written(place), value
