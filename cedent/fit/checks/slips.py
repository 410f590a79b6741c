"""Figures of the plan that are allowed, but likelier to be in the wrong unit.

A percent stands for a fraction, thousands for units, or a ratio for an amount. The plan is refused
until each is corrected, or its key is listed in `confirmed`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cedent.losses.account import Account
from cedent.losses.book import Book
from cedent.notices import Question
from cedent.plan import Plan
from cedent.plan.fitting import Fit, SmallClaims
from cedent.plan.lines import LinePlan, QuotaShareOffer, StopLossOffer, XlOffer, peril_key
from cedent.plan.market import MarketPlan
from cedent.plan.plan import Analysis
from cedent.plan.programmes import LineTermsPlan
from cedent.plan.refunds import RefundPlan
from cedent.plan.target import Target
from cedent.sections import Section
from cedent.treaties.payments import Payments
from cedent.treaties.refund_clauses import ProfitCommission
from cedent.treaties.treaty import Layer, NonProportional, StopLoss

# From these values on, a rate is hardly ever meant as a fraction.
_PERCENT_FROM: dict[type[Section], dict[str, float]] = {
    QuotaShareOffer: {"loading": 1.5},
    LineTermsPlan: {"loading": 1.5, "commission": 0.9},
    StopLossOffer: {"loading": 8, "risk_load": 3, "min_rate_on_line": 0.5},
    MarketPlan: {"rate_change": 0.99},
    XlOffer: {"loading": 8, "risk_load": 3, "min_rate_on_line": 0.5},
    NonProportional: {"loading": 8, "rate": 0.9},
    ProfitCommission: {"expenses": 0.9},
    Plan: {"inflation": 0.3},
    Payments: {"inflation": 0.3, "interest": 0.3},
    Fit: {"inflation": 0.3, "exposure_growth": 0.5, "frequency_trend": 0.3},
    SmallClaims: {"cv": 3},
    Target: {"shortfall_probability": 0.1, "chebyshev_bound": 0.5},
    Analysis: {"safety_loading": 5},
    RefundPlan: {"swing": 8},
}
_LEAST_DISCOUNT = 0.3
_LEAST_LOSS_RATIO = 0.005
_YEARLY, _LARGE = "yearly", "large"  # an expected yearly loss, and a usual year's largest claim
_TOP = "The top of "


class _Amount(NamedTuple):
    """An amount of the plan, which is in doubt below `least` times the figure beside it."""

    key: str
    value: float | None
    least: float
    what: str
    figure: float


def rate_slips(plan: Plan) -> Iterator[Question]:
    """Ask about each rate that looks like a percentage."""
    for key, section in _sections(plan, ""):
        yield from _rates(key, section)


def amount_slips(plan: Plan, account: Account) -> Iterator[Question]:
    """Ask about each amount that looks to be in thousands, or a ratio."""
    for key, value, least, what, usual in _amounts(plan, account):
        if value and value < least * usual:
            yield Question(
                "amount_in_other_unit.of_plan",
                key,
                key=key.removeprefix(_TOP),
                value=value,
                beside=what,
                usual=usual,
                stop_loss="stop_loss" in key,
            )
    for line in account.lines:
        expected = account.book.subset(line.members).mean
        # The claims of a line of rare or large losses alone may be a small part of its premium.
        frequent = sum(account.book.perils[i].frequency.mean for i in line.members) > 1
        if (
            frequent
            and not line.large_claims_only
            and expected < _LEAST_LOSS_RATIO * (line.income or 0)
        ):
            yield Question(
                "amount_in_other_unit.of_claims", line.name, expected=expected, income=line.income
            )


def _sections(value: object, key: str) -> Iterator[tuple[str, Section]]:
    """Yield every section that the plan states, with its key."""
    if isinstance(value, Section):
        yield key, value
        value = value.stated
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _sections(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for place, inner in enumerate(value):
            yield from _sections(inner, f"{key}[{place}]")


def _rates(key: str, section: Section) -> Iterator[Question]:
    within = f"{key}." if key else ""
    kinds = (kind for kind in _PERCENT_FROM if isinstance(section, kind))
    for name, least in (item for kind in kinds for item in _PERCENT_FROM[kind].items()):
        if isinstance(rate := getattr(section, name), float) and abs(rate) >= least:
            yield Question("rate_in_other_unit.percent", within + name, rate=rate, meant=rate / 100)
    rates = section.reinstatements if isinstance(section, XlOffer | Layer) else None
    if isinstance(rates, list) and (rate := max(rates, default=0)) >= 2:
        yield Question("rate_in_other_unit.reinstatements", f"{within}reinstatements", rate=rate)
    if isinstance(section, LinePlan) and (factor := section.discount_factor) < _LEAST_DISCOUNT:
        yield Question("rate_in_other_unit.discount", f"{within}discount_factor", rate=factor)


def _amounts(plan: Plan, account: Account) -> Iterator[_Amount]:
    """Yield the plan's amounts. Each bound lies between its usual size and a thousandth of that."""
    whole = account.book.mean
    yield _Amount("capital", plan.capital, 0.02, _YEARLY, whole)
    if (target := plan.target) is not None:
        yield _Amount("target.budget", target.budget, 3e-4, _YEARLY, whole)
        yield _Amount("target.standard_deviation", target.standard_deviation, 2e-3, _YEARLY, whole)
    if (appetite := plan.appetite) is not None:
        yield _Amount("appetite.premium", appetite.premium, 3e-4, _YEARLY, whole)
        for place, limit in enumerate(appetite.largest_loss or ()):
            key, usual = f"appetite.largest_loss[{place}].at_most", _usual_largest(account.book)
            yield _Amount(key, limit.at_most, 5e-3, _LARGE, usual)
    yield from _solvency(plan, account)
    terms: dict[str | None, list[tuple[str, LineTermsPlan]]] = {}
    for name, programme in plan.programmes.items():
        yield from _stop_loss(f"programmes.{name}", programme.stop_loss, whole)
        yield from _shared(f"programmes.{name}", programme.layers, plan, account.book)
        for covered, own in programme.lines.items():
            terms.setdefault(covered, []).append((f"programmes.{name}.lines.{covered}", own))
    for name, cover in plan.quotes.items():
        offers = ((f"quotes.{name}.offers[{i}]", offer) for i, offer in enumerate(cover.offers))
        terms.setdefault(cover.line, []).extend(offers)
    for key, own in terms.get(None, ()):
        yield from _stop_loss(key, own.stop_loss, whole)
        yield from _shared(key, own.layers, plan, account.book)
    for line in account.lines:
        book = account.book.subset(line.members)
        yield _Amount(f"lines.{line.name}.premium", line.income, 0.1, _YEARLY, book.mean)
        yield from _offered(line.name, plan.lines[line.name], book)
        for key, own in terms.get(line.name, ()):
            yield from _covered(key, own, book)


def _solvency(plan: Plan, account: Account) -> Iterator[_Amount]:
    if (keys := plan.solvency) is None:
        return
    for name, least in (("own_funds", 0.01), ("market", 2e-3), ("operational", 3e-4)):
        yield _Amount(f"solvency.{name}", getattr(keys, name), least, _YEARLY, account.book.mean)
    for line in account.lines:
        own, mean = keys.lines[line.name], account.book.subset(line.members).mean
        yield _Amount(f"solvency.lines.{line.name}.reserves", own.reserves, 6e-3, _YEARLY, mean)
        yield _Amount(
            f"solvency.lines.{line.name}.last_premium", own.last_premium, 0.01, _YEARLY, mean
        )
    for name, parts in keys.parts.items():
        hit = account.book.subset(account.places(plan.members([x.peril for x in parts])))
        loss = sum(x.loss for x in parts)
        yield from _height(f"solvency.scenarios.{name}", loss, 0.1, _usual_largest(hit), hit)


def _usual_largest(book: Book, name: str | None = None) -> float:
    """Return the largest claim of a usual year, or for rare claims the average one."""
    perils = tuple(p for p in book.perils if name in (None, p.name) and not p.attritional)
    return max(Book(perils).largest_claim(2, 1e-3), min(p.severity.mean for p in perils))


def _offered(name: str, line: LinePlan, book: Book) -> Iterator[_Amount]:
    for own, peril in line.all_perils.items():
        key = peril_key(name, own)
        if (small := peril.fit.small_claims) is not None:
            yield _Amount(f"{key}.fit.small_claims.mean", small.mean, 0.01, _YEARLY, book.mean)
        for term, least in (("top", 0.1), ("max_priority", 0.02), ("min_priority", 0.005)):
            for kind, offer in (("xl", peril.xl), ("cat_xl", peril.cat_xl)):
                if isinstance(value := getattr(offer, term, None), float) and value:
                    claims = Book(tuple(x for x in book.perils if x.name == own))
                    usual = _usual_largest(claims)
                    yield from _height(f"{key}.{kind}.{term}", value, least, usual, claims)
    for term in ("min_line", "max_line"):
        if value := getattr(line.surplus, term, None):
            yield _Amount(
                f"lines.{name}.surplus.{term}", value, 0.005, _LARGE, _usual_largest(book)
            )


def _covered(key: str, terms: LineTermsPlan, book: Book) -> Iterator[_Amount]:
    if terms.surplus_line is not None:
        yield _Amount(f"{key}.surplus_line", terms.surplus_line, 0.01, _LARGE, _usual_largest(book))
    elif not terms.layers:
        yield from _stop_loss(key, terms.stop_loss, book.mean * terms.retained_share)
    for peril in dict.fromkeys(layer.peril for layer in terms.layers):
        top = max(x.priority + (x.limit or math.inf) for x in terms.layers if x.peril == peril)
        kept = min(_usual_largest(book, peril), terms.surplus_line or math.inf)
        yield from _height(f"{_TOP}{key}.layers", top, 0.05, kept * terms.retained_share, book)
    if terms.event_limit is not None:
        ceded = _usual_largest(book) * (1 - terms.retained_share or 1.0)
        yield _Amount(f"{key}.event_limit", terms.event_limit, 0.05, _LARGE, ceded)
    yield from _proportions(key, terms.layers)


def _shared(key: str, layers: Sequence[Layer], plan: Plan, book: Book) -> Iterator[_Amount]:
    if layers:
        named = {member for layer in layers for member in plan.members(layer.members or ())}
        covered = Book(tuple(x for x in book.perils if (x.line, x.name) in named))
        top = max(layer.priority + (layer.limit or math.inf) for layer in layers)
        yield from _height(f"{_TOP}{key}.layers", top, 0.01, _usual_largest(covered), covered)
    yield from _proportions(key, layers)


def _height(key: str, value: float, least: float, usual: float, book: Book) -> Iterator[_Amount]:
    """Yield a height in a tower, unless a thousand times as much would be far above any claim."""
    if 100 * value < sum(peril.severity.maximum for peril in book.perils if not peril.attritional):
        yield _Amount(key, value, least, _LARGE, usual)


def _proportions(key: str, layers: Sequence[Layer]) -> Iterator[_Amount]:
    """Yield each layer's amounts, to be held against its other ones."""
    for place, layer in enumerate(layers):
        own = f"{key}.layers[{place}]"
        # A premium that is less than the limit shows that a thin layer is meant.
        if layer.premium is None or layer.premium > (layer.limit or 0):
            yield _Amount(f"{own}.limit", layer.limit, 0.02, "priority", layer.priority)
        for term in ("priority", "aggregate_limit", "aggregate_deductible", "franchise"):
            yield _Amount(f"{own}.{term}", getattr(layer, term), 0.003, "limit", layer.limit or 0)


def _stop_loss(key: str, terms: StopLoss | None, expected: float) -> Iterator[_Amount]:
    if terms is not None:
        yield _Amount(f"{key}.stop_loss.priority", terms.priority, 0.05, _YEARLY, expected)
