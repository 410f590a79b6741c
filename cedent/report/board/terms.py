"""Treaties in plain words, such as "2.25m to 12m of each claim"."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from cedent.report.board.language import N_, Language
from cedent.report.treaty_wording import by_rank, proportional_of, rank_of
from cedent.report.wording import peril_name, peril_names
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult
from cedent.results.results import Results
from cedent.results.slots import Slot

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


def cover(slot: Slot, programme: ProgrammeResult, results: Results, _: Language) -> str:
    """Word the treaties that a programme has in a slot."""
    if not slot.treaties(programme):
        return _("none")
    if slot.kind == "proportional" and slot.line is not None:
        return "; ".join(_proportional(programme.lines[slot.line], _))
    covers = slot.covers(programme)
    if slot.kind == "stop_loss":
        words = _("{span} of the year's claims", span=span(*ends(covers[0]), _))
        return ", ".join([words, *_placed(covers[0], _)])
    line = None if slot.line is None else programme.lines[slot.line]
    steps: list[str] = []
    for rank, same in by_rank(covers).items():
        words = "; ".join(_tower(same, slot, results, _))
        if line and line.proportional and rank < rank_of(line):
            words = _("{cover}, before any share is ceded", cover=words)
        steps.append(_("on what that leaves, {cover}", cover=words) if steps else words)
    return "; ".join(steps)


def _proportional(line: CoveredLineResult, _: Language) -> Iterator[str]:
    if line.surplus_line is not None:
        kept = _.term(line.surplus_line)
        if line.surplus_lines is None:
            yield _("keep {kept} of each sum insured", kept=kept)
        else:
            most = _.term(line.surplus_line * line.surplus_lines)
            yield _("keep {kept} of each sum insured, cede up to {most}", kept=kept, most=most)
    if line.quota_share < 1:
        yield _("cede {share}", share=_.percent(1 - line.quota_share, 4))
    if most_paid := proportional_of(line).event_limit:
        yield _("pays at most {amount} for one event", amount=_.term(most_paid))
    if (corridor := proportional_of(line).loss_corridor) is not None:
        low, high = (_.percent(ratio, 4) for ratio in corridor.loss_ratios)
        yield _(
            "the company takes back {share} between loss ratios of {low} and {high}",
            share=_.percent(corridor.share),
            low=low,
            high=high,
        )


def ends(layer: LayerResult) -> tuple[float, float]:
    """Return the amounts at which a layer starts and ends."""
    return layer.priority, layer.priority + (layer.limit or math.inf)


def span(start: float, top: float, _: Language) -> str:
    """Word a stretch of cover as "2m to 12m"."""
    if math.isinf(top):
        return _("all above {start}", start=_.term(start))
    return _("{start} to {top}", start=_.term(start), top=_.term(top))


def spans(layers: Iterable[LayerResult], _: Language) -> str:
    """Word the stretches that layers cover. Those that adjoin read as one."""
    found: list[tuple[float, float]] = []
    for start, top in sorted(map(ends, layers)):
        if found and math.isclose(found[-1][1], start):
            start = found.pop()[0]
        found.append((start, top))
    return _.listed((span(*x, _) for x in found), most=len(found))


def _tower(layers: Sequence[LayerResult], slot: Slot, results: Results, _: Language) -> list[str]:
    """Word layers of one rank. Those on like terms are named together."""

    def worded(layer: LayerResult) -> tuple[str, list[str]]:
        return _basis(layer, slot, results), list(_terms(layer, slot, results, _))

    found = []
    ordered = sorted(layers, key=lambda x: (x.members or [], x.peril or "", x.priority))
    for (basis, terms), group in groupby(ordered, key=worded):
        own = list(group)
        # Each layer has an annual deductible or limit of its own, so those are not joined.
        is_apart = own[0].aggregate_deductible or _stated_annual_limit(own[0])
        for same in [[x] for x in own] if is_apart else [own]:
            found.append(", ".join([_(basis, span=spans(same, _)), *terms]))
    return found


def _basis(layer: LayerResult, slot: Slot, results: Results) -> str:
    kinds = {
        peril.per
        for line, own in results.lines.items()
        for name, peril in own.perils.items()
        if (line == slot.line and layer.peril in (None, name))
        or {line, f"{line}.{name}"}.intersection(layer.members or ())
    }
    if len(kinds) > 1:
        return N_("{span} of each claim or event")
    return N_("{span} of each event") if kinds == {"event"} else N_("{span} of each claim")


def _stated_annual_limit(layer: LayerResult) -> float | None:
    """Return the layer's annual limit, unless its reinstatements say as much."""
    if layer.reinstatements is None or layer.aggregate_limit is None:
        return layer.aggregate_limit
    implied = (len(layer.reinstatements) + 1) * (layer.limit or 0.0)
    return None if math.isclose(layer.aggregate_limit, implied) else layer.aggregate_limit


def _placed(layer: LayerResult, _: Language) -> list[str]:
    return [_("{share} placed", share=_.percent(layer.share, 4))] if layer.share < 1 else []


def _terms(layer: LayerResult, slot: Slot, results: Results, _: Language) -> Iterator[str]:
    has_perils = slot.line is not None and len(results.lines[slot.line].perils) > 1
    if layer.members or (layer.peril and has_perils and slot.peril is None):
        known = peril_names(results)
        names = [known.get(x, x) for x in layer.members or ()] or [str(layer.peril)]
        yield _("for {perils}", perils=_.listed(names, most=len(names)))
    yield from _placed(layer, _)
    if layer.franchise and layer.franchise > layer.priority:
        yield _("only for losses above {amount}", amount=_.term(layer.franchise))
    if layer.aggregate_deductible:
        yield _("after the first {amount} a year", amount=_.term(layer.aggregate_deductible))
    if most := _stated_annual_limit(layer):
        yield _("at most {amount} a year", amount=_.term(most))
    elif layer.reinstatements:
        count = len(layer.reinstatements)
        words = _.ngettext("{count} reinstatement", "{count} reinstatements", count)
        yield words.replace(" ", "\N{NO-BREAK SPACE}")
    elif layer.reinstatements is not None:
        yield _("no reinstatement")
    if layer.index_clause:
        yield _("amounts rise with inflation")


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
