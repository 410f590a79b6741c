"""Which limits cannot hold together, and what can be reached instead."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from cedent.errors import TargetError
from cedent.evaluation.net import Net
from cedent.optimise.criteria import Criterion, Limit, Risk
from cedent.optimise.objective import Objective
from cedent.optimise.towers.cutting import rounded_up
from cedent.optimise.towers.search import TowerSearch
from cedent.words import amount, listed

# Returns the best programme found for a goal under limits, or else the one closest to them.
Finder = Callable[[Criterion, Sequence[Limit]], Net]
_CHEAPEST = Criterion(price=1)
# The best largest loss is only for a message, so 1 % is close enough. So many halvings of its
# logarithm reach that from a range of a hundredfold.
_CLOSE_ENOUGH, _HALVINGS = 1.01, 9


def conflict(objective: Objective, find: Finder) -> TargetError:
    """Explain why no programme keeps all of an objective's limits."""
    limits = list(objective.all_limits)
    # A limit is part of the conflict if the others can hold without it.
    for limit in limits[::-1]:
        others = [x for x in limits if x is not limit]
        if others and not _all_hold(find(_CHEAPEST, others), others):
            limits = others

    def words(limit: Limit, net: Net | None = None) -> str:
        if limit.kind == "target":
            return objective.in_words(objective.measure(net) if net else objective.value)
        return limit.in_words(limit.figure(net) if net else limit.stated)

    reached = [words(x, _closest(x, [y for y in limits if y is not x], find)) for x in limits]
    mend = "offer more cover, or widen its limits"
    if objective.aim_is_quantile:
        mend += ". With no xl.top, a tower for this aim reaches at least the 1-in-250 loss"
    if len(limits) == 1:
        return TargetError(
            f"{limits[0].key}: {words(limits[0])} is out of reach. The best programme found on the "
            f"terms on offer has {reached[0]}. Ease this limit, {mend}."
        )
    rest = "the other" if len(limits) == 2 else "the others"
    parts = "".join(
        f"\n  {limit.key} asks for {words(limit)}; with {rest} kept, the best found is {best}."
        for limit, best in zip(limits, reached, strict=True)
    )
    names = ", ".join(limit.key for limit in limits[:-1]) + f" and {limits[-1].key}"
    return TargetError(f"{names} cannot hold together:{parts}\nEase one of them, {mend}.")


def beyond_rules(
    objective: Objective, search: TowerSearch, least_price: float | None
) -> TargetError:
    """Explain that an objective is met only by programmes that the rules forbid.

    `least_price` is that of the cheapest programme found that keeps them and the appetite.
    """
    rules, reasons = search.rules, []
    assert rules is not None
    if search.rule_limits:
        reasons.append(("leaves no large loss newly bare", "state appetite.largest_loss"))
    if rules.change.keep_tops and rules.spans:
        reasons.append(("keeps today's tops", "set change.keep_tops = false"))
    if rules.change.largest_move:
        reasons.append(("moves no retention too far", "raise change.largest_move"))
    kept, mends = " and ".join(x for x, _ in reasons), " or ".join(x for _, x in reasons)
    if objective.kind == "price" and least_price is not None:
        return TargetError(
            f"{objective.key}: {amount(objective.value)} is too little for a programme that "
            f"{kept}. That needs a budget of {amount(rounded_up(least_price, 3))}. Raise it, or "
            f"{mends}."
        )
    keys = listed(x.key for x in objective.all_limits) or objective.key
    return TargetError(
        f"{keys}: no programme was found that meets this and {kept}. Ease it, or {mends}."
    )


def _all_hold(net: Net, limits: Sequence[Limit]) -> bool:
    return all(limit.holds(net) for limit in limits)


def _closest(limit: Limit, others: Sequence[Limit], find: Finder) -> Net:
    """Find the programme that comes closest to one limit while it keeps the others."""
    if limit.kind != "largest_loss" or limit.excess.risk is None:
        return find(limit.excess, others)
    # The chance of a larger loss does not fall until a priority is below the amount, so the
    # amount itself is narrowed down.
    best, low, level = find(_CHEAPEST, others), limit.bound, limit.excess.risk.level
    for _ in range(_HALVINGS):
        if (high := limit.figure(best)) < _CLOSE_ENOUGH * low or math.isinf(high):
            break
        middle = math.sqrt(low * high)
        eased = replace(
            limit, bound=middle, excess=Criterion(risk=Risk("largest_loss", level, middle))
        )
        found = find(_CHEAPEST, [eased, *others])
        best, low = (found, low) if _all_hold(found, [eased, *others]) else (best, middle)
    return best
