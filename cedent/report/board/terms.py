"""Treaties in plain words, such as "2.25m to 12m of each claim"."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cedent.report.board.language import N_, Language
from cedent.report.vocabulary import Vocabulary, cession_rank, stretches
from cedent.report.wording import peril_name, peril_names
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult
from cedent.results.results import Results
from cedent.results.slots import Slot
from cedent.treaties.declaration import TableTerm, Term

_DIGITS = 7  # a treaty's amounts must not be rounded
_BASES = {
    "risk": N_("{span} of each claim"),
    "event": N_("{span} of each event"),
    "risk or event": N_("{span} of each claim or event"),
    "year": N_("{span} of the year's claims"),
}
_MEANINGS = {
    "quota share": N_("A quota share cedes the same share of every premium and claim."),
    "surplus": N_("A surplus cedes, of each large risk, the share above the sum insured kept."),
    "layers": N_(
        "An excess of loss pays the part of a claim or event between two amounts; the company "
        "keeps what lies below and above."
    ),
    "reinstatements": N_("A reinstatement restores that cover after it has been used."),
    "stop loss": N_("A stop loss pays the part of a whole year's claims between two amounts."),
}


def slot_name(slot: Slot, programmes: Sequence[ProgrammeResult], _: Language) -> str:
    """Name the line and the kind of the treaty that these programmes have in a slot."""
    if slot.kind == "proportional" and slot.line is not None:
        kinds = {kind for x in programmes for kind in _proportional_kinds(x.lines[slot.line])}
        names = {"quota share": _("quota share"), "surplus": _("surplus")}
        kind = _.listed(name for key, name in names.items() if key in kinds)
    else:
        kind = _("excess of loss") if slot.kind == "layers" else _("stop loss")
    whole = _("Several lines") if slot.kind == "layers" else _("Whole account")
    line = whole if slot.line is None else peril_name(slot.line, slot.peril)
    return _("{subject}: {text}", subject=line, text=kind)


def _proportional_kinds(line: CoveredLineResult) -> list[str]:
    kinds = {"quota share": line.quota_share < 1, "surplus": line.surplus_line is not None}
    return [kind for kind, is_there in kinds.items() if is_there and line.proportional]


@dataclass(frozen=True)
class Plain(Vocabulary):
    """The board's vocabulary, for the treaties of one slot."""

    DIGITS = _DIGITS

    language: Language
    slot: Slot
    results: Results

    def term(self, key: str, term: Term, value: Any) -> str:
        _ = self.language
        if term.unit in ("rank", "basis"):  # the tower's own words tell it
            return ""
        if term.unit == "reinstatements":
            words = _.ngettext("{count} reinstatement", "{count} reinstatements", len(value))
            return words.replace(" ", "\N{NO-BREAK SPACE}") if value else _("no reinstatement")
        if isinstance(value, TableTerm):
            return _(term.message, **{name: self._fractions(x) for name, x in value})
        return _(term.message, value=self.figure(term, value))

    def _fractions(self, value: object) -> object:
        if isinstance(value, list):
            return [*map(self._fractions, value)]
        return self.formats.percent(value, 4) if isinstance(value, float) else value

    def tower(self, alike: Sequence[LayerResult]) -> str:
        _, first, line = self.language, alike[0], self.slot.line
        words = [_(_BASES[first.treaty.scope.basis], span=spans(alike, _))]
        has_perils = line is not None and len(self.results.lines[line].perils) > 1
        if first.members or (first.peril and has_perils and self.slot.peril is None):
            known = peril_names(self.results)
            names = [known.get(x, x) for x in first.members or ()] or [str(first.peril)]
            words.append(_("for {perils}", perils=_.listed(names, most=len(names))))
        return ", ".join(words + self.terms(first.treaty))


def cover(slot: Slot, programme: ProgrammeResult, results: Results, _: Language) -> str:
    """Word the treaties that a programme has in a slot."""
    if not (treaties := slot.treaties(programme)):
        return _("none")
    plain, line = Plain(_.formats, _, slot, results), programme.lines.get(slot.line or "")
    if slot.kind == "proportional" and line is not None:
        return "; ".join([*_cession(line, _), *plain.terms(treaties[0].treaty)])
    steps: list[str] = []
    for rank, towers in plain.towers(slot.covers(programme)).items():
        words = "; ".join(towers)
        if line and line.proportional and rank < cession_rank(line):
            words = _("{cover}, before any share is ceded", cover=words)
        steps.append(_("on what that leaves, {cover}", cover=words) if steps else words)
    return "; ".join(steps)


def _cession(line: CoveredLineResult, _: Language) -> Iterator[str]:
    if line.surplus_line is not None:
        kept = _.amount(line.surplus_line, _DIGITS)
        if line.surplus_lines is None:
            yield _("keep {kept} of each sum insured", kept=kept)
        else:
            most = _.amount(line.surplus_line * line.surplus_lines, _DIGITS)
            yield _("keep {kept} of each sum insured, cede up to {most}", kept=kept, most=most)
    if line.quota_share < 1:
        yield _("cede {share}", share=_.percent(1 - line.quota_share, 4))


def spans(layers: Iterable[LayerResult], _: Language) -> str:
    """Word the stretches that layers cover, each as "2m to 12m"."""
    found = [
        _("{start} to {top}", start=_.amount(start, _DIGITS), top=_.amount(top, _DIGITS))
        if math.isfinite(top)
        else _("all above {start}", start=_.amount(start, _DIGITS))
        for start, top in stretches(layers)
    ]
    return _.listed(found, most=len(found))


def meanings(programmes: Sequence[ProgrammeResult], _: Language) -> str:
    """Explain the kinds of treaty that these programmes have."""
    lines = [line for programme in programmes for line in programme.lines.values()]
    owners: list[CoveredLineResult | ProgrammeResult] = [*lines, *programmes]
    layers = [layer for owner in owners for layer in owner.layers]
    used = {kind for line in lines for kind in _proportional_kinds(line)}
    used |= {"layers"} if layers else set()
    used |= {"reinstatements" for layer in layers if layer.reinstatements is not None}
    used |= {"stop loss" for owner in owners if owner.stop_loss}
    return " ".join(_(meaning) for kind, meaning in _MEANINGS.items() if kind in used)
