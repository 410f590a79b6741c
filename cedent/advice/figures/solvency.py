"""What programmes, treaties and offers do to the solvency ratio."""

import math
from collections.abc import Collection, Iterator

from cedent.advice.figures.offers import offered_treaties
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty, are_priced
from cedent.evaluation.solvency.formula import Requirement, StandardFormula, unpriced
from cedent.notices import Notice
from cedent.plan.programmes import programme_name
from cedent.plan.quotes import QuoteTable
from cedent.results import solvency as out

_STATED = ("market", "life", "health", "default", "operational", "adjustment")
_MOST_RATIO = 50  # with no reinsurance; beyond it some amount is likely in another unit
_MAN_MADE = {
    "motor_liability": ("motor",),
    "fire": ("fire",),
    "general_liability": ("liability",),
    "marine_aviation_transport": ("marine", "aviation"),
    "credit": ("credit",),
}


class ProgrammeSolvency:
    """One programme under the standard formula."""

    def __init__(self, programme: Evaluation, formula: StandardFormula) -> None:
        self._formula, self._treaties = formula, programme.ceded()
        effect = formula.effect(treaties := [*self._treaties.values()])
        self.first, self.steady = (formula.requirement(effect, x) for x in (False, True))
        # A treaty with no price drops out of the difference only if it is in force too.
        is_known = unpriced(treaties) == formula.unpriced_in_force
        self._own_funds = formula.own_funds(programme.net.price) if is_known else None

    def result(self) -> out.SolvencyResult:
        """Return the programme's requirement and ratio, in the first year and in later ones."""
        first, funds = self.first, self._own_funds

        def ratio(requirement: Requirement) -> float | None:
            return funds / requirement.scr if funds is not None and requirement.scr > 0 else None

        return out.SolvencyResult(
            **first.underwriting._asdict() | {"health": first.health},
            default=first.default,
            bscr=first.bscr,
            adjustment=first.adjustment,
            scr=first.scr,
            own_funds=funds,
            ratio=ratio(first),
            steady_scr=self.steady.scr,
            steady_ratio=ratio(self.steady),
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
        scenarios=formula.catastrophes.gross,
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
    for segment, (name, *others) in _MAN_MADE.items():
        lines = [line for line, x in keys.lines.items() if x.segment == segment]
        if lines and keys.scenarios.keys().isdisjoint((name, *others)):
            yield Notice(
                "scenario_left_out", f"solvency.scenarios.{name}", scenario=name, lines=lines
            )
    reinsurers = evaluator.plan.reinsurers.items()
    if names := [name for name, x in reinsurers if x.recognised is None and not x.is_recognised]:
        yield Notice("not_recognised", reinsurers=names, first=names[0])
    if keys.own_funds > _MOST_RATIO * (gross := evaluator.formula.scr([])):
        yield Notice(
            "amount_in_other_unit.own_funds",
            "solvency",
            own_funds=keys.own_funds,
            requirement=gross,
        )


def solvency_cautions(name: str, programme: Evaluation, evaluator: Evaluator) -> Iterator[Notice]:
    """Warn if a programme's ratio leaves out the default of reinsurers that are not named."""
    treaties = programme.ceded().values() if evaluator.plan.solvency else ()
    placed = [math.fsum(x.panel.values()) for x in treaties]
    if min(placed, default=1.0) < 1 - 1e-6:
        shown = programme_name(name)
        yield Notice("default_left_out.no_panel", name, programme=shown, partly=any(placed))
