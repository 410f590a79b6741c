"""Treaties that neither state a price nor have one on offer, and advice that would need it."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from cedent.errors import Question
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE, LayerPlan, LineTermsPlan, ProgrammePlan, StopLossPlan
from cedent.plan.quotes import Table


class _Unpriced(NamedTuple):
    key: str
    line: str | None
    terms: LineTermsPlan | StopLossPlan

    def question(self, need: str) -> Question:
        keys = "premium, rate" if isinstance(self.terms, StopLossPlan) else "commission"
        message = f"{self.key}: the treaty has no price, but {need}."
        return Question("unpriced_cover", message, f"State its {keys} or loading.", self.key)


def price_questions(plan: Plan) -> Iterator[Question]:
    """Ask for each missing price that the target or the quotes need."""
    for name, cover in plan.quotes.items():
        for place, offer in enumerate(cover.offers):
            for found in _unpriced(plan, offer, cover.line, f"quotes.{name}.offers[{place}]"):
                yield found.question("it is compared with other offers")
    if (present := plan.programmes.get(IN_FORCE)) is None or not plan.has_aim:
        return
    key = f"programmes.{IN_FORCE}"
    of_lines = (
        _unpriced(plan, x, name, f"{key}.lines.{name}") for name, x in present.lines.items()
    )
    for found in chain(*of_lines, _unpriced(plan, present, None, key)):
        if need := _need(plan, found):
            yield found.question(need)


def _unpriced(
    plan: Plan, terms: LineTermsPlan | ProgrammePlan, line: str | None, key: str
) -> Iterator[_Unpriced]:
    offers = plan.market if line is None else plan.lines[line]
    if line is not None and isinstance(terms, LineTermsPlan) and terms.is_proportional:
        stated = terms.given(["commission", "sliding_commission", "loading"])
        if not (stated or plan.lines[line].proportional):
            yield _Unpriced(key, line, terms)
    for place, layer in enumerate(terms.layers):
        on_offer = (plan.lines[x].all_perils[y].xl for x, y in plan.covered_by(layer, line))
        if not (layer.has_price or all(on_offer)):
            yield _Unpriced(f"{key}.layers[{place}]", line, layer)
    if terms.stop_loss and not (terms.stop_loss.has_price or offers.stop_loss):
        yield _Unpriced(f"{key}.stop_loss", line, terms.stop_loss)


def _need(plan: Plan, treaty: _Unpriced) -> str | None:
    """Say what the advice needs the price of a treaty in force for, if anything."""
    match, terms, line = plan.target and plan.target.match, treaty.terms, treaty.line
    reinstatements = terms.reinstatements if isinstance(terms, LayerPlan) else None
    if match == "price":
        return "target.match holds the recommendation to the price in force"
    if match and (terms.clauses or any(reinstatements or ())):
        return "its reinstatements or clauses make the risk in target.match depend on that"
    if isinstance(terms, LayerPlan):
        offers = (plan.lines[x].all_perils[y].xl for x, y in plan.covered_by(terms, line))
        if any(offer and offer.fixed for offer in offers):
            return "xl.fixed keeps it in the recommendation"
    if not plan.quotes:
        return None
    left = Table(plan).terms({})
    own = left if line is None else left.terms(line)
    if isinstance(terms, LineTermsPlan):
        stays = left.terms(str(line)).is_proportional
    else:
        stays = terms in (*own.layers, own.stop_loss)
    return "it stays in force beside the quotes" if stays else None
