"""A warning or a question: its kind, what it is about, and its values."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

from cedent.notices.catalogue import CIRCUMSTANCES, KINDS
from cedent.notices.templates import PLAIN, Style, filled


@dataclass(frozen=True, init=False)
class Notice:
    """A warning in the results: a stable code, what was found, and what to do about it.

    It is made from a kind of the catalogue, the peril or programme that it is about, and just the
    values that the kind's wording needs. Two notices that read the same are equal.

    >>> Notice("few_years", "Motor", years=3).message
    'Motor: 3 years can say little of how the claim rate fluctuates.'
    """

    code: str
    message: str
    mend: str
    subject: str
    minor: bool  # its effect is too small for the report's first page
    kind: str = field(init=False, compare=False, repr=False)
    values: dict[str, Any] = field(init=False, compare=False, repr=False)

    def __init__(self, kind: str, subject: str = "", /, minor: object = False, **values: object):
        wording, plain = KINDS[kind], _plain(values)
        if odd := wording.needs ^ (values.keys() - CIRCUMSTANCES.keys()):
            raise TypeError(f"the notice {kind} lacks or does not take {sorted(odd)}")
        vars(self).update(
            code=wording.code,
            message=_written(wording.message, subject, plain),
            mend=_written(wording.mend, subject, plain),
            subject=subject,
            minor=wording.minor or bool(minor),
            kind=kind,
            values=plain,
        )

    def about(self, subject: str, what_if: bool = False) -> Self:
        """Return the same finding about another subject, or as it is said of a what-if."""
        values = self.values | {"what_if": True} if what_if else self.values
        return type(self)(self.kind, subject, self.minor, **values)


@dataclass(frozen=True, init=False)
class Question(Notice):
    """A doubt that only the user can settle. The plan is refused, and `mend` names the key.

    If all may be right as it stands, `confirm` is the entry of the plan's `confirmed` that says so.
    """

    confirm: str

    def __init__(self, kind: str, subject: str = "", /, minor: object = False, **values: object):
        super().__init__(kind, subject, minor, **values | {"asked": True})
        vars(self).update(confirm=_written(KINDS[kind].confirm, subject, self.values))

    def confirmed(self) -> Notice:
        """Return the note that takes this question's place once the plan confirms it."""
        question = {"kind": self.kind, "values": self.values}
        return Notice("confirmed", self.subject, finding=self.message, question=question)


class Said(Protocol):
    """A notice, or a warning of the results."""

    @property
    def message(self) -> str: ...
    @property
    def subject(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def values(self) -> Mapping[str, Any]: ...


def worded(said: Said, style: Style) -> str:
    """Write a message with a reader's numbers.

    A stored one stays as it is if it has no values, or if the catalogue now words it otherwise.
    """

    def written(style: Style) -> str:
        values = dict(said.values)
        if question := values.get("question"):
            template = KINDS[question["kind"]].message
            values["finding"] = _written(template, said.subject, question["values"], style)
        return _written(KINDS[said.kind].message, said.subject, values, style)

    with suppress(KeyError, TypeError, ValueError):
        if written(PLAIN) == said.message:
            return written(style)
    return said.message


def _written(template: str, subject: str, values: Mapping[str, Any], style: Style = PLAIN) -> str:
    return filled(template, {**CIRCUMSTANCES, **values, "subject": subject}, style)


def _plain(value: object) -> Any:
    """Return a value as JSON holds it, so that stored results are worded as new ones are."""
    if hasattr(value, "tolist"):  # of numpy or pandas
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, dict):
        return {key: _plain(x) for key, x in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(x) for x in value]
    return value if value is None or isinstance(value, int) else str(value)
