"""Treaties that neither state a price nor have one on offer, and advice that would need it."""

from collections.abc import Iterator

from cedent.notices import Question
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.plan.quotes import QuoteTable
from cedent.treaties.treaty import Layer, Proportional, Treaty


def price_questions(plan: Plan) -> Iterator[Question]:
    """Ask for each missing price that the target, the quotes or the solvency ratio need."""
    table = QuoteTable(plan)
    for (name, pick), offer in table.offers.items():
        for own_id, treaty in zip(offer.ids, offer, strict=True):
            if _is_unpriced(plan, treaty):
                key = f"quotes.{name}.offers[{pick}].{own_id}".replace(f".lines.{treaty.line}", "")
                yield _question(key, treaty, "offers")
    for key, treaty in table.in_force.keyed(f"programmes.{IN_FORCE}"):
        if _is_unpriced(plan, treaty) and (need := _need(plan, treaty, table)):
            yield _question(key, treaty, need)


def _question(key: str, treaty: Treaty, need: str) -> Question:
    proportional = isinstance(treaty, Proportional)
    return Question("unpriced_cover.needed", key, need=need, proportional=proportional)


def _is_unpriced(plan: Plan, treaty: Treaty) -> bool:
    if isinstance(treaty, Layer):
        return not (treaty.has_price or all(plan.xl_offers(treaty)))
    if isinstance(treaty, Proportional):
        return not (treaty.has_price or plan.lines[str(treaty.line)].proportional)
    offers = plan.market if treaty.line is None else plan.lines[treaty.line]
    return not (treaty.has_price or offers.stop_loss)


def _need(plan: Plan, treaty: Treaty, table: QuoteTable) -> str | None:
    """Say what the advice needs the price of a treaty in force for, if anything."""
    match = plan.target and plan.target.match
    reinstatements = treaty.reinstatements if isinstance(treaty, Layer) else None
    if plan.solvency and (plan.has_aim or any(reinstatements or ())):
        return "solvency"
    if not plan.has_aim:
        return None
    if match == "price":
        return "price"
    if match and (treaty.clauses or any(reinstatements or ())):
        return "risk"
    if plan.is_fixed(treaty):
        return "fixed"
    return "stays" if plan.quotes and treaty in table.unquoted else None
