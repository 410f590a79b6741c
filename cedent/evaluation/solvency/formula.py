"""The solvency capital requirement of an account under any treaties."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import add
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.priced import are_priced
from cedent.evaluation.solvency import charges
from cedent.evaluation.solvency.catastrophes import CatastropheYears, Netted
from cedent.evaluation.solvency.cessions import Ceded, Counted
from cedent.evaluation.solvency.parameters import Segments, load_parameters
from cedent.losses.account import Account, Line
from cedent.numerics import Floats, floats
from cedent.plan import Plan
from cedent.words import amount, listed


@dataclass(frozen=True, eq=False)
class Relief:
    """What treaties change in the underwriting risk. That of lines which share none adds up."""

    premiums: Floats  # ceded, by line
    risk_taken: Floats  # by each line's non-proportional covers
    losses: Floats  # net, by year of the catastrophe scenarios, without the contested lines
    contested: tuple[Netted, ...]  # the lines with a treaty that cannot pay every scenario

    def __add__(self, other: "Relief") -> "Relief":
        return Relief(*map(add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True, eq=False)
class TreatyEffect:
    """The relief with all reinsurers and then without each, and what each is expected to pay."""

    reliefs: Sequence[Relief]
    recoverables: Floats

    def __add__(self, other: "TreatyEffect") -> "TreatyEffect":
        reliefs = [*map(add, self.reliefs, other.reliefs)]
        return TreatyEffect(reliefs, self.recoverables + other.recoverables)


class Underwriting(NamedTuple):
    """The charges for underwriting risk. `non_life` aggregates the first two."""

    premium_reserve: float
    catastrophe: float
    non_life: float
    health: float  # its premium and reserve risk
    scenarios: dict[str, float]  # net


class Requirement(NamedTuple):
    """The solvency capital requirement `scr`, the basic one `bscr`, and the modules behind them."""

    underwriting: Underwriting
    health: float  # this and the next with what the plan states
    default: float
    bscr: float
    adjustment: float
    scr: float
    losses_given_default: Floats  # by reinsurer


class StandardFormula:
    """The standard formula for one plan and its account.

    The plan's own funds and adjustment are those under the treaties `in_force`, whose net premium
    is also last year's unless the plan states that.
    """

    def __init__(self, plan: Plan, account: Account, in_force: Sequence[Ceded]) -> None:
        assert plan.solvency is not None
        self.keys, self.reinsurers, self._lines = plan.solvency, plan.reinsurers, account.lines
        self._unrecognised = [name for name, x in self.reinsurers.items() if not x.is_recognised]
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
        self._incomes = floats([line.income for line in account.lines])
        today = self.effect(in_force)
        self._premiums_in_force, self._tax_rate = self._net_premiums(today.reliefs[0]), 0.0
        if self.keys.adjustment >= (before_tax := self.scr(in_force)) and self.keys.adjustment:
            raise PlanError(
                f"solvency.adjustment: {amount(self.keys.adjustment)} would take away the whole "
                f"requirement in force, which is {amount(before_tax)} before it. Correct it."
            )
        self._tax_rate = self.keys.adjustment / (before_tax or 1.0)
        self._price_in_force = math.fsum(x.priced.price for x in in_force)
        self.unpriced_in_force = unpriced(in_force)

    @property
    def after_tax(self) -> float:
        """The part of a cost that the own funds bear, as the adjustment's rate gives it."""
        return 1 - self._tax_rate

    def own_funds(self, price: float) -> float:
        """Return the own funds under a programme with this price."""
        return self.keys.own_funds - self.after_tax * (price - self._price_in_force)

    def effect(self, treaties: Sequence[Ceded], lines: Sequence[Line] = ()) -> TreatyEffect:
        """Return the effect of these treaties on their `lines`, by default all."""
        first = self._relief(treaties, lines or self._lines)
        owed, reliefs = [], [first]
        for name in self.reinsurers:
            owed.append(sum(x.placed_with(name) * x.priced.expected_loss for x in treaties))
            relieves = name not in self._unrecognised and any(x.panel.get(name) for x in treaties)
            reliefs.append(
                self._relief(treaties, lines or self._lines, name) if relieves else first
            )
        return TreatyEffect(reliefs, floats(owed))

    def _relief(self, treaties: Sequence[Ceded], lines: Sequence[Line], *without: str) -> Relief:
        """Return the treaties' relief, if the shares of the reinsurers `without` were unplaced."""
        premiums, risk_taken = np.zeros((2, len(self._lines)))
        met = []
        for ceded in treaties:
            priced = ceded.priced
            if (placed := priced.share - ceded.placed_with(*without)) <= 1e-9:
                continue
            contract = replace(priced.contract, share=placed)
            treaty = Counted(priced, contract, ceded.placed_with(*self._unrecognised))
            shares = floats([ceded.lines.get(line.name, 0.0) for line in self._lines])
            if contract.cession is None:
                premiums += shares * treaty.share * priced.ceded_premium
                risk_taken += shares * treaty.share * max(priced.loss.rough_capital_at_risk, 0.0)
            else:
                premium, treaty = self._after_the_shock(treaty)
                premiums += shares * premium
            met.append(treaty)
        netted = self.catastrophes.netted(met, lines)
        if self.catastrophes.overdrawn(netted):
            return Relief(premiums, risk_taken, 0 * netted.loss, (netted,))
        return Relief(premiums, risk_taken, netted.loss, ())

    def _after_the_shock(self, treaty: Counted) -> tuple[float, Counted]:
        """Return the premium that counts as ceded, and what a proportional treaty has left then.

        The formula charges for claims that pass their mean by some standard deviations. A loss
        corridor, a cap or a sliding scale within that range hands a part of them back.
        """
        priced, premium = treaty.priced, treaty.priced.ceded_premium
        if not (premium and (treaty.contract.cover.corridors or priced.treaty.sliding_commission)):
            return treaty.share * premium, treaty
        segment = self.keys.lines[str(priced.treaty.line)].segment
        module = self._module(segment)
        shock = module.multiple * module.segments[segment].premium * premium
        usual = treaty.after(priced.loss.yearly_sum.mean)
        paid = usual.contract.cover.payment(floats([shock]))
        borne = max(float((usual.contract.share * paid - usual.given_back(paid))[0]), 0.0)
        return premium * borne / (shock or 1.0), usual.after(shock)

    def _module(self, segment: str) -> Segments:
        rules = self.parameters
        return rules.health if segment in rules.health.segments else rules.non_life

    def _net_premiums(self, relief: Relief) -> Floats:
        return floats(np.maximum(self._incomes - relief.premiums, 0.0))

    def requirement(self, effect: TreatyEffect, steady: bool = False) -> Requirement:
        """Return the first year's requirement, or the `steady` one of a programme that stays."""
        keys, rules = self.keys, self.parameters
        own, *without = (self._underwriting(x, steady) for x in effect.reliefs)
        released = floats([x.non_life + x.health - own.non_life - own.health for x in without])
        stated = [x.recoverables for x in self.reinsurers.values()]
        owed = floats(
            [x if y is None else y for x, y in zip(effect.recoverables, stated, strict=True)]
        )
        losses = rules.default.lost * (owed + rules.default.mitigation * np.maximum(released, 0.0))
        steps = [x.credit_quality_step for x in self.reinsurers.values()]
        default = keys.default + charges.default_charge(losses, steps, rules.default)
        modules = keys.market or 0.0, default, keys.life, keys.health + own.health, own.non_life
        bscr = charges.joined(modules, rules.modules.correlations)
        adjustment = self._tax_rate * (bscr + keys.operational)
        scr = bscr + keys.operational - adjustment
        return Requirement(own, modules[3], default, bscr, adjustment, scr, losses)

    def _underwriting(self, relief: Relief, steady: bool) -> Underwriting:
        rules, premiums = self.parameters, self._net_premiums(relief).tolist()
        earlier = premiums if steady else self._premiums_in_force.tolist()
        sums: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
        for line, net, last, taken in zip(
            self._lines, premiums, earlier, relief.risk_taken.tolist(), strict=True
        ):
            keys = self.keys.lines[line.name]
            last = last if steady or keys.last_premium is None else keys.last_premium
            sums[keys.segment] += net, last, keys.reserves or 0.0, taken
        volumes = {name: (max(net, last), held) for name, (net, last, held, _) in sums.items()}
        with_excess = [name for name, x in sums.items() if self._earns_factor(name, x[0], x[3])]
        non_life, health = (
            charges.premium_and_reserve(x, volumes, with_excess)
            for x in (rules.non_life, rules.health)
        )
        shared = self.catastrophes.together(relief.contested, relief.losses)
        scenarios = self.catastrophes.worst(floats(relief.losses + sum(x.loss for x in shared)))
        catastrophe = charges.catastrophe(scenarios)
        both = charges.non_life(non_life, catastrophe, rules.catastrophe)
        return Underwriting(non_life, catastrophe, both, health, scenarios)

    def _earns_factor(self, segment: str, premium: float, risk_taken: float) -> bool:
        """Say whether a segment's premium risk is lowered for non-proportional cover."""
        if self.keys.np_factor != "with_cover":
            return self.keys.np_factor == "always"
        module = self._module(segment)
        risk = module.multiple * module.segments[segment].premium * premium
        return risk_taken > self.parameters.material_cover * risk

    def scr(self, treaties: Sequence[Ceded]) -> float:
        """Return the first year's requirement under these treaties."""
        return self.requirement(self.effect(treaties)).scr


def unpriced(treaties: Sequence[Ceded]) -> set[str]:
    """Return the structures of the treaties that have no price."""
    return {x.priced.treaty.structure() for x in treaties if not are_priced([x.priced])}
