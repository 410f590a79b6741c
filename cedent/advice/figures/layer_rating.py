"""The views of each layer: by its claims, by exposure and by its premium, and the one taken."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from cedent.advice.figures.replay import Burning
from cedent.errors import InputError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty
from cedent.evaluation.prices.fitting import USUAL
from cedent.fit.model import Model
from cedent.fit.peril import PerilModel
from cedent.fit.resampling import resampler
from cedent.fit.views import exposure_view, fitted_view
from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.book import Book
from cedent.losses.counts import Frequency
from cedent.notices import Notice
from cedent.plan.programmes import programme_name
from cedent.results.programmes import LayerRating, ProgrammeResult, YearCost
from cedent.treaties.layer_loss import in_cover
from cedent.treaties.on_distributions import passages

View = Literal["fitted", "exposure"]

# A programme has a dozen layers, so each side of each test may fail by chance only this seldom.
_BY_CHANCE, _STANDARD_ERRORS = 0.005, 2.58
_FAR = 1.25  # views within this ratio agree, however many claims tell them apart
_RESAMPLES = 40


class Views:
    """A model's perils as their claims alone describe them, and as their exposure curves do."""

    def __init__(self, model: Model, evaluator: Evaluator) -> None:
        self._model, self._evaluator = model, evaluator
        self._evaluators: dict[View, Evaluator] = {}

    @cached_property
    def _perils(self) -> dict[View, list[PerilModel | None]]:
        models = self._model.perils
        return {"fitted": [*map(fitted_view, models)], "exposure": [*map(exposure_view, models)]}

    def _under(self, view: View) -> Evaluator:
        """Return the evaluator of the account in which every peril that has this view takes it."""
        if view not in self._evaluators:
            model, own = self._model, self._evaluator
            perils = tuple(x or y for x, y in zip(self._perils[view], model.perils, strict=True))
            self._evaluators[view] = own
            if perils != model.perils:
                account = model.account_of(perils)
                self._evaluators[view] = Evaluator(model.plan, account, prices=own.unscaled_prices)
        return self._evaluators[view]

    def _layers(self, programme: Evaluation, view: View) -> list[PricedTreaty | None]:
        """List a programme's layers under a view; None for one with a peril that lacks it."""
        layers = programme.layers
        known = [all(self._perils[view][i] for i in x.contract.perils) for x in layers]
        found: Sequence[PricedTreaty | None] = [None] * len(layers)
        if any(known):
            with suppress(InputError):  # such as a surplus on claims that have no sums insured
                found = self._under(view).evaluate(programme.programme).layers
        return [x if has_view else None for x, has_view in zip(found, known, strict=True)]

    def of(
        self, programme: Evaluation, burning: Mapping[PricedTreaty, Burning]
    ) -> dict[PricedTreaty, LayerRating]:
        """Rate each layer of a programme that has any of the three views."""
        ratings, views = {}, (self._layers(programme, x) for x in ("fitted", "exposure"))
        for layer, fitted, exposure in zip(programme.layers, *views, strict=True):
            past = burning.get(layer)
            if not (past or fitted or exposure):
                continue
            costs = zip(past.years.tolist(), past.paid, strict=True) if past else ()
            differ = {
                "burning and fitted": past and fitted and _is_unlikely(past, fitted),
                "burning and exposure": past and exposure and _is_unlikely(past, exposure),
                "fitted and exposure": fitted
                and exposure
                and self._are_apart(programme, layer, fitted, exposure),
            }
            ratings[layer] = LayerRating(
                years=[YearCost(year=year, cost=cost) for year, cost in costs],
                burning_cost=past and past.cost,
                fitted_cost=fitted and fitted.loss.mean,
                exposure_rate=exposure and exposure.loss.mean,
                market_cost=_implied(layer),
                taken_cost=layer.loss.mean,
                disagree=[pair for pair, does in differ.items() if does],
            )
        return ratings

    @cached_property
    def _resampled(self) -> list[Book]:
        """Books in which the perils that have both views are fitted to resampled claims."""
        book, rng = (
            self._under("fitted").account.book,
            np.random.default_rng([self._model.plan.seed, 7]),
        )
        pairs = enumerate(zip(self._perils["fitted"], self._perils["exposure"], strict=True))
        draws, books = {i: resampler(x) for i, (x, curve) in pairs if x and curve}, []
        for _ in range(_RESAMPLES):
            with suppress(InputError):  # a tail with no mean
                perils = [
                    draws[i](rng).peril if i in draws else x for i, x in enumerate(book.perils)
                ]
                books.append(Book(tuple(perils)))
        return books

    def _are_apart(
        self,
        programme: Evaluation,
        layer: PricedTreaty,
        fitted: PricedTreaty,
        exposure: PricedTreaty,
    ) -> bool:
        """Say whether the exposure rate lies beyond what resampled claims make of the fit."""
        low, high = sorted(
            sum(x.expected_loss for x in own.stretches) for own in (fitted, exposure)
        )
        if high <= _FAR * low or low == 0:
            return False
        contract, account, costs = layer.contract, self._under("fitted").account, []
        for book in self._resampled:
            drawn, cost = account.with_book(book), 0.0
            passed = passages(drawn, contract.perils, [x.contract for x in programme.treaties])
            for i in contract.perils:
                seen = passed[i].seen[contract]
                cover = contract.cover.scaled(contract.index(account.line_of[i]))
                cost += in_cover(Book((book.perils[i].with_severity(seen),)), cover).mean
            costs.append(min(max(cost, 1e-3 * low), 1e3 * high))
        return len(costs) > 1 and math.log(high / low) > _STANDARD_ERRORS * np.log(costs).std(
            ddof=1
        )


def _implied(layer: PricedTreaty) -> float | None:
    """Return the yearly cost at which a usual market would ask a layer's real premium."""
    whole = sum(x.expected_loss for x in layer.stretches)
    if layer.price_basis != "quoted" or not layer.expected_loss > 0 < whole:
        return None
    # With so many times the claim rates, the risk charge is the root of that times as high.
    charge = sum(USUAL.risk_charge(x, min(layer.loss.mean / whole, 1.0)) for x in layer.stretches)
    loaded, paid = (
        (1 + USUAL.loading) * layer.expected_loss,
        layer.expected_loss + layer.price / layer.share,
    )
    root = 2 * paid / (charge + math.sqrt(charge**2 + 4 * loaded * paid)) if paid > 0 else 0.0
    return layer.loss.mean * root**2 if math.isfinite(charge) else None


def _is_unlikely(past: Burning, view: PricedTreaty) -> bool:
    """Say whether a model would seldom put so much, or so little, into a layer in those years."""
    if view.claims is None:
        return False
    book, years = (
        in_cover(view.claims, view.loss.cover).by_event(),
        float((1 / past.volume).sum()),
    )
    seen, expected = float((past.sums / past.volume).sum()), years * book.mean
    if expected / _FAR <= seen <= expected * _FAR:
        return False
    counts = (
        Frequency(years * x.frequency.mean, len(past.years) * x.frequency.h) for x in book.perils
    )
    total = AnnualLoss(
        Book(tuple(replace(x, frequency=n) for x, n in zip(book.perils, counts, strict=True))), 1e-2
    )
    if seen < expected:
        return seen < total.value_at_risk(_BY_CHANCE)
    return seen > total.value_at_risk(1 - _BY_CHANCE) * 1.01


def rating_cautions(programmes: Mapping[str, ProgrammeResult]) -> Iterator[Notice]:
    """Warn, once for each line, of a layer whose views disagree."""
    found: dict[str, Notice] = {}
    for name, programme in ((k, x) for k, x in programmes.items() if k != "optimum"):
        own = [(line, x) for line, covered in programme.lines.items() for x in covered.layers]
        for line, layer in (*own, *((", ".join(x.members or ()), x) for x in programme.layers)):
            if (rating := layer.rating) is None or not rating.disagree:
                continue
            costs = {
                "burning": rating.burning_cost,
                "fitted": rating.fitted_cost,
                "exposure": rating.exposure_rate,
            }
            first, second = rating.disagree[0].split(" and ")
            notice = Notice(
                "layer_views_disagree",
                line,
                programme=programme_name(name),
                limit=layer.limit or math.inf,
                priority=layer.priority,
                view=first,
                cost=costs[first] or 0.0,
                other_view=second,
                other_cost=costs[second] or 0.0,
            )
            found.setdefault(line, notice)
    yield from found.values()
