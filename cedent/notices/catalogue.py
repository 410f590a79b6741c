"""Reads catalogue.toml, which has the gravity of every code and the wording of every kind."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

from cedent.notices.templates import fields

# What a notice knows of itself: a template may use these, and no call supplies them.
CIRCUMSTANCES = {"subject": "", "asked": False, "what_if": False, "question": None}


class Kind(NamedTuple):
    """One wording of a code, as templates. `needs` names the values that they take."""

    code: str
    message: str
    mend: str
    confirm: str
    minor: bool
    needs: frozenset[str]


def _kinds(code: str, table: Mapping[str, Any]) -> Iterator[tuple[str, Kind]]:
    wordings = {f"{code}.{name}": x for name, x in table.items() if isinstance(x, dict)}
    shared = {key: x for key, x in table.items() if not isinstance(x, dict)}
    for name, wording in (wordings or {code: {}}).items():
        if "message" in (texts := _PHRASES | shared | wording):
            parts = (texts.get(key, "") for key in ("message", "mend", "confirm"))
            message, mend, confirm = (_spelt_out(x, texts) for x in parts)
            named = {x for x, _ in fields(message + mend + confirm) if not x.isdigit()}
            needs = frozenset(named - CIRCUMSTANCES.keys())
            yield name, Kind(code, message, mend, confirm, texts.get("minor", False), needs)


def _spelt_out(template: str, texts: Mapping[str, str]) -> str:
    """Put a template on one line, with its phrases in the place of their names."""
    line = template.replace("\n", " ")
    return re.sub(r"{@(\w+)}", lambda name: _spelt_out(texts[name[1]], texts), line)


def _graded(*gravities: str) -> frozenset[str]:
    return frozenset(code for code, gravity in GRAVITY.items() if gravity in gravities)


_CODES = tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8"))
_PHRASES = _CODES.pop("phrases")

KINDS = {name: kind for code, table in _CODES.items() for name, kind in _kinds(code, table)}
# A code that only stored results have, and that is not listed, counts as a warning.
GRAVITY: dict[str, str] = {code: table["gravity"] for code, table in _CODES.items()}
SLIPS, CHANGES, NOTES = _graded("slip"), _graded("change"), _graded("change", "note")
HELD_BACK = SLIPS | {code for code, table in _CODES.items() if table.get("once_a_slip")}
FOR_THE_BOARD: dict[str, str] = {code: x["board"] for code, x in _CODES.items() if "board" in x}
GRAVEST_FIRST = [code for code in _CODES if code in CHANGES or code in FOR_THE_BOARD]
