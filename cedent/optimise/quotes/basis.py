"""A premium holds only net of the treaties that it was quoted for. On others it is repriced."""

import math
from collections.abc import Iterator
from functools import cache

from cedent.errors import Notice
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import Treaty
from cedent.optimise.own_programmes import Cover, without_price
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE, LayerPlan, LineTermsPlan, ProgrammePlan, StopLossPlan
from cedent.plan.quotes import Picks, Table
from cedent.words import amount, listed

_STRUCTURE = ("retained_share", "surplus_line", "surplus_lines", "event_limit")
_MOST_LOADING = 100.0  # that a treaty can state


def inuring(plan: Plan, terms: ProgrammePlan, cover: StopLossPlan, line: str | None) -> set[str]:
    """Describe the treaties whose recoveries come off the losses before this cover sees them."""
    if isinstance(cover, LayerPlan):
        rank, perils = cover.rank, set(plan.covered_by(cover, line))
    else:
        rank, perils = 10**6, set(plan.members([line] if line else list(plan.lines)))
    found, lines = set(), {name for name, _ in perils}
    layers = [(x, name) for name in lines for x in terms.terms(name).layers]
    for layer, of in (*layers, *((x, None) for x in terms.layers)):
        if layer.rank < rank and perils.intersection(plan.covered_by(layer, of)):
            found.add(f"{of}: {without_price(layer).model_dump_json()}")
    for name in lines:
        own = terms.terms(name)
        if own.is_proportional and own.rank < rank:
            found.add(f"{name}: {[getattr(own, key) for key in _STRUCTURE]}")
        if own.stop_loss and line is None and not isinstance(cover, LayerPlan):
            found.add(f"{name}: {without_price(own.stop_loss).model_dump_json()}")
    return found


def _in_words(cover: StopLossPlan) -> str:
    if not isinstance(cover, LayerPlan):
        return "the stop loss"
    return f"{amount(cover.limit or math.inf)} xs {amount(cover.priority)}"


class Repricer:
    """Writes combinations of quotes, with each premium moved to the basis that it then has.

    The margin moves with the root of the expected loss, as it does on a usual price curve.
    """

    def __init__(self, table: Table, evaluator: Evaluator) -> None:
        self._table, self._evaluator, self._plan = table, evaluator, evaluator.plan
        self._basis = cache(table.basis)
        # The offer that each quoted cover is part of. Equal terms may stand in several.
        self._offers = {
            id(cover): (name, pick)
            for name, quotes in table.covers.items()
            for pick, offer in enumerate(quotes.offers)
            for cover in (*offer.layers, offer.stop_loss)
        }

    def terms(self, picks: Picks) -> ProgrammePlan:
        """Return the programme that takes these offers, repriced where their basis moved."""
        return self._repriced(self._table.terms(picks))

    def line_terms(self, line: str, picks: Picks) -> LineTermsPlan:
        """Write one line's treaties, where no cover spans several lines."""
        alone = ProgrammePlan(lines={line: self._table.line_terms(line, picks)})
        return self._repriced(alone).terms(line)

    def cautions(self, picks: Picks) -> Iterator[Notice]:
        """Name the covers of a combination whose premiums do not hold."""
        moved = self._moved(self._table.terms(picks))
        if names := [f"{_in_words(x)} for {line or 'several lines'}" for x, line in moved]:
            yield Notice(
                "quote_repriced",
                "The best quotes change the treaties that other premiums were quoted net of, so "
                f"those premiums do not hold. These covers were repriced: {listed(names)}.",
                "Ask for them to be quoted on the new basis.",
                "best_quotes",
            )

    def _basis_of(self, cover: StopLossPlan) -> ProgrammePlan:
        offer = self._offers.get(id(cover))
        return self._basis(*offer) if offer else self._plan.programmes[IN_FORCE]

    def _rate_change(self, cover: StopLossPlan) -> float:
        return 1.0 if id(cover) in self._offers else 1 + self._plan.market.rate_change

    def _moved(self, terms: ProgrammePlan) -> list[tuple[StopLossPlan, str | None]]:
        """List the covers with a premium that are not on their own basis, each with its line."""
        covers = [
            (x, line) for line, own in terms.lines.items() for x in (*own.layers, own.stop_loss)
        ]
        every = (*covers, *((x, None) for x in (*terms.layers, terms.stop_loss)))
        return [
            (x, line)
            for x, line in every
            if x is not None and x.given(["premium", "rate"])
            if inuring(self._plan, self._basis_of(x), x, line)
            != inuring(self._plan, terms, x, line)
        ]

    def _repriced(self, terms: ProgrammePlan) -> ProgrammePlan:
        loadings = {id(x): self._loading(terms, x, line) for x, line in self._moved(terms)}

        def cover(own: Cover) -> Cover:
            if id(own) in loadings:
                return without_price(own, loading=loadings[id(own)], **own.clauses)
            factor = self._rate_change(own)
            stated = {key: getattr(own, key) * factor for key in own.given(["premium", "rate"])}
            return own.model_copy(update=stated) if factor != 1 else own

        def covers(of: LineTermsPlan | ProgrammePlan) -> dict[str, object]:
            return {
                "layers": [*map(cover, of.layers)],
                "stop_loss": of.stop_loss and cover(of.stop_loss),
            }

        lines = {name: own.model_copy(update=covers(own)) for name, own in terms.lines.items()}
        return terms.model_copy(update={"lines": lines, **covers(terms)})

    def _loading(self, terms: ProgrammePlan, cover: StopLossPlan, line: str | None) -> float:
        before, after = (self._treaty(x, cover, line) for x in (self._basis_of(cover), terms))
        paid = self._rate_change(cover) * before.premium * (1 + before.loss.reinstated)
        # No reinsurer would carry a loss over to cover that it has not quoted.
        margin, losses = max(paid - before.loss.mean, 0.0), before.loss.mean * after.loss.mean
        loading = margin / math.sqrt(losses) if losses else margin / (after.loss.mean or 1.0)
        return min(loading, _MOST_LOADING)

    def _treaty(self, terms: ProgrammePlan, cover: StopLossPlan, line: str | None) -> Treaty:
        found = self._evaluator.programme(terms, "quotes")
        owner = next((x for x in found.lines if x.covered.line.name == line), found)
        return next(x for x, contract in owner.contracts.items() if contract.terms == cover)
