"""The structures that the market is asked to quote, with their alternatives."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from cedent.advice.advice import recommend
from cedent.data.quotes.layout import EXCESS_OF_LOSS, PROPORTIONAL, STOP_LOSS
from cedent.errors import PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.optimise.towers.ladders import ROUND, nearest
from cedent.plan import Plan
from cedent.plan.lines import ONLY_PERIL
from cedent.plan.programmes import (
    IN_FORCE,
    LayerPlan,
    LineTermsPlan,
    NetOf,
    ProgrammePlan,
    StopLossPlan,
)

EXPIRING = "As expiring"
# Only these terms of a treaty are shown. Premiums, commissions, refunds and panels are prices.
_OF_COVER = (
    "priority", "limit", "peril", "members", "inuring", "franchise", "aggregate_deductible",
    "aggregate_limit", "reinstatements", "index_clause",
)  # fmt: skip
_OF_PROPORTIONAL = (*NetOf.model_fields, "event_limit", "loss_corridor", "inuring")
_STEP = 1.5  # an alternative's priority is so many times higher or lower


@dataclass(frozen=True)
class Option:
    """One structure for a cover. Its layers or its stop loss are net of `proportional`."""

    cover: str
    treaty: str
    line: str | None
    proportional: dict[str, Any]
    covers: tuple[StopLossPlan, ...] = ()
    name: str = ""

    def within(self, present: ProgrammePlan) -> ProgrammePlan:
        """Return a programme in which it meets the claims that it is quoted for."""
        own: dict[str, Any] = {"layers": [x for x in self.covers if isinstance(x, LayerPlan)]}
        own["stop_loss"] = self.covers[0] if self.treaty == STOP_LOSS else None
        if self.line is None:
            return ProgrammePlan(lines=present.lines, **own)
        lowest = min((x.rank for x in own["layers"]), default=math.inf)
        own["layers"] += [x for x in present.terms(self.line).layers if x.rank < lowest]
        return ProgrammePlan(lines={self.line: LineTermsPlan(**self.proportional, **own)})


def options_to_quote(evaluator: Evaluator) -> list[Option]:
    """List each cover's options: the recommended one with others, and the expiring one."""
    plan, found = evaluator.plan, list[Option]()
    if plan.has_aim:
        for option in _options_of(recommend(evaluator).terms, evaluator):
            found += [option, *_alternatives(option)]
    for name in (name for name in plan.programmes if name != IN_FORCE):
        found += _options_of(plan.programmes[name], evaluator)
    expiring = list(_options_of(plan.programmes.get(IN_FORCE, ProgrammePlan()), evaluator))
    found = [x for i, x in enumerate(found) if x not in (*found[:i], *expiring)]
    # They go by letters, as the names of the plan's programmes may say too much.
    named = [
        replace(x, name=_letter(sum(y.cover == x.cover for y in found[:i])))
        for i, x in enumerate(found)
    ]
    if not (every := named + [replace(x, name=EXPIRING) for x in expiring]):
        raise PlanError(
            "there is no treaty to be quoted: none is recommended or stated, or all are fixed. Add "
            "a [target] with cover on offer, or a programme under [programmes]."
        )
    lines = [*plan.lines, None]
    return sorted(every, key=lambda x: (lines.index(x.line), x.treaty != PROPORTIONAL, x.cover))


def _letter(place: int) -> str:
    return chr(ord("A") + place % 26) + str(place // 26 or "")


def _shown(layer: LayerPlan) -> LayerPlan:
    return LayerPlan(**{key: getattr(layer, key) for key in layer.given(_OF_COVER)})


def _is_fixed(plan: Plan, layer: LayerPlan, line: str | None) -> bool:
    offers = (plan.lines[x].all_perils[peril].xl for x, peril in plan.covered_by(layer, line))
    return any(offer and offer.fixed for offer in offers)


def _towers(layers: Sequence[LayerPlan]) -> Iterator[tuple[str, tuple[LayerPlan, ...]]]:
    """Yield each tower with what it covers. Parts of one layer are asked for once."""

    def covered(x: LayerPlan) -> str:
        peril = "" if x.peril in (None, ONLY_PERIL) else x.peril
        rank = "" if x.inuring is None else f" (rank {x.inuring})"
        return f"{peril or ' and '.join(x.members or ())}{rank}".strip()

    bare = sorted(map(_shown, layers), key=lambda x: (covered(x), x.priority))
    for name, own in groupby((x for i, x in enumerate(bare) if x not in bare[:i]), covered):
        yield name, tuple(own)


def _options_of(terms: ProgrammePlan, evaluator: Evaluator) -> Iterator[Option]:
    plan, programme = evaluator.plan, evaluator.programme(terms)

    def stop_loss(contracts: Any, treaty: Any) -> tuple[StopLossPlan]:
        cover = contracts[treaty].cover  # as amounts, also where the plan states ratios
        limit = cover.annual_limit if cover.annual_limit < math.inf else None
        return (StopLossPlan(priority=float(cover.aggregate_deductible), limit=limit),)

    for line in programme.lines:
        name = line.covered.line.name
        own, offer = terms.terms(name), plan.lines[name].proportional
        keys = {x: getattr(own, x) for x in own.given(_OF_PROPORTIONAL) if own.is_proportional}
        keys = {key: x for key, x in keys.items() if (key, x) != ("retained_share", 1)}
        if keys and not (offer and offer.fixed):
            kind = "surplus" if own.surplus_line else "quota share"
            yield Option(f"{name} {kind}", PROPORTIONAL, name, keys)
        net_of = {key: x for key, x in keys.items() if key in NetOf.model_fields}
        for what, tower in _towers([x for x in own.layers if not _is_fixed(plan, x, name)]):
            cover = " ".join(filter(None, (name, what, EXCESS_OF_LOSS)))
            basis = net_of if tower[0].rank > own.rank else {}
            yield Option(cover, EXCESS_OF_LOSS, name, basis, tower)
        if line.stop_loss is not None:
            covers = stop_loss(line.contracts, line.stop_loss)
            yield Option(f"{name} {STOP_LOSS}", STOP_LOSS, name, net_of, covers)
    for what, tower in _towers([x for x in terms.layers if not _is_fixed(plan, x, None)]):
        yield Option(f"{what} {EXCESS_OF_LOSS}", EXCESS_OF_LOSS, None, {}, tower)
    if programme.stop_loss is not None:
        covers = stop_loss(programme.contracts, programme.stop_loss)
        yield Option(f"Whole account {STOP_LOSS}", STOP_LOSS, None, {}, covers)


def _alternatives(option: Option) -> Iterator[Option]:
    """Yield a tower with a lower and with a higher priority, and the same top."""
    if option.treaty != EXCESS_OF_LOSS or not (present := option.covers[0].priority):
        return
    for factor in (1 / _STEP, _STEP):
        priority = nearest(ROUND.amounts, factor * present)
        tops = [(x, (x.priority or 0.0) + (x.limit or math.inf)) for x in option.covers]
        if not (left := [pair for pair in tops if pair[1] > priority * (1 + 1e-9)]):
            continue
        (first, top), *others = left
        terms = {"priority": priority, "limit": top - priority if first.limit else None}
        yield replace(option, covers=(first.model_copy(update=terms), *(x for x, _ in others)))
