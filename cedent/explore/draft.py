"""A programme as the page holds it: a list of covers, each with the texts of its fields.

The server keeps no draft. Each tab sends its own, so tabs cannot disturb each other.
"""

import hashlib
import re
from dataclasses import dataclass
from typing import Annotated, Any

import pydantic

from cedent.errors import InputError
from cedent.explore.entries import Entries, EntryError
from cedent.explore.fields import FIELDS
from cedent.plan.load import section_of
from cedent.treaties.declaration import PLACED
from cedent.treaties.programme import Programme
from cedent.treaties.scope import Scope
from cedent.treaties.treaty import KINDS, Kind, Treaty
from cedent.treaties.typed_terms import read_keys, typed_keys

Terms = dict[str, Any]


class TreatyForm(pydantic.BaseModel, extra="forbid"):
    """One treaty. With no line, it is a layer over its `members` or the account's stop loss."""

    kind: Kind
    line: str | None
    fields: dict[str, Annotated[str, pydantic.Field(max_length=10_000)]] = {}
    members: list[str] = []
    # The terms that its premium was stated for, as a digest. None means those that it has now.
    stated_for: str | None = None
    assumed: bool = False  # nobody gave its price, and none has been typed since


class Draft(pydantic.BaseModel, extra="forbid"):
    """The covers, and the programme's panel of reinsurers."""

    covers: Annotated[list[TreatyForm], pydantic.Field(max_length=1000)] = []
    panel: str = ""


@dataclass(frozen=True)
class Fault:
    """What is wrong, and where: `cover` counts from 0, and is None outside the covers."""

    message: str
    field: str | None = None
    cover: int | None = None


class DraftError(InputError):
    """Some entries cannot be used."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(faults[0].message)
        self.faults = faults


def draft_of(programme: Programme, entries: Entries) -> Draft:
    """Return the draft of a programme."""
    covers = [
        TreatyForm(
            kind=x.kind,
            line=x.line,
            fields={field.key: field.written(x, entries) for field in FIELDS[x.kind]}
            | {"peril": x.stated.get("peril", "")},
            members=x.stated.get("members", []),
            stated_for=premium_basis(x, programme),
            assumed=bool(x.assumed),
        )
        for x in programme
    ]
    return Draft(covers=covers, panel=typed_keys(dict(programme.panel or {})))


def read_draft(draft: Draft, entries: Entries) -> Programme:
    """Return a treaty for each form, with only its line as its scope. Refuse all faults."""
    treaties, faults, panel, seen = [], list[Fault](), Terms(), set()
    for place, form in enumerate(draft.covers):
        try:
            treaties.append(_read_form(form, place, entries))
        except DraftError as error:
            faults += error.faults
        if form.kind != "layer" and (form.kind, form.line) in seen:
            faults.append(Fault("There is such a treaty already. Drop one.", None, place))
        seen.add((form.kind, form.line))
    try:
        panel = read_keys(draft.panel, "Write these as in the plan, like Alpha = 0.6, Beta = 0.4.")
    except ValueError as error:
        faults.append(Fault(str(error), "panel"))
    if faults:
        raise DraftError(*faults)
    return Programme(tuple(treaties), panel or None)


def _read_form(form: TreatyForm, place: int, entries: Entries) -> Treaty:
    texts, faults = form.fields, list[Fault]()
    terms: Terms = {"peril": texts["peril"]} if texts.get("peril") else {}
    terms |= {"assumed": True} if form.assumed else {}
    if form.kind == "layer" and form.line is None:
        terms["members"] = form.members
        faults += [] if form.members else [Fault("Tick what it covers.", "members", place)]
    for field in FIELDS[form.kind]:
        try:
            terms |= field.read(texts.get(field.key, ""), entries)
        except EntryError as error:
            faults.append(Fault(str(error), field.key, place))
    shares = (texts.get(key, "").strip() for key in ("retained_share", "surplus_line"))
    if form.kind == "proportional" and not any(shares):
        faults.append(Fault("Enter the share kept, or a surplus line.", "retained_share", place))
    if faults:
        raise DraftError(*faults)
    try:
        return section_of(KINDS[form.kind], terms, "the programme").within(Scope(form.line))
    except InputError as error:
        raise DraftError(fault_at(form, place, str(error), entries)) from None


def fault_at(form: TreatyForm, place: int, refusal: str, entries: Entries) -> Fault:
    """Turn the plan's refusal of a treaty into a fault at the first field that it names."""
    message = without_place(refusal, form.line)
    places = {key: x.key for x in FIELDS[form.kind] for key in (x.key, x.ratio_key) if key}
    places.pop(PLACED, None)  # in a sentence, that word seldom means the share placed
    named = (places[word] for word in re.findall(r"\w+", message.lower()) if word in places)
    return Fault(entries.with_unit(message), next(named, None), place)


def without_place(message: str, line: str | None) -> str:
    """Remove a treaty's place in the plan from a message that is shown at that treaty."""
    of_line = rf"(?:(?:, |\.?lines\.){re.escape(line)})?" if line else ""
    place = rf"^(?:programme)?{of_line}(?:\.?layers\[\d+\]|\.?stop_loss)?(?:\.|: )?"
    rows = message.removeprefix("the programme cannot be used:").strip().splitlines()
    text = " ".join(re.sub(place, "", row.strip()) for row in rows)
    return re.sub(r"^(?:an?|the|unknown|unlimited)\b", lambda word: word[0].capitalize(), text)


def premium_basis(treaty: Treaty, programme: Programme) -> str | None:
    """Digest all that decides what a treaty pays, if it states its premium.

    That is its own structure and that of the treaties that inure to it. A premium is for 100 %, so
    the share that is placed is no part of it.
    """
    if treaty.kind == "proportional" or not treaty.given_price:
        return None
    basis = [treaty.changed(**{PLACED: None}).structure(), *programme.basis_of(treaty)]
    return hashlib.sha256(repr(basis).encode()).hexdigest()[:16]
