"""Changing a plan file's text, so that its comments stay where they were."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import tomlkit

from cedent.treaties.typed_terms import inline

_COMMENT = re.compile(r"""^(?:"(?:\\.|[^"\\])*"|'[^']*'|[^"'#])*(#.*)""")
_IN_FORCE = re.compile(r"""\s*\[+\s*programmes\s*\.\s*["']?in_force\b""")
_PRICED = ("commission", "loading")
KeyPath = tuple[str, ...]


def rewritten(text: str, changes: Mapping[KeyPath, object], in_force: Sequence[str]) -> str:
    """Set or, for None, remove keys. The lines `in_force` take the place of that programme."""
    document = tomlkit.parse(text)
    for path, value in {**changes, ("programmes", "in_force"): None}.items():
        _set(document, path, value)
    for emptied in (name for name in ("programmes", "market") if not document.get(name, True)):
        del document[emptied]
    old, new, found = text.splitlines(), tomlkit.dumps(document).splitlines(), list[str]()
    left = list(in_force)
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
                if left and _IN_FORCE.match(line) and following.lstrip().startswith("["):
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


def programme_lines(terms: Mapping[str, Any], estimated: Collection[str]) -> Iterator[str]:
    """Write the programme in force. The treaties with these ids are marked as having no quote."""

    def mark(own_id: str) -> str:
        return "   # not quoted: put in the agreed price" if own_id in estimated else ""

    def table(header: str, place: str, own: Mapping[str, Any]) -> Iterator[str]:
        yield f"[programmes.in_force{header}]"
        for key, value in own.items():
            if key == "layers":
                rows = (
                    f"    {inline(x)},{mark(f'{place}layers[{i}]')}" for i, x in enumerate(value)
                )
                yield from ("layers = [", *rows, "]")
            elif key != "lines":
                own_id = place.removesuffix(".") if key in _PRICED else place + key
                yield f"{key} = {inline(value)}{mark(own_id)}"
        yield ""

    if terms.keys() != {"lines"}:
        yield from table("", "", terms)
    for name, own in terms.get("lines", {}).items():
        yield from table(f".lines.{tomlkit.key(name).as_string()}", f"lines.{name}.", own)
