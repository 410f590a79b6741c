"""The terms of real slips, each against a sum over counts or a case by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import nbinom, poisson

from cedent import Renewal
from cedent.errors import PlanError
from cedent.losses.risks import Risks
from cedent.losses.years.known import KnownClaims
from cedent.losses.years.losses import Losses
from cedent.plan.load import programme_from
from cedent.treaties.contract import contracts_of
from cedent.treaties.ledger import apply
from cedent.treaties.refund_clauses import SlidingCommission

COUNTS = np.arange(200)
CHANCES = poisson.pmf(COUNTS, 3)
STEPS = {"loss_ratios": [0.5, 0.6, 0.6, 0.7], "commissions": [0.35, 0.35, 0.3, 0.25]}


def plan(**keys):
    """Three claims of 2m a year, on a premium of 10m."""
    line = {"frequency": {"mean": 3}, "severity": {"kind": "fixed", "amount": 2e6}, "premium": 10e6}
    return {"analysis": {"simulated_years": 100_000}, "lines": {"a": line | keys}}


def evaluated(terms, **keys):
    return Renewal(plan(**keys)).evaluate({"lines": {"a": terms}})


def layer(**terms):
    return {"layers": [{"priority": 1e6, "limit": 1e6} | terms]}


def spread(outcomes, chances=CHANCES):
    return np.sqrt(chances @ outcomes**2 - (chances @ outcomes) ** 2)


def one_event(layers, *claims):
    renewal = Renewal(plan())
    account, amounts = renewal._model.account, np.array(claims, dtype=float)
    contracts = contracts_of(account, programme_from(renewal.plan, {"lines": {"a": layers}}))
    one, hit = np.zeros(len(claims), dtype=int), np.array([float(len(claims))])
    risks = Risks(one, amounts, np.ones(len(claims)), hit)
    event = KnownClaims(amounts.sum(keepdims=True), None, np.ones(1), 1, one[:1], risks=risks)
    ledger = apply(contracts, Losses(1, {0: event}), account, [0], contracts)
    return [float(ledger.entries[x].paid["a"][0]) for x in contracts]


@pytest.mark.parametrize(("event_limit", "paid"), [(None, [10e6, 1e6]), (6e6, [6e6, 5e6])])
def test_an_event_layer_sees_what_the_layer_per_risk_leaves(event_limit, paid):
    per_risk = {"priority": 1e6, "limit": 4e6, "event_limit": event_limit}
    per_event = {"per": "event", "priority": 2e6, "limit": 10e6}
    assert one_event({"layers": [per_risk, per_event]}, 5e6, 5e6, 3e6) == approx(paid)
    assert one_event({"layers": [per_event, per_risk]}, 5e6, 5e6, 3e6) == approx(paid[::-1])


def test_an_event_layer_of_a_lower_rank_relieves_each_claim_in_proportion():
    per_event = {"per": "event", "priority": 4e6, "limit": 4e6, "inuring": 0}
    layers = {"layers": [per_event, {"priority": 1e6, "limit": 4e6}]}
    assert one_event(layers, 6e6, 2e6) == approx([4e6, 2e6])


@pytest.mark.parametrize(("claims", "paid"), [([9e6], 0), ([8e6, 1e6], 7e6)])
def test_a_warranty_counts_the_risks(claims, paid):
    terms = {"per": "event", "priority": 2e6, "limit": 10e6, "min_risks": 2}
    assert one_event({"layers": [terms]}, *claims) == approx([paid])


def test_stated_events_meet_a_warranty():
    found = evaluated(layer(min_risks=5), per="event").lines["a"].layers[0]
    assert found.expected_loss == approx(3e6)


@pytest.mark.parametrize(("minimum", "premium"), [(3e6, 4e6), (4.5e6, 4.5e6)])
def test_a_rate_gives_no_less_than_the_minimum_premium_and_reinstates_on_that(minimum, premium):
    terms = layer(rate=0.4, minimum_premium=minimum, deposit_premium=1e6, reinstatements=[1.0])
    found = evaluated(terms).lines["a"].layers[0]
    assert found.premium == approx(premium)
    assert found.reinstatement_premium == approx(premium * (1 - CHANCES[0]), rel=1e-4)


def test_a_swing_rate_follows_the_recoveries():
    found = evaluated(layer(swing={"factor": 1.25, "minimum": 0.2, "maximum": 0.55}, share=0.5))
    premiums = np.clip(1.25e6 * COUNTS, 2e6, 5.5e6)
    assert found.lines["a"].layers[0].premium == approx(CHANCES @ premiums, rel=1e-4)
    assert found.price == approx(0.5 * (CHANCES @ premiums - 3e6), rel=1e-3)
    assert found.fixed_cost == approx(1e6)
    outcomes = 1.5e6 * COUNTS + 0.5 * (premiums - 2e6)
    assert found.mean == approx(CHANCES @ outcomes, rel=1e-4)
    assert found.standard_deviation == approx(spread(outcomes), rel=0.01)


@pytest.mark.parametrize("h", [None, 4])
def test_a_reinstatement_costs_for_the_time_that_is_left(h):
    """The k-th of n claims leaves, on average, 1 - k / (n + 1) of the year."""
    chances = CHANCES if h is None else nbinom.pmf(COUNTS, h, h / (h + 3))
    left = sum(rate * (k <= COUNTS) * (1 - k / (COUNTS + 1)) for k, rate in ((1, 1.0), (2, 0.5)))
    terms = layer(premium=2e6, reinstatements=[1.0, 0.5], pro_rata_time=True)
    renewal = Renewal(plan(frequency={"mean": 3, "h": h}))
    found = renewal.evaluate({"lines": {"a": terms}})
    assert found.lines["a"].layers[0].reinstatement_premium == approx(2e6 * chances @ left, 1e-4)
    programme = programme_from(renewal.plan, {"lines": {"a": terms}})
    years = renewal._evaluator.evaluate(programme).net.years()
    assert (years.loss - years.claims).mean() == approx(2e6 * chances @ left, rel=0.005)


def test_the_proportional_treaty_bears_its_share_of_a_layer_for_common_account():
    terms = {"retained_share": 0.6, "commission": 0.25, "loss_ratio_cap": 0.5}
    found = evaluated(terms | layer(premium=4e6, common_account=True)).lines["a"]
    assert found.proportional.premium == approx(0.4 * 6e6)
    ceded = np.minimum(0.4e6 * COUNTS, 0.5 * 0.4 * 6e6)
    assert found.proportional.expected_loss == approx(CHANCES @ ceded, rel=1e-4)
    loaded = evaluated(terms | layer(loading=1 / 3, common_account=True)).lines["a"]
    assert loaded.proportional.premium == approx(found.proportional.premium)


def test_a_loss_ratio_right_on_a_step_gets_the_first_commission():
    ratios = np.array([0.4, 0.1 * 6, 0.6, 0.6 + 1e-9, 0.65, 0.9])
    assert SlidingCommission(**STEPS).at(ratios) == approx([0.35, 0.35, 0.35, 0.3, 0.275, 0.25])


@pytest.mark.parametrize("provisional", [None, 0.28])
def test_a_scale_in_steps_is_worth_the_sum_over_counts(provisional):
    terms = {"retained_share": 0.5, "sliding_commission": STEPS, "commission": provisional}
    found = evaluated(terms)
    rates = np.where(COUNTS <= 3, 0.35, 0.25)  # three claims are a loss ratio of just 60 %
    assert found.price == approx(5e6 * (1 - CHANCES @ rates) - 3e6, rel=1e-4)


def test_a_scale_may_have_a_step_for_every_point():
    ratios = np.arange(31, 91).repeat(2) / 100
    rates = np.append(0.4, np.linspace(0.395, 0.1, 60).repeat(2)[:-1])
    scale = {"loss_ratios": ratios.tolist(), "commissions": rates.tolist()}
    found = evaluated({"retained_share": 0.5, "sliding_commission": scale})
    by_count = [0.4, 0.4, 0.355, 0.255, 0.155, *[0.1] * (len(COUNTS) - 5)]
    assert found.price == approx(5e6 * (1 - CHANCES @ by_count) - 3e6, rel=1e-4)


@pytest.mark.parametrize("scale", [None, STEPS])
def test_a_deficit_is_made_good_before_a_profit_is_shared(scale):
    clause = {"share": 0.2, "expenses": 0.05, "deficit": 1.2e6}
    terms = {"retained_share": 0.5, "commission": 0.3, "profit_commission": clause}
    found = evaluated(terms | {"sliding_commission": scale}).lines["a"].proportional
    rates = np.where(COUNTS <= 3, 0.35, 0.25) if scale else 0.3
    shared = 0.2 * np.maximum(5e6 * (0.95 - rates) - 1e6 * COUNTS - 1.2e6, 0)
    assert found.price == approx(CHANCES @ (5e6 * (1 - rates) - shared) - 3e6, rel=1e-4)


SWING = {"factor": 1.25, "minimum": 0.01, "maximum": 0.05}
QUOTA = {"retained_share": 0.5, "commission": 0.3}


@pytest.mark.parametrize(
    ("terms", "key"),
    [
        (layer(min_risks=2), "min_risks"),
        (layer(per="event", min_risks=2), "min_risks"),
        (layer(per="event", event_limit=2e6), "event_limit"),
        (layer(event_limit=5e5), "event_limit"),
        (layer(pro_rata_time=True), "pro_rata_time"),
        (layer(pro_rata_time=True, reinstatements=[0.0]), "pro_rata_time"),
        (layer(premium=1e6, minimum_premium=1e5), "minimum_premium"),
        (layer(deposit_premium=1e5), "deposit_premium"),
        (layer(swing=SWING, rate=0.1), "swing"),
        (layer(swing=SWING, no_claims_bonus=0.1), "swing"),
        (layer(swing=SWING, reinstatements=[1.0]), "swing"),
        (layer(swing=SWING | {"minimum": 0.06}), "minimum"),
        (layer(common_account=True), "common_account"),
        (QUOTA | layer(common_account=True, inuring=2), "common_account"),
        (QUOTA | layer(common_account=True, premium=10e6), "common_account"),
        (QUOTA | {"commission": 0.4, "sliding_commission": STEPS}, "provisional"),
        (QUOTA | {"sliding_commission": STEPS | {"loss_ratios": [0.6] * 4}}, "loss_ratios"),
        ({"layers": [*layer(inuring=4)["layers"], *layer(per="event")["layers"]]}, "inuring"),
    ],
)
def test_a_term_that_cannot_act_is_refused_by_its_key(terms, key):
    with pytest.raises(PlanError, match=key):
        evaluated(terms)


def test_cover_per_risk_needs_claims_and_skips_the_perils_that_have_none():
    with pytest.raises(PlanError, match=r"per: .*perspective net of"):
        evaluated(layer(per="risk"), per="event")
    line = {key: x for key, x in plan()["lines"]["a"].items() if key != "premium"}
    both = {"lines": {"a": {"perils": {"fire": line, "storm": line | {"per": "event"}}}}}
    found = Renewal(both).evaluate({"lines": {"a": layer(per="risk")}})
    assert found.lines["a"].layers[0].expected_loss == approx(3e6)
    with pytest.raises(PlanError, match="perspective net of"):
        Renewal(both).evaluate({"lines": {"a": layer(per="risk", peril="storm")}})


def dated_claims():
    days = pd.date_range("2016-07-01", "2026-06-30", freq="5D")
    amounts = 1000 * (1 + np.random.default_rng(1).pareto(2.5, len(days)))
    return pd.DataFrame({"line": "a", "loss_date": days, "amount": amounts})


def test_a_loss_date_sets_the_treaty_year():
    claims = dated_claims()
    values = {"year": 2026, "inflation": 0.04, "lines": {"a": {"max_loss": 1e5}}}
    moved = claims.assign(loss_date=claims.loss_date - pd.DateOffset(months=6))
    july = Renewal(values | {"inception": "07-01"}, claims.assign(year=claims.loss_date.dt.year))
    found, calendar = july.solve(), Renewal(values, moved).solve()
    assert found.year_name == "2026/27"
    assert [x.claims for x in found.data.totals] == [x.claims for x in calendar.data.totals]
    assert found.programmes["gross"].mean == approx(calendar.programmes["gross"].mean)
    assert [x.year for x in found.programmes["gross"].replay] == [*range(2016, 2026)]


def test_half_a_treaty_year_at_either_end_of_calendar_data_is_left_out():
    claims = dated_claims().query("'2017-01-01' <= loss_date < '2026-01-01'")
    values = {"year": 2026, "inception": "07-01", "inflation": 0, "lines": {"a": {"max_loss": 1e5}}}
    replay = Renewal(values, claims).solve().programmes["gross"].replay
    assert [x.year for x in replay] == [*range(2017, 2025)]


def test_an_inception_needs_a_real_day_and_dated_claims():
    values = {"inception": "07-01", "inflation": 0, "lines": {"a": {"max_loss": 1e5}}}
    claims = dated_claims().assign(year=lambda x: x.loss_date.dt.year).drop(columns="loss_date")
    with pytest.raises(PlanError, match="inception: no loss_date"):
        Renewal(values, claims)
    for day in ("02-29", "31-07", "1 July"):
        with pytest.raises(PlanError, match="inception"):
            Renewal(values | {"inception": day}, claims)
