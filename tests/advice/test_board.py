"""The board's figures, against sums by hand and against programmes that are evaluated apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import QUICK, REFERENCE, plan_of, schmitter, solved, weighed

from cedent import Renewal, stages
from cedent.advice.board.decisions import with_effects
from cedent.evaluation.evaluator import Evaluator
from cedent.optimise.objective import Objective
from cedent.results.board import Decision


def test_the_years_and_the_combined_ratio_by_hand():
    outlooks = solved(
        """
        expense_ratio = 0.2
        [lines.a]
        premium = 2000
        frequency.mean = 12
        severity = { kind = "fixed", amount = 100 }
        [programmes.in_force.lines.a]
        retained_share = 0.6
        commission = 0.25
        """
    ).board.outlooks
    # 800 is ceded, and 200 of it comes back as commission.
    today = outlooks["in_force"]
    assert today.combined_ratio == pytest.approx((720 + 400 - 200) / 1200)
    assert outlooks["gross"].combined_ratio == pytest.approx(0.8)
    assert today.average.result == pytest.approx(280) and today.largest_loss == pytest.approx(60)
    for year, level in ((today.one_in_10, 0.9), (today.one_in_200, 0.995)):
        kept = 60 * stats.poisson.ppf(level, 12)
        assert [year.net_loss, year.total_cost, year.result] == pytest.approx(
            [kept, kept + 600, 1000 - kept], abs=0.1
        )


def test_with_no_premium_kept_or_none_known_there_is_no_ratio():
    text = '[lines.a]\nfrequency.mean = 2\nseverity = { kind = "fixed", amount = 9 }\n'
    unknown = solved(text).board.outlooks["gross"]
    assert unknown.combined_ratio is unknown.average.result is None
    ceded = "premium = 30\n[programmes.p.lines.a]\nretained_share = 0\ncommission = 0.1"
    assert solved(text + ceded).board.outlooks["p"].combined_ratio is None


def test_large_losses_by_hand():
    losses = solved(
        f"""{QUICK}
        [lines.a]
        premium = 900
        discount_factor = 0.8
        frequency.mean = 2
        severity = {{ kind = "pareto", threshold = 100, alpha = 2 }}
        max_loss = 5000
        [programmes.tower.lines.a]
        retained_share = 0.5
        commission = 0.2
        loss_corridor = {{ loss_ratios = [0.7, 0.9] }}
        layers = [{{ priority = 400, limit = 1000, share = 0.9, reinstatements = [0.5], premium = 60 }}]
        stop_loss = {{ priority = 100, loading = 1 }}
        [programmes.deductible.lines.a]
        layers = [{{ priority = 400, aggregate_deductible = 300, loading = 1 }}]
        """
    ).board.large_losses
    rare, largest = losses
    size = 100 / 0.8 * (2 / -np.log(1 - 1 / 200)) ** 0.5  # stated sizes are present values
    assert (rare.kind, rare.gross) == ("one_in_200", pytest.approx(size))
    paid = size / 2 - 400
    assert rare.kept == pytest.approx(
        {"gross": size, "tower": size / 2 - 0.9 * paid + 0.9 * 30 * paid / 1000, "deductible": 700}
    )
    assert (largest.gross, largest.kept["tower"]) == pytest.approx((5000, 2500 - 900 + 27))


def test_a_surplus_cedes_a_large_loss_by_its_sum_insured():
    results = schmitter()
    fire = next(x for x in results.board.large_losses if x.members == [("property", "fire")])
    line = results.programmes["recommended"].lines["property"]
    assert fire.sum_insured == fire.gross == pytest.approx(10e6)
    assert results.board.outlooks["recommended"].largest_claims["property"][
        "fire"
    ] == pytest.approx(line.surplus_line)
    assert fire.kept["recommended"] == pytest.approx(line.perils["fire"].priority)


def test_the_largest_recorded_claim_and_event_are_named():
    claims = pd.DataFrame(
        [
            ("a", "2019-03-01", 700, None),
            ("a", "2020-03-01", 300, None),
            ("b", "2019-05-01", 400, "Ada"),
            ("b", "2020-07-01", 250, "Bert"),
            ("b", "2020-07-02", 350, "Bert"),
        ],
        columns=["line", "loss_date", "amount", "event_id"],
    )
    line = {"frequency": {"h": 9}, "severity": {"kind": "lomax", "scale": 500, "alpha": 3}}
    plan = {"inflation": 0, "lines": {"a": line, "b": line | {"per": "event"}}}
    losses = Renewal(plan, claims).solve().board.large_losses
    found = [(x.gross, x.year, x.event_id, x.per) for x in losses if x.kind == "recorded"]
    assert found == [(700, 2019, None, "risk"), (600, 2020, "Bert", "event")]


TODAY = """
[programmes.in_force.lines.motor]
retained_share = 0.5
loading = 0.3
[programmes.in_force.lines.storm]
layers = [{ priority = 5e6, limit = 10e6, premium = 2e6, assumed = true }]
"""
AIM = """target = { budget = 2.5e6, measure = "tvar" }
appetite.largest_loss = [{ return_period = 100, at_most = 15e6 }]
"""
PLAN = QUICK.replace("= 12", "= 5") + AIM + REFERENCE + TODAY


@pytest.fixture(scope="module")
def renewal():
    return Renewal(plan_of(PLAN))


@pytest.fixture(scope="module")
def results():
    return weighed(PLAN)


def test_each_reason_is_the_recommendation_less_the_same_with_that_treaty_undone(renewal, results):
    best, found = (
        results.programmes["recommended"],
        {(x.line, x.kind): x for x in results.board.decisions},
    )
    assert found["storm", "layers"].change == "changed" and found["fire", "layers"].change == "new"
    for line, layers in (("storm", [{"priority": 5e6, "limit": 10e6}]), ("fire", [])):
        own = best.terms["lines"][line] | {"layers": layers}
        other = renewal.evaluate({"lines": best.terms["lines"] | {line: own}})
        gain = other.fixed_cost + other.var_99_5 - best.fixed_cost - best.var_99_5
        decision = found[line, "layers"]
        assert decision.extra_price == pytest.approx(best.price - other.price)
        assert decision.gain_in_200 == pytest.approx(gain)
    assert found["storm", "layers"].otherwise == "misses_limit"


def test_the_choices_can_be_placed_and_keep_the_appetite(renewal, results):
    best, choices = results.programmes["recommended"], results.board.choices
    leaner, safer = (choices[name].programme for name in ("leaner", "safer"))
    assert leaner.price <= best.price * 2 / 3 and best.price < safer.price <= best.price * 4 / 3
    assert leaner.objective > best.objective > safer.objective
    assert [x.meets_target for x in choices.values()] == [True, False]
    for choice in (leaner, safer):
        again = renewal.evaluate(choice.terms)
        assert (again.price, again.var_99_5) == pytest.approx((choice.price, choice.var_99_5))
        assert all(limit.met for limit in again.appetite)


def test_no_choice_cedes_everything_and_none_is_made_up():
    assert schmitter().board.choices is None
    assert schmitter(full=True).board.choices["safer"].programme.mean > 0
    assert list(schmitter("target.budget=0", full=True).board.choices) == ["safer"]


NOISY = """
analysis.simulated_years = 10_000
[lines.large]
frequency.mean = 10
severity = { kind = "pareto", threshold = 100, alpha = 1.3 }
max_loss = 20_000
[lines.small]
frequency.mean = 2
severity = { kind = "pareto", threshold = 100, alpha = 1.5 }
max_loss = 5000
[programmes.p.lines]
large.layers = [{ priority = 300, limit = 2000, reinstatements = [1.0], aggregate_deductible = 2000, loading = 0.3 }]
small.layers = [{ priority = 500, limit = 4500, loading = 0.3 }]
"""


def test_the_error_of_a_small_treatys_effect_is_no_less_than_its_spread_over_seeds():
    found = []
    for seed in range(40):
        model = stages.fit(plan_of(f"seed = {seed}\n{NOISY}"), None)
        evaluator = Evaluator(model.plan, model.account)
        new = Decision(kind="layers", line="small", peril=None, change="new")
        best = evaluator.stated("p")
        found += with_effects([new], best, evaluator, Objective("cheapest"))
    spread = np.std([x.gain_in_200 for x in found])
    assert 0.75 * spread < np.mean([x.gain_error for x in found]) < 3 * spread
