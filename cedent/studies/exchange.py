"""Borch's exchange of risk between companies of quadratic utility, after Wolff 1963.

With the share k of the pool, a party gains `stake - pool * k^2`. That holds for the efficient
treaty with side payments and for a swap at net premium alike, with other stakes and another pool.
"""

import math

import numpy as np
from scipy.optimize import brentq

from cedent.errors import PlanError
from cedent.numerics import Floats, floats
from cedent.plan.reserves import ExchangePlan, Party
from cedent.results.reserves import ExchangeResult, PartyResult
from cedent.words import amount


def equal_gain_shares(stakes: Floats, pool: float) -> Floats | None:
    """Return the shares that give all parties the same gain, if there are any."""
    room = stakes / pool

    def shares(gain: float) -> Floats:
        return np.sqrt(room - gain)

    if shares(room.min()).sum() > 1:
        return None
    return shares(brentq(lambda gain: shares(gain).sum() - 1, -1, room.min(), xtol=1e-18))


def nash_shares(stakes: Floats, pool: float) -> Floats:
    """Return the shares that maximise the product of the gains."""
    room = stakes / pool

    def shares(slack: float) -> Floats:
        return floats(room / (slack + np.sqrt(slack**2 + room)))

    return shares(
        brentq(lambda slack: shares(slack).sum() - 1, -1e-3 * room.min(), room.sum(), xtol=1e-18)
    )


def _situation(
    party: Party, capital: float | None, own_variance: float | None
) -> tuple[float, float]:
    reserve = capital if party.reserve is None else party.reserve
    variance = party.variance or own_variance
    if reserve is None:
        raise PlanError("exchange.parties: the own party has no reserve. State it, or capital.")
    if not variance:
        raise PlanError(
            "exchange.parties: the own party needs a retained book with a finite variance above "
            "zero. Add its lines, with a max_loss."
        )
    return reserve, variance


def exchange(
    plan: ExchangePlan, capital: float | None, own_variance: float | None
) -> ExchangeResult:
    """Work out each party's share of the pool, its transfer and its gain."""
    situations = [_situation(party, capital, own_variance) for party in plan.parties.values()]
    reserves, variances = floats(situations).T
    if plan.satiation <= 2 * reserves.sum():
        raise PlanError(
            "exchange.satiation: more money must be better at every reserve. Raise it above "
            f"twice their sum, {amount(2 * reserves.sum())}."
        )
    wants = plan.satiation / 2 - reserves
    stakes, pool = wants**2 + variances, float(wants.sum() ** 2 + variances.sum())
    if variances.sum() < 1e-10 * pool:
        raise PlanError(
            "exchange.satiation: is so large that risk no longer counts. Lower it, and check that "
            "each variance is the square of a standard deviation."
        )
    rule = equal_gain_shares if plan.rule == "equal_gain" else nash_shares
    if (shares := rule(stakes, pool)) is None:
        raise PlanError('exchange.rule: the parties are too unlike for equal gains. Choose "nash".')
    gains, most = stakes - pool * shares**2, np.sqrt(stakes / pool)
    equal, swap = equal_gain_shares(stakes, pool), rule(variances, float(variances.sum()))
    missing = np.full(len(shares), math.inf)
    columns = {
        "reserve": reserves,
        "variance": variances,
        "share": shares,
        "transfer": wants - shares * wants.sum(),
        "gain": gains,
        "least_share": np.maximum(1 - most.sum() + most, 0.0),
        "greatest_share": np.minimum(most, 1.0),
        "equal_gain_share": missing if equal is None else equal,
        "nash_share": nash_shares(stakes, pool),
        "net_premium_share": missing if swap is None else swap,
        "forgone": missing if swap is None else gains - variances + variances.sum() * swap**2,
    }
    parties = {
        name: PartyResult(**{field: float(values[place]) for field, values in columns.items()})
        for place, name in enumerate(plan.parties)
    }
    return ExchangeResult(rule=plan.rule, parties=parties)
