"""A premium holds only net of the treaties that it was quoted for. On others it is repriced."""

import math
from collections.abc import Iterator
from functools import cache

from cedent.errors import Notice
from cedent.evaluation.evaluator import Evaluator
from cedent.optimise.own_programmes import Cover, without_price
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE, LayerPlan, LineTermsPlan, ProgrammePlan, StopLossPlan
from cedent.plan.quotes import Picks, Table
from cedent.words import amount, listed

_STRUCTURE = ("retained_share", "surplus_line", "surplus_lines", "event_limit")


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
    """Writes combinations of quotes. On another basis, a cover keeps only its loading."""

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
        self._loadings: dict[int, float | None] = {}

    def terms(self, picks: Picks) -> ProgrammePlan:
        terms = self._table.terms(picks)
        return ProgrammePlan(
            lines={name: self._line(terms, name) for name in terms.lines},
            layers=[self._cover(terms, layer, None) for layer in terms.layers],
            stop_loss=terms.stop_loss and self._cover(terms, terms.stop_loss, None),
        )

    def line_terms(self, line: str, picks: Picks) -> LineTermsPlan:
        """Write one line's treaties, where no cover spans several lines."""
        return self._line(ProgrammePlan(lines={line: self._table.line_terms(line, picks)}), line)

    def cautions(self, picks: Picks) -> Iterator[Notice]:
        """Name the covers of a combination whose premiums do not hold."""
        terms = self._table.terms(picks)
        owners: list[tuple[str | None, LineTermsPlan | ProgrammePlan]] = [*terms.lines.items()]
        owners.append((None, terms))
        moved = [
            f"{_in_words(x)} for {line or 'several lines'}"
            for line, own in owners
            for x in (*own.layers, own.stop_loss)
            if x is not None and self._loading(terms, x, line) is not None
        ]
        if moved:
            yield Notice(
                "quote_repriced",
                "The best quotes change the treaties that other premiums were quoted net of. These "
                f"were repriced at the loading that their premiums imply: {listed(moved)}.",
                "Ask for them to be quoted on the new basis.",
                "best_quotes",
            )

    def _line(self, terms: ProgrammePlan, line: str) -> LineTermsPlan:
        own = terms.terms(line)
        layers = [self._cover(terms, layer, line) for layer in own.layers]
        stop_loss = own.stop_loss and self._cover(terms, own.stop_loss, line)
        return own.model_copy(update={"layers": layers, "stop_loss": stop_loss})

    def _cover(self, terms: ProgrammePlan, cover: Cover, line: str | None) -> Cover:
        if (loading := self._loading(terms, cover, line)) is not None:
            return without_price(cover, loading=loading, **cover.clauses)
        factor = self._factor(cover)
        stated = {key: getattr(cover, key) * factor for key in cover.given(["premium", "rate"])}
        return cover.model_copy(update=stated) if factor != 1 else cover

    def _factor(self, cover: StopLossPlan) -> float:
        return 1.0 if id(cover) in self._offers else 1 + self._plan.market.rate_change

    def _loading(self, terms: ProgrammePlan, cover: StopLossPlan, line: str | None) -> float | None:
        """Return the loading that a premium implies on its own basis, if this is another."""
        if not cover.given(["premium", "rate"]):
            return None
        offer = self._offers.get(id(cover))
        basis = self._basis(*offer) if offer else self._plan.programmes[IN_FORCE]
        if inuring(self._plan, basis, cover, line) == inuring(self._plan, terms, cover, line):
            return None
        if id(cover) not in self._loadings:
            found = self._evaluator.programme(basis, "quotes")
            owner = next((x for x in found.lines if x.covered.line.name == line), found)
            treaty = next(x for x, contract in owner.contracts.items() if contract.terms == cover)
            paid, loss = (
                self._factor(cover) * treaty.premium * (1 + treaty.loss.reinstated),
                treaty.loss.mean,
            )
            # No reinsurer would carry a loss over to cover that it has not quoted.
            self._loadings[id(cover)] = min(max(paid / loss - 1, 0.0), 100.0) if loss else None
        return self._loadings[id(cover)]
