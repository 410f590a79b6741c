"""A programme as the page holds it: a list of covers, each with the texts of its fields.

The server keeps no draft. Each tab sends its own, so tabs cannot disturb each other.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import pydantic

from cedent.errors import InputError
from cedent.explore import fields
from cedent.explore.entries import Entries, EntryError
from cedent.explore.fields import FIELDS, OTHER, CoverKind
from cedent.plan import Plan
from cedent.plan.load import programme_from
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Proportional

Terms = dict[str, Any]


class Cover(pydantic.BaseModel, extra="forbid"):
    """One treaty. With no line, it is a layer over its `members` or the account's stop loss."""

    kind: CoverKind
    line: str | None
    fields: dict[str, Annotated[str, pydantic.Field(max_length=10_000)]] = {}
    members: list[str] = []
    # The terms that its premium was stated for, as a digest. None means those that it has now.
    stated_for: str | None = None


class Draft(pydantic.BaseModel, extra="forbid"):
    """The covers, and the programme's panel of reinsurers."""

    covers: Annotated[list[Cover], pydantic.Field(max_length=1000)] = []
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


def draft_of(terms: Mapping[str, Any], plan: Plan, entries: Entries) -> Draft:
    """Return the draft of a programme that is given by the keys of [programmes.NAME]."""
    covers = []
    for kind, line, own in _covers_of(terms):
        texts = {field.key: field.written(own, entries) for field in FIELDS[kind]}
        texts |= {"peril": own.get("peril", ""), OTHER: fields.other_terms(kind, own)}
        covers.append(Cover(kind=kind, line=line, fields=texts, members=own.get("members", [])))
    digests = premium_bases(covers, programme_from(plan, terms))
    for cover, digest in zip(covers, digests, strict=True):
        cover.stated_for = digest
    return Draft(covers=covers, panel=fields.keys_text(terms.get("panel", {})))


def _covers_of(terms: Mapping[str, Any]) -> Iterator[tuple[CoverKind, str | None, Terms]]:
    for line, own in (*terms.get("lines", {}).items(), (None, terms)):
        proportional = {key: x for key, x in own.items() if key in Proportional.declared()}
        if line is not None and proportional:
            yield "proportional", line, {"retained_share": 1.0} | proportional
        yield from (("layer", line, layer) for layer in own.get("layers", ()))
        if "stop_loss" in own:
            yield "stop_loss", line, own["stop_loss"]


def read_draft(draft: Draft, entries: Entries) -> tuple[list[Terms], Terms]:
    """Return the keys of each cover, and the panel. All wrong entries are refused together."""
    found, faults, panel, seen = [], list[Fault](), Terms(), set()
    for place, cover in enumerate(draft.covers):
        found.append(_read_cover(cover, place, entries, faults))
        if cover.kind != "layer" and (cover.kind, cover.line) in seen:
            faults.append(Fault("There is such a treaty already. Drop one.", None, place))
        seen.add((cover.kind, cover.line))
    try:
        panel = fields.read_keys(draft.panel, "Alpha = 0.6, Beta = 0.4")
    except EntryError as error:
        faults.append(Fault(str(error), "panel"))
    if faults:
        raise DraftError(*faults)
    return found, panel


def _read_cover(cover: Cover, place: int, entries: Entries, faults: list[Fault]) -> Terms:
    terms, texts = Terms(), cover.fields
    if texts.get("peril"):
        terms["peril"] = texts["peril"]
    if cover.kind == "layer" and cover.line is None:
        terms["members"] = cover.members
        faults += [] if cover.members else [Fault("Tick what it covers.", "members", place)]
    for field in FIELDS[cover.kind]:
        try:
            terms |= field.read(texts.get(field.key, ""), entries)
        except EntryError as error:
            faults.append(Fault(str(error), field.key, place))
    try:
        terms |= fields.read_other_terms(cover.kind, texts.get(OTHER, ""))
    except EntryError as error:
        faults.append(Fault(str(error), OTHER, place))
    shares = (texts.get(key, "").strip() for key in ("retained_share", "surplus_line"))
    if cover.kind == "proportional" and not any(shares):
        faults.append(Fault("Enter the share kept, or a surplus line.", "retained_share", place))
    return terms


def assembled(covers: Sequence[Cover], keys: Sequence[Terms], panel: Terms) -> Terms:
    """Put the keys of single covers together as those of [programmes.NAME]."""
    terms: Terms = {"panel": panel} if panel else {}
    for cover, own in zip(covers, keys, strict=True):
        table = terms
        if cover.line is not None:
            table = terms.setdefault("lines", {}).setdefault(cover.line, {})
        if cover.kind == "layer":
            table.setdefault("layers", []).append(own)
        else:
            table |= own if cover.kind == "proportional" else {"stop_loss": own}
    return terms


def layer_number(covers: Sequence[Cover], place: int) -> int:
    """Return the place of a layer among those of its line, or among those over several lines."""
    return sum(x.kind == "layer" and x.line == covers[place].line for x in covers[:place])


def premium_bases(covers: Sequence[Cover], programme: Programme) -> list[str | None]:
    """Digest, for each cover with a stated premium, all that decides what the cover pays.

    That is its own terms and those of the treaties that inure to it. A premium is for 100 %, so
    the share that is placed is not among them, nor are the reinsurers.
    """
    found: list[str | None] = []
    for place, cover in enumerate(covers):
        alike = [x for x in programme if (x.kind, x.line) == (cover.kind, cover.line)]
        own = alike[layer_number(covers, place) if cover.kind == "layer" else 0] if alike else None
        if own is None or not own.given(["premium", "rate"]):
            found.append(None)
            continue
        basis = [own.changed(share=None).structure(), *programme.basis_of(own)]
        found.append(hashlib.sha256(repr(basis).encode()).hexdigest()[:16])
    return found
