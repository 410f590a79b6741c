"""What programmes, treaties and offers do to the solvency ratio."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

from cedent.advice.figures.offers import offered_treaties
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty, are_priced
from cedent.evaluation.solvency.cessions import Ceded
from cedent.evaluation.solvency.formula import Requirement, StandardFormula
from cedent.notices import Notice
from cedent.plan.lines import peril_label
from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.plan.quotes import QuoteTable
from cedent.results import solvency as out

_STATED = ("market", "life", "health", "default", "operational", "adjustment")
_NEW_CESSION = 0.1  # of the net premium in force
_TOKEN = 0.0025  # of a segment's premium, spent on its non-proportional cover
_NATURAL = ("windstorm", "flood", "hail", "earthquake", "subsidence")


class ProgrammeSolvency:
    """One programme under the standard formula."""

    def __init__(self, programme: Evaluation, formula: StandardFormula) -> None:
        self._formula, self._treaties = formula, programme.ceded()
        self._effect = formula.effect([*self._treaties.values()])
        self.first, self.steady = (formula.requirement(self._effect, x) for x in (False, True))

    def result(self) -> out.SolvencyResult:
        """Return the programme's requirement and ratio, in the first year and in later ones."""
        first, funds, losses = self.first, self._formula.keys.own_funds, self._effect.losses[0]

        def ratio(own: Requirement) -> float | None:
            return funds / own.scr if own.scr > 0 else None

        return out.SolvencyResult(
            **first.underwriting._asdict() | {"health": first.health},
            default=first.default,
            bscr=first.bscr,
            scr=first.scr,
            ratio=ratio(first),
            steady_scr=self.steady.scr,
            steady_ratio=ratio(self.steady),
            scenarios={k: losses[x] for k, x in self._formula.catastrophes.worst(losses).items()},
        )

    def released_by(self, treaties: Collection[PricedTreaty]) -> out.CapitalReleased:
        """Return how much more capital is needed without these treaties, if all others stay."""
        formula, price = self._formula, sum(treaty.price for treaty in treaties)
        effect = formula.effect([own for x, own in self._treaties.items() if x not in treaties])
        first, steady = (
            formula.requirement(effect, is_steady).scr - own.scr
            for is_steady, own in ((False, self.first), (True, self.steady))
        )
        least = 1e-9 * abs(self.first.bscr)
        return out.CapitalReleased(
            first_year=first * (abs(first) > least),
            steady_state=steady * (abs(steady) > least),
            price_per_unit=price / first if first > least and are_priced(treaties) else None,
            steady_price_per_unit=price / steady
            if steady > least and are_priced(treaties)
            else None,
        )


def describe_solvency(evaluator: Evaluator) -> out.SolvencyBasis | None:
    """Describe the basis of the estimate, and what each offer would release."""
    if (keys := evaluator.plan.solvency) is None:
        return None
    formula, table, offers = evaluator.formula, QuoteTable(evaluator.plan), []
    for (name, pick), offer in table.offers.items():
        taken = evaluator.evaluate(table.basis(name, pick), f"quotes.{name}")
        own = offered_treaties(offer, taken)
        offers.append(
            out.OfferCapital(
                cover=name,
                name=table.covers[name].offers[pick].name,
                price=sum(treaty.price for treaty in own),
                capital_released=ProgrammeSolvency(taken, formula).released_by(own),
            )
        )
    return out.SolvencyBasis(
        own_funds=keys.own_funds,
        stated={name: getattr(keys, name) for name in keys.given(_STATED)},
        scenarios={name: sum(own.values()) for name, own in formula.catastrophes.perils.items()},
        np_factor=keys.np_factor,
        source=formula.parameters.source,
        as_of=formula.parameters.as_of.isoformat(),
        has_own_parameters=keys.parameters is not None,
        offers=offers,
    )


def basis_cautions(evaluator: Evaluator) -> Iterator[Notice]:
    """Yield the warnings about what the estimate rests on."""
    if (keys := evaluator.plan.solvency) is None:
        return
    formula, perils = evaluator.formula, evaluator.account.book.perils
    lacking = [] if keys.scenarios else ["scenarios"]
    lacking += [] if keys.given(["market"]) else ["market"]
    lacking += [] if any(x.given(["reserves"]) for x in keys.lines.values()) else ["reserves"]
    if lacking:
        yield Notice("solvency_incomplete", lacking=lacking)
    for name, own in formula.catastrophes.perils.items():
        single = [
            peril_label(perils[i].line, perils[i].name) for i in own if not perils[i].per_event
        ]
        if name in _NATURAL and single:
            yield Notice(
                "scenario_per_risk", f"solvency.scenarios.{name}", scenario=name, perils=single
            )
    if formula.scr([]) <= 0 or not 0.1 < keys.own_funds / formula.scr([]) < 50:
        yield Notice(
            "amount_in_other_unit.own_funds",
            "solvency",
            own_funds=keys.own_funds,
            requirement=formula.scr([]),
        )


def solvency_cautions(name: str, programme: Evaluation, evaluator: Evaluator) -> Iterator[Notice]:
    """Yield the warnings about one programme's ratio."""
    if evaluator.plan.solvency is None or not (treaties := [*programme.ceded().values()]):
        return
    years, shown = evaluator.formula.catastrophes, programme_name(name)
    netted = years.netted(treaties, evaluator.account.lines)
    worst = years.worst(netted.loss)
    for contract, paid in netted.paid.items():
        using, most = (
            [x for x, year in worst.items() if paid[year] > 0],
            contract.cover.annual_limit,
        )
        if (total := sum(paid[year] for year in worst.values())) > most * (1 + 1e-9):
            yield Notice(
                "cover_counted_twice",
                name,
                programme=shown,
                scenarios=using,
                total=total,
                limit=most,
            )
    yield from _relief_cautions(name, treaties, evaluator)
    placed = [math.fsum(x.panel.values()) for x in treaties]
    if min(placed) < 1 - 1e-6:
        yield Notice("default_left_out.no_panel", name, programme=shown, partly=any(placed))


def _paid(treaties: Iterable[Ceded], line: str) -> float:
    return sum(x.contract.share * x.ceded_premium * x.lines.get(line, 0.0) for x in treaties)


def _relief_cautions(
    name: str, treaties: Sequence[Ceded], evaluator: Evaluator
) -> Iterator[Notice]:
    """Warn of relief from premium risk that a supervisor would not grant."""
    formula, shown = evaluator.formula, programme_name(name)
    incomes = {line.name: line.income or 0.0 for line in evaluator.account.lines}
    today = evaluator.stated(IN_FORCE).ceded()
    net = {x: income - _paid(today.values(), x) for x, income in incomes.items()}
    unstated = (x for x, keys in formula.keys.lines.items() if keys.last_premium is None)
    if new := [
        x for x in unstated if incomes[x] - _paid(treaties, x) < (1 - _NEW_CESSION) * net[x]
    ]:
        yield Notice("last_premium_assumed", name, programme=shown, lines=new, first=new[0])
    excess = [x for x in treaties if x.contract.cession is None]
    for segment, rules in formula.parameters.non_life.segments.items():
        lines = [x for x, keys in formula.keys.lines.items() if keys.segment == segment]
        paid, income = sum(_paid(excess, x) for x in lines), sum(incomes[x] for x in lines)
        if (
            formula.keys.np_factor == "with_cover"
            and rules.np_factor < 1
            and 0 < paid < _TOKEN * income
        ):
            yield Notice(
                "token_cover",
                name,
                programme=shown,
                premium=paid,
                lines=lines,
                relief=1 - rules.np_factor,
            )
