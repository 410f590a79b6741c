"""A programme's price and risk under each possible truth, and so what a change may gain."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from cedent.evaluation.evaluated import Evaluation, NetLine
from cedent.evaluation.priced import PricedTreaty
from cedent.losses.account import Account
from cedent.losses.book import Peril
from cedent.losses.draws import DRAWS, RateDraws, onto
from cedent.numerics import Floats, floats

_POINTS, _FARTHEST, _RAREST = 160, 1e6, 1e-5  # of a claim's sizes: times its mean, and a year


class Possible:
    """Gives a figure for each of an account's draws, as a factor on the figure that is reported."""

    def __init__(self, account: Account) -> None:
        self._draws = account.draws
        self._prices = WeakKeyDictionary[PricedTreaty, Floats]()
        self._variances = WeakKeyDictionary[NetLine, tuple[Floats, float]]()

    def prices(self, programme: Evaluation) -> Floats:
        """Return the true price. A real premium stays, and any other is the draw's market's."""
        for treaty in (x for x in programme.treaties if x not in self._prices):
            self._prices[treaty] = self._price(treaty, programme)
        return floats(sum((self._prices[x] for x in programme.treaties), np.zeros(DRAWS)))

    def price_range(self, programme: Evaluation, outside: float = 0.1) -> tuple[float, float]:
        """Return the points below and above which the price lies with this chance each."""
        prices = self.prices(programme)
        prices = prices - prices.mean() + programme.net.price  # a stated model stays as stated
        low, high = np.quantile(prices, [outside, 1 - outside]).tolist()
        return min(low, programme.net.price), max(high, programme.net.price)

    def spreads(self, programme: Evaluation) -> Floats:
        """Return the factor on the net loss's standard deviation. Its tail is taken to follow."""
        ratios = self._variance_ratios(programme.lines)
        roots = np.sqrt(ratios)
        return floats(roots * (math.sqrt(ratios.mean()) / roots.mean()))

    def _of(self, peril: Peril) -> RateDraws | None:
        return None if peril.attritional else self._draws.get((peril.line, peril.name))

    def _price(self, treaty: PricedTreaty, programme: Evaluation) -> Floats:
        if treaty.contract.is_stop_loss:
            lines = [x for x in programme.lines if x.line.name in treaty.treaty.scope.lines]
            claims = premiums = self._variance_ratios(lines)
        else:
            claims, premiums = self._in_stretches(treaty)
        recovered, paid = treaty.expected_recovery, treaty.price + treaty.expected_recovery
        if treaty.priced_by != "loading":
            reinstating = treaty.share * treaty.premium * treaty.reinstated
            return floats(treaty.price + (reinstating - recovered) * (claims - 1))
        is_on_curve = treaty.stretches and not (treaty.treaty.has_price or treaty.contract.cession)
        asked = premiums if is_on_curve else claims  # a stated loading is one on the true loss
        return floats(paid * asked - recovered * claims)

    def _in_stretches(self, treaty: PricedTreaty) -> tuple[Floats, Floats]:
        """Return the factors on a treaty's expected loss, and on what the market asks for it."""
        claims, premiums, whole, priced = np.zeros(DRAWS), np.zeros(DRAWS), 0.0, 0.0
        for stretch in treaty.stretches:
            if (draws := self._of(stretch.peril)) is None:
                loss = stretch.expected_loss
                claims, premiums, whole, priced = (
                    claims + loss,
                    premiums + loss,
                    whole + loss,
                    priced + loss,
                )
            else:
                losses = stretch.losses_at(draws.log_rates)
                claims, premiums = (
                    claims + draws.claims @ losses,
                    premiums + draws.premiums @ losses,
                )
                whole, priced = whole + float(losses.sum()), priced + float(draws.priced @ losses)
        if not whole > 0:
            return np.ones(DRAWS), np.ones(DRAWS)
        return claims / whole, premiums / priced

    def _variance_ratios(self, lines: Sequence[NetLine]) -> Floats:
        for line in (x for x in lines if x not in self._variances):
            parts = [self._variance(x) for x in (line.net.before_annual_terms or line.gross).perils]
            self._variances[line] = floats(sum(x for x, _ in parts)), sum(x for _, x in parts)
        drawn, whole = (sum(self._variances[x][i] for x in lines) for i in (0, 1))
        return floats(drawn / whole) if whole > 0 else np.ones(DRAWS)

    def _variance(self, peril: Peril) -> tuple[Floats, float]:
        """Return a net peril's variance in each draw, and in the forecast."""
        sizes, count = peril.severity, peril.frequency
        if not 0 < sizes.mean < math.inf:
            return np.zeros(DRAWS), 0.0
        top = min(sizes.maximum, _FARTHEST * sizes.mean)
        edges = np.append(0.0, np.geomspace(min(sizes.mean, top) / 20, top, _POINTS))
        rates = count.mean * sizes.limited((edges[1:] + edges[:-1]) / 2).survival
        parts = (np.diff(edges**2) + np.diff(edges) * peril.mean / count.h) * rates
        kept = rates > _RAREST * min(count.mean, 1.0)
        if (draws := self._of(peril)) is None:
            return np.full(DRAWS, parts[kept].sum()), float(parts[kept].sum())
        weights = onto(draws.log_rates, np.log(rates[kept]), parts[kept])
        return floats(draws.claims @ weights), float(weights.sum())
