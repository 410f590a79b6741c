"""The optimum against brute force, on an objective written out here from its definition."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize
from support import searched

from cedent.evaluation.prices.offers import Excess, Market, ProportionalOffer
from cedent.losses.account import Account, Line
from cedent.losses.book import Book, Peril, Shock
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.pareto import lomax
from cedent.losses.profile import ProfileSeverity, RiskProfile
from cedent.optimise.schmitter.optimum import Optimiser

LARGEST = 100.0


def random_account(rng):
    perils, lines, proportional, excess = [], [], [], []
    for number in range(rng.integers(1, 3)):
        kind, b = (
            rng.choice(["none", "quota_share", "surplus"], p=[0.15, 0.5, 0.35]),
            rng.uniform(0.02, 0.3),
        )
        first = len(perils)
        for place in range(rng.integers(1, 3)):
            frequency = Frequency(10 ** rng.uniform(-1, 2.5), rng.choice([2, 30, math.inf]))
            severity = lomax(rng.uniform(0.5, 5), rng.uniform(0.8, 3)).capped(LARGEST)
            if kind == "surplus" and place == 0:
                sums = np.append(np.sort(rng.uniform(2, 80, 2)), LARGEST)
                profile = RiskProfile(sums, rng.dirichlet([2] * 3), rng.dirichlet([2] * 3))
                severity = ProfileSeverity.over(Mbbefd.swiss_re(rng.uniform(1, 5)), profile)
            elif rng.random() < 0.2:
                severity = Discrete(rng.uniform(1, LARGEST, 3), [20, 3, 1])
            perils.append(Peril(frequency, severity, str(number), str(place), per_event=place > 0))
            c, (least, most) = (
                rng.choice([b, b / 2, 2 * b, 5 * b]),
                np.sort(10 ** rng.uniform(-0.5, 1.7, 2)),
            )
            offers = [
                None,
                Excess(c),
                Excess(c),
                Excess(c, least),
                Excess(c, 0, most),
                Excess(c, most, most),
            ]
            excess.append(offers[rng.integers(len(offers))])
        lines.append(Line(str(number), tuple(range(first, len(perils)))))
        unit = LARGEST if kind == "surplus" else 1.0
        least, most = unit * rng.choice([0, 0, 0.3]), unit * rng.choice([1, 1, 0.7])
        proportional.append(None if kind == "none" else ProportionalOffer(kind, b, least, most))
    shocks = [Shock(tuple(range(len(perils))), rng.choice([0, 0.5, 1]))]
    account = Account(Book(tuple(perils)).with_shocks(shocks), tuple(lines))
    return account, Market(tuple(proportional), tuple(excess))


def objective(account, market, w, retention, priority):
    """For many programmes at once: a row for each line, and one for each peril."""
    perils, price, variance, means = account.book.perils, 0.0, 0.0, []
    for line, offer, kept in zip(account.lines, market.proportional, retention, strict=True):
        kept = np.maximum(kept, 1e-30)[:, None]
        for i in line.members:
            base, weights, scales = perils[i].severity, np.ones(1), np.ones(1)
            share = kept
            if offer and offer.kind == "surplus":
                profile = perils[line.members[0]].severity.profile
                share = np.minimum(1, kept / profile.sums_insured)
                if perils[i].per_event:
                    share = share @ profile.insured_shares[:, None]
                else:
                    weights = profile.loss_shares / profile.sums_insured
                    base, weights, scales = (
                        base.ratio,
                        weights / weights.sum(),
                        profile.sums_insured,
                    )
            claims, size = perils[i].frequency.mean * weights, share * scales
            m1, m2, _ = base.limited(np.minimum(priority[i][:, None] / size, base.maximum))
            price += (offer.loading if offer else 0) * ((1 - share) * scales * base.mean) @ claims
            if market.excess[i]:
                price += market.excess[i].loading * (size * (base.mean - m1)) @ claims
            variance += (size**2 * m2) @ claims
            means.append((size * m1) @ claims)
    h = np.array([peril.frequency.h for peril in perils])
    covariance = np.diag(1 / h)
    for factor in account.book.shared:
        for p in factor.members:
            for r in set(factor.members) - {p}:
                covariance[p, r] = factor.shape / (h[p] * h[r])
    return price + w * (variance + np.einsum("pn,pr,rn->n", means, covariance, means))


@pytest.mark.slow
@settings(max_examples=120)
@given(st.integers(0, 2**32))
@example(490)  # in these, a line under a shock jumps between two minima
@example(1830)
@example(2450)
def test_brute_force_finds_no_better_programme(seed):
    rng = np.random.default_rng(seed)
    account, market = random_account(rng)
    w, count = 10 ** rng.uniform(-3.7, -0.5), len(account.lines)
    optimiser = Optimiser(account, market)
    optimum = optimiser.solve(np.array([w]))
    found = optimum.price[0] + w * optimum.variance[0]
    assert objective(account, market, w, optimum.retention, optimum.priority)[0] == approx(
        found, rel=1e-7
    )
    bounds = [(x.least, x.most) if x else (1, 1) for x in market.proportional]
    bounds += [(x.least, min(x.most, LARGEST)) if x else (LARGEST, LARGEST) for x in market.excess]
    low, high = np.array(bounds).T[:, :, None]
    terms = np.vstack((optimum.retention, np.minimum(optimum.priority, high[count:])))
    assert (low - 1e-9 <= terms).all() and (terms <= high + 1e-9).all()

    def value(x):
        x = low + (high - low) * np.clip(x.reshape(len(low), -1), 0, 1) ** 3
        return objective(account, market, w, x[:count], x[count:])

    tried = rng.uniform(-0.15, 1.15, (len(low), 4000))
    polished = [
        minimize(
            lambda x: value(x)[0] / found, tried[:, i].clip(0, 1), bounds=[(0, 1)] * len(low)
        ).fun
        for i in value(tried).argsort()[:2]
    ]
    assert min(polished) >= 1 - 1e-7
    assert max(part.max() for part in optimiser.residuals(optimum)) < 1e-6


LINE = """
[target]
w = 1e-3
[lines.a]
quota_share = {{ loading = 0.2 }}
xl = {{ loading = {c} }}
frequency = {{ mean = 100, h = 20 }}
severity = {{ kind = "lognormal", mean = 50, cv = 3 }}
"""


def test_no_proportional_cover_where_excess_of_loss_is_no_dearer():
    shares = [searched(LINE.format(c=c)).optimum.lines["a"].retained_share for c in (0.1, 0.2, 0.3)]
    assert shares[:2] == [1, 1] and shares[2] < 1


def test_the_poisson_rule_hides_risk():
    results = searched(LINE.format(c=0.4))
    rule, steady = results.poisson_rule, searched(LINE.format(c=0.4).replace(", h = 20", ""))
    believed = steady.optimum
    assert (rule.price, rule.believed_standard_deviation) == approx(
        (believed.price, believed.standard_deviation)
    )
    assert rule.standard_deviation**2 == approx(believed.variance + believed.mean**2 / 20)
    assert steady.poisson_rule is None
    assert results.optimality.convex and results.optimality.largest_residual < 1e-8
