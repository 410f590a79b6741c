"""The solvency capital requirement of an account under any treaties."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.solvency import charges
from cedent.evaluation.solvency.catastrophes import CatastropheYears
from cedent.evaluation.solvency.cessions import Ceded
from cedent.evaluation.solvency.parameters import load_parameters
from cedent.losses.account import Account, Line
from cedent.numerics import Floats, floats
from cedent.plan import Plan
from cedent.words import listed


@dataclass(frozen=True, eq=False)
class TreatyEffect:
    """What treaties change, with a row for all of them and one without each reinsurer.

    The effects on lines that share no treaty add up.
    """

    premiums: Floats  # ceded, by line
    excess: Floats  # how many non-proportional covers each line has
    losses: Floats  # net, by year of the catastrophe scenarios
    recoverables: Floats  # by reinsurer

    def __add__(self, other: "TreatyEffect") -> "TreatyEffect":
        return TreatyEffect(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class Underwriting(NamedTuple):
    """The charges for underwriting risk. `non_life` aggregates the first two."""

    premium_reserve: float
    catastrophe: float
    non_life: float
    health: float  # its premium and reserve risk


class Requirement(NamedTuple):
    """The solvency capital requirement `scr`, the basic one `bscr`, and the modules behind them."""

    underwriting: Underwriting
    health: float  # this and the next with what the plan states
    default: float
    bscr: float
    scr: float
    losses_given_default: Floats  # by reinsurer


class StandardFormula:
    """The standard formula for one plan and its account."""

    def __init__(self, plan: Plan, account: Account) -> None:
        assert plan.solvency is not None
        self.keys, self.reinsurers, self._lines = plan.solvency, plan.reinsurers, account.lines
        self._perils = account.book.perils
        self.parameters = rules = load_parameters(self.keys.parameters)
        known = [*rules.non_life.segments, *rules.health.segments]
        for line in account.lines:
            if (segment := self.keys.lines[line.name].segment) not in known:
                # No guess: the nearest to "marine" or "property" is a reinsurer's segment.
                raise PlanError(
                    f"solvency.lines.{line.name}.segment: no segment {segment!r}. Choose from: "
                    f"{listed(known, most=len(known))}. Those with np_ are only for "
                    "non-proportional reinsurance that you accept."
                )
            if line.income is None:
                raise PlanError(
                    f"solvency: the premium of {line.name} is not known. State "
                    f"lines.{line.name}.premium, or import it with the portfolio."
                )
        self.catastrophes = CatastropheYears(plan, account, rules.catastrophe)

    def effect(self, treaties: Sequence[Ceded], lines: Sequence[Line] = ()) -> TreatyEffect:
        """Return the effect of these treaties on their `lines`, by default all."""
        first, rows = self._row(treaties, lines or self._lines), []
        for name in self.reinsurers:
            has_share = any(x.panel.get(name) for x in treaties)
            rest = [x.without(name) for x in treaties]
            rows.append(self._row(rest, lines or self._lines) if has_share else first)
        owed = [
            sum(x.placed_with(name) * x.expected_loss for x in treaties) for name in self.reinsurers
        ]
        premiums, excess, losses = map(floats, zip(first, *rows, strict=True))
        return TreatyEffect(premiums, excess, losses, floats(owed))

    def _row(
        self, treaties: Sequence[Ceded], lines: Sequence[Line]
    ) -> tuple[Floats, Floats, Floats]:
        """Return each line's ceded premium and number of covers, and the scenarios' net losses."""
        premiums, excess = np.zeros((2, len(self._lines)))
        treaties = [x for x in treaties if x.contract.share > 1e-9]
        for treaty in treaties:
            shares = floats([treaty.lines.get(line.name, np.nan) for line in self._lines])
            ceded = treaty.contract.share * treaty.ceded_premium * self._transferred(treaty)
            premiums += ceded * np.nan_to_num(shares)
            excess += ~np.isnan(shares) & (treaty.contract.cession is None)
        return premiums, excess, self.catastrophes.netted(treaties, lines).loss

    def _transferred(self, treaty: Ceded) -> float:
        """Return the part of a proportional treaty's premium risk that its reinsurers bear.

        The formula charges for claims that pass their mean by some standard deviations. A loss
        corridor or a loss ratio cap within that range hands a part of them back.
        """
        contract, rules = treaty.contract, self.parameters
        if contract.cession is None or not contract.cover.corridors:
            return 1.0
        segment = self.keys.lines[str(contract.treaty.line)].segment
        module = rules.health if segment in rules.health.segments else rules.non_life
        shock = module.multiple * module.segments[segment].premium * treaty.ceded_premium
        mean = sum(self._perils[i].mean for i in contract.perils)
        mean *= 1 - contract.cession.retained_share
        usual, adverse = contract.cover.payment(floats([mean, mean + shock])).tolist()
        return float((adverse - usual) / shock) if shock else 1.0

    def requirement(self, effect: TreatyEffect, steady: bool = False) -> Requirement:
        """Return the first year's requirement, or the `steady` one of a programme that stays."""
        keys, rules = self.keys, self.parameters
        own, *without = (
            self._underwriting(effect, row, steady) for row in range(len(effect.losses))
        )
        released = floats([x.non_life + x.health - own.non_life - own.health for x in without])
        stated = [x.recoverables for x in self.reinsurers.values()]
        owed = floats(
            [x if y is None else y for x, y in zip(effect.recoverables, stated, strict=True)]
        )
        losses = rules.default.lost * (owed + rules.default.mitigation * np.maximum(released, 0.0))
        steps = [x.credit_quality_step for x in self.reinsurers.values()]
        default = keys.default + charges.default_charge(losses, steps, rules.default)
        modules = keys.market, default, keys.life, keys.health + own.health, own.non_life
        bscr = charges.joined(modules, rules.modules.correlations)
        scr = bscr + keys.operational - keys.adjustment
        return Requirement(own, modules[3], default, bscr, scr, losses)

    def _underwriting(self, effect: TreatyEffect, row: int, steady: bool) -> Underwriting:
        rules, with_excess = self.parameters, set[str]()
        sums: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        figures = zip(
            self._lines, effect.premiums[row].tolist(), effect.excess[row].tolist(), strict=True
        )
        for line, ceded, covers in figures:
            keys, net = self.keys.lines[line.name], max((line.income or 0.0) - ceded, 0.0)
            last = net if steady or keys.last_premium is None else keys.last_premium
            for place, figure in enumerate((net, last, keys.reserves)):
                sums[keys.segment][place] += figure
            if self.keys.np_factor == "always" or (covers and self.keys.np_factor == "with_cover"):
                with_excess.add(keys.segment)
        volumes = {name: (max(net, last), reserves) for name, (net, last, reserves) in sums.items()}
        non_life, health = (
            charges.premium_and_reserve(x, volumes, with_excess)
            for x in (rules.non_life, rules.health)
        )
        losses = effect.losses[row]
        catastrophe = math.hypot(
            *(max(losses[x], 0.0) for x in self.catastrophes.worst(losses).values())
        )
        return Underwriting(
            non_life,
            catastrophe,
            charges.non_life(non_life, catastrophe, rules.catastrophe),
            health,
        )

    def scr(self, treaties: Sequence[Ceded]) -> float:
        """Return the first year's requirement under these treaties."""
        return self.requirement(self.effect(treaties)).scr
