"""The ledger loss by loss, the identity of treaties, and when amounts are discounted."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import QUICK, plan_of, recommended, stated_programme

from cedent import stages
from cedent.losses.years.known import KnownClaims
from cedent.losses.years.losses import Losses
from cedent.treaties.contract import contracts_of
from cedent.treaties.ledger import apply

LINE = """
[lines.a]
frequency = { mean = 2 }
severity = { kind = "fixed", amount = 900 }
"""
LATE = "payments = { pattern = [0, 0, 0, 1], interest = 0.1 }\n"


def test_each_loss_is_listed_with_what_each_treaty_pays_of_it():
    """The case by hand of docs/treaties.md, with its claims out of order."""
    plan = plan_of(f"""{LINE}
        [programmes.p.lines.a]
        retained_share = 0.5
        layers = [
            {{ priority = 300, limit = 400, reinstatements = [], inuring = 0 }},
            {{ priority = 150, limit = 200 }},
        ]""")
    account, programme = stages.fit(plan, None).account, plan.programme("p")
    amounts, times = np.array([400.0, 100.0, 900.0]), np.array([0.5, 0.9, 0.1])
    claims = KnownClaims(amounts, None, np.ones(3), 1, np.zeros(3, dtype=int), times)
    contracts = contracts_of(account, programme)
    ledger = apply(contracts, Losses(1, {0: claims}), account, [0], by_loss=True)
    in_time = np.argsort(ledger.losses[0].time)
    paid = {
        name: ledger.recoveries[contract][0][in_time].tolist()
        for name, contract in zip(programme.ids, contracts, strict=True)
    }
    assert paid == {
        "lines.a.layers[0]": [400, 0, 0],
        "lines.a": [250, 200, 50],
        "lines.a.layers[1]": [100, 50, 0],
    }
    assert ledger.claims["a"].tolist() == [350]


@pytest.mark.parametrize(
    ("terms", "is_same"),
    [
        ("priority = 100, limit = 400, premium = 99", True),
        ("priority = 100.0, limit = 4e2, inuring = 2, share = 1, no_claims_bonus = 0.1", True),
        ("priority = 100, limit = 400, share = 0.9", False),
        ("priority = 100, limit = 400, inuring = 0", False),
        ("priority = 100, limit = 400, reinstatements = [1]", False),
    ],
)
def test_treaties_are_the_same_just_if_they_pay_the_same(terms, is_same):
    plan = plan_of(f"""{LINE}
        [programmes]
        p.lines.a.layers = [{{ priority = 100, limit = 400, premium = 50 }}]
        q.lines.a.layers = [{{ {terms} }}]""")
    assert (plan.programme("p").structure() == plan.programme("q").structure()) == is_same


def test_reinstatement_premiums_are_discounted_with_their_claims():
    layer = "{ priority = 400, limit = 500, reinstatements = [1], premium = 300 }"
    found = stated_programme(f"{QUICK}{LINE}{LATE}[programmes.p.lines.a]\nlayers = [{layer}]")
    discount = stated_programme(QUICK + LINE + LATE, name="gross").mean / 1800
    first, second = stats.poisson(2).sf([0, 1])
    assert 1.1**-4 <= discount <= 1.1**-3
    assert found.price == approx(300 + discount * (300 * first - 500 * (first + second)))


def test_a_limit_on_the_largest_loss_is_nominal():
    found = recommended(f"""{QUICK}
        appetite.largest_loss = [{{ return_period = 200, at_most = 5e6 }}]
        [lines.a]
        frequency = {{ mean = 60, h = 40 }}
        severity = {{ kind = "pareto", threshold = 100_000, alpha = 1.8 }}
        max_loss = 50e6
        xl = {{ loading = 0.2, risk_load = 0.1 }}
        {LATE}""")
    assert 4e6 <= found.lines["a"].layers[0].priority <= 5e6
