"""A premium holds only net of the treaties that it was quoted for. On others it is repriced."""

import math
from collections.abc import Collection, Iterator
from functools import cache

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.evidence import growth_of, renewal_factor
from cedent.notices import Notice
from cedent.plan.quotes import Picks, QuoteTable
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Proportional, Treaty

_MOST_LOADING = 100.0  # that a treaty can state


def _named(cover: Treaty) -> tuple[float | None, float | None, str | None]:
    """Return a layer's limit, priority and line. A stop loss is named by its line alone."""
    if isinstance(cover, Layer):
        return cover.limit or math.inf, cover.priority, cover.line
    return None, None, cover.line


class Repricer:
    """Writes combinations of quotes, with each premium moved to the basis that it then has.

    The margin moves with the root of the expected loss, as it does on a usual price curve.
    """

    def __init__(self, table: QuoteTable, evaluator: Evaluator) -> None:
        self._table, self._evaluator, self._basis = table, evaluator, cache(table.basis)
        # The offer that each quoted cover is part of. Equal terms may stand in several.
        self._offers = {id(x): key for key, offer in table.offers.items() for x in offer}

    def programme(self, picks: Picks, lines: Collection[str] | None = None) -> Programme:
        """Return the programme that takes these offers, or the part on some of its lines."""
        taken = self._table.programme(picks).only(lambda x: lines is None or x.line in lines)
        return taken.with_treaties(self.repriced(x, taken) for x in taken)

    def cautions(self, picks: Picks) -> Iterator[Notice]:
        """Name the covers of a combination whose premiums do not hold."""
        taken = self._table.programme(picks)
        if covers := [_named(x) for x in taken if self.has_moved(x, taken)]:
            yield Notice("quote_repriced", "best_quotes", covers=covers)

    def knows(self, cover: Treaty) -> bool:
        """Say whether a treaty is one of those that are quoted or in force, with its price."""
        return id(cover) in self._offers or cover in self._table.in_force

    def renewed(self, cover: Treaty) -> Treaty:
        """Return a treaty in force at next year's premium or rate."""
        if isinstance(cover, Proportional):
            return cover
        change = 1 + self._evaluator.plan.market.rate_change
        return cover.renewed(change, growth_of(self._evaluator.account, cover))

    def _quoted_within(self, cover: Treaty) -> Programme:
        offer = self._offers.get(id(cover))
        return self._basis(*offer) if offer else self._table.in_force

    def has_moved(self, cover: Treaty, programme: Programme) -> bool:
        """Say whether a treaty's price was given net of other treaties than it has here."""
        if not cover.given_price:
            return False
        return self._quoted_within(cover).basis_of(cover) != programme.basis_of(cover)

    def repriced(self, cover: Treaty, programme: Programme) -> Treaty:
        """Return a treaty that is quoted or in force at its price within this programme."""
        is_quoted = id(cover) in self._offers
        if not self.has_moved(cover, programme):
            return cover if is_quoted else self.renewed(cover)
        before, after = (
            self._evaluator.evaluate(x, "quotes").priced(cover)
            for x in (self._quoted_within(cover), programme)
        )
        if isinstance(cover, Proportional):  # its premium follows its losses in proportion
            loading = max(before.price, 0.0) / (before.expected_recovery or 1.0)
            return cover.without_price(loading=min(loading, _MOST_LOADING))
        plan, account = self._evaluator.plan, self._evaluator.account
        factor = 1.0 if is_quoted else renewal_factor(plan, account, cover)
        paid = factor * (before.premium * (1 + before.reinstated) + before.swing)
        # No reinsurer would carry a loss over to cover that it has not quoted.
        margin = max(paid - before.expected_loss, 0.0)
        losses = before.expected_loss * after.expected_loss
        loading = margin / (math.sqrt(losses) or after.expected_loss or 1.0)
        return cover.without_price(loading=min(loading, _MOST_LOADING), **cover.clauses)
