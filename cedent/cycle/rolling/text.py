"""Changing a plan file's text, so that its comments stay where they were."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import tomlkit

from cedent.treaties.typed_terms import inline

_COMMENT = re.compile(r"""^(?:"(?:\\.|[^"\\])*"|'[^']*'|[^"'#])*(#.*)""")
_HEADING = r"""\s*\[+\s*programmes\s*\.\s*["']?{name}\b"""
_PRICED = ("commission", "loading")
KeyPath = tuple[str, ...]


def rewritten(text: str, changes: Mapping[KeyPath, object], name: str, programme: str) -> str:
    """Set or, for None, remove keys. A `programme`'s text takes the place of that of this name."""
    document = tomlkit.parse(text)
    for path, value in {**changes, ("programmes", name): None}.items():
        _set(document, path, value)
    for emptied in (key for key in ("programmes", "market") if not document.get(key, True)):
        del document[emptied]
    old, new, found = text.splitlines(), tomlkit.dumps(document).splitlines(), list[str]()
    left = programme.split("\n")
    for kind, start, end, first, last in difflib.SequenceMatcher(
        None, old, new, False
    ).get_opcodes():
        if kind != "equal":
            # Removing a table takes its comments along, and those above the next one too.
            following = next((x for x in new[first:] if x.strip() and x.strip()[0] != "#"), "[")
            for line in old[start:end]:
                found += [""] * (not line.strip())
                if (comment := _COMMENT.match(line)) and not any(
                    comment[1] in x for x in new[first:last]
                ):
                    found.append(comment[1])
                if (
                    left
                    and re.match(_HEADING.format(name=name), line)
                    and following.lstrip().startswith("[")
                ):
                    found, left = found + left, []
        found += new[first:last]
    return re.sub(r"\n{3,}", "\n\n", "\n".join([*found, "", *left])).rstrip() + "\n"


def _set(document: Any, path: KeyPath, value: object) -> None:
    table = document
    for name in path[:-1]:
        if name not in table and value is None:
            return
        table = table.setdefault(name, {})
    if value is not None:
        table[path[-1]] = value
    elif path[-1] in table:
        del table[path[-1]]


def programme_toml(name: str, terms: Mapping[str, Any], estimated: Collection[str] = ()) -> str:
    """Write a programme as a plan's tables. The treaties with these ids are marked as unquoted."""

    def mark(treaty_id: str) -> str:
        return (
            "   # not quoted: put in the agreed price, with no `assumed`"
            if treaty_id in estimated
            else ""
        )

    def table(header: str, place: str, keys: Mapping[str, Any]) -> Iterator[str]:
        yield f"[programmes.{tomlkit.key(name).as_string()}{header}]"
        for key, value in keys.items():
            if key == "layers":
                rows = (
                    f"    {inline(x)},{mark(f'{place}layers[{i}]')}" for i, x in enumerate(value)
                )
                yield from ("layers = [", *rows, "]")
            elif key != "lines":
                treaty_id = place.removesuffix(".") if key in _PRICED else place + key
                yield f"{key} = {inline(value)}{mark(treaty_id)}"
        yield ""

    rows = list(table("", "", terms))
    for line, keys in terms.get("lines", {}).items():
        rows += table(f".lines.{tomlkit.key(line).as_string()}", f"lines.{line}.", keys)
    return "\n".join(rows)
