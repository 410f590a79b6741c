"""One peril under cover per risk and per event, on synthetic storms with a known truth."""

import numpy as np
import pandas as pd
import pytest
import storms
from pytest import approx

from cedent import Renewal
from cedent.errors import PlanError
from cedent.losses.make_up import MakeUp
from cedent.losses.risks import Risks

CLAIMS = storms.recorded(3, 20)
OFFER = {"loading": 0.2, "risk_load": 0.04}


@pytest.fixture(scope="module")
def renewal():
    return Renewal(storms.plan(), CLAIMS)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["many", "large", "small"])
def test_both_layers_cost_what_they_truly_do_on_average(kind):
    found = []
    for seed in range(1, 61):
        own = Renewal(storms.plan(max_loss=200e6), storms.recorded(seed, 30, kind))
        layers = own._evaluator.stated("in_force").layers
        found.append([own._model.account.book.mean, *(x.expected_loss for x in layers)])
    # Sixty books leave a standard error of 2 % on the mean, and of 5 % on each layer.
    gross, *layers = np.mean(found, axis=0) / [x.mean() for x in storms.truth(kind)]
    assert gross == approx(1, abs=0.07) and layers == approx([1, 1], abs=0.15)


def test_the_replay_is_the_plain_sum_over_the_recorded_claims(renewal):
    gross, *paid = storms.by_year(storms.claims_of(np.random.default_rng(3), 20), 20)
    found = renewal.solve().programmes["in_force"]
    assert [x.gross for x in found.replay] == approx(gross)
    for layer, years in zip(found.lines["Property"].layers, paid, strict=True):
        assert [x.cost for x in layer.rating.years] == approx(years)


def test_simulated_years_agree_with_the_exact_passage(renewal):
    found = renewal._evaluator.stated("in_force")
    years = found.net.years(renewal._evaluator.years)
    for layer in found.layers:
        error = years.sums[layer].std() / np.sqrt(len(years.loss))
        assert years.sums[layer].mean() == approx(layer.expected_loss, abs=4 * error)
    assert found.net.mean == approx(renewal._model.account.book.mean - sum(x.expected_loss for x in found.layers))  # fmt: skip


def test_a_peril_per_event_takes_cover_per_risk_too(renewal):
    stated = Renewal(storms.plan(per="event"), CLAIMS).solve().programmes["in_force"]
    assert stated.mean == approx(renewal.solve().programmes["in_force"].mean)


def test_claims_add_up_to_their_event_and_none_passes_the_largest_risk(renewal):
    totals = np.geomspace(1e3, 500e6, 3000)
    risks = renewal._model.perils[0].make_up.of(totals)
    assert risks.summed(risks.amount) == approx(totals)
    assert risks.amount.max() <= storms.LARGEST_RISK and (risks.hit[totals > 8.1e6] >= 2).all()


def test_a_fire_larger_than_any_recorded_stays_possible_among_larger_storms():
    fires = 1e5 * (1 - (np.arange(200) + 0.5) / 200) ** (-1 / 1.5)
    sizes = np.geomspace(1e6, 3e7, 60)
    recorded = Risks(
        np.arange(260),
        np.append(fires, sizes / 100),
        np.append(np.ones(200), np.full(60, 100.0)),
        np.append(np.ones(200), np.full(60, 100.0)),
    )
    risks = MakeUp(recorded, np.inf).of(np.full(1000, 2 * fires.max()))
    assert 0.01 < (risks.hit == 1).mean() < 0.2


def test_a_larger_book_has_more_claims_in_a_storm_and_not_larger_ones():
    years = np.arange(2007, 2028)
    book = pd.DataFrame({"line": "Property", "year": years, "exposure": 1.0 + (years == 2027) / 5})
    values = storms.plan([{"per": "risk", "priority": 1e6, "limit": 4e6}], per="event")
    costs = [
        Renewal(values, CLAIMS, x).solve().programmes["in_force"].lines["Property"].layers[0]
        for x in (book.assign(exposure=1.0), book)
    ]
    assert costs[1].burning_cost == approx(1.2 * costs[0].burning_cost)


def test_the_search_buys_both_towers_and_beats_either_alone():
    def recommended(**offers):
        values = storms.plan(**offers) | {"programmes": {}, "target": {"budget": 2e6}}
        return Renewal(values, CLAIMS).recommend()

    both = recommended(xl=OFFER, cat_xl=OFFER)
    assert {x.treaty.scope.basis for x in both.treaties} == {"risk", "event"}
    assert both.price <= 2e6
    for alone in (recommended(xl=OFFER), recommended(cat_xl=OFFER)):
        assert both.objective < alone.objective


def test_each_tower_has_a_price_curve_from_its_own_premiums_and_keeps_its_clauses():
    layers = [storms.PER_RISK | {"premium": 1.6e6}, storms.PER_EVENT | {"premium": 1.9e6}]
    values = storms.plan(layers, xl={"prices": "market"}, cat_xl={"prices": "market"})
    found = Renewal(values | {"target": {"budget": 2.5e6}, "change": {"confidence": 0}}, CLAIMS).solve()  # fmt: skip
    curves = found.market["Property"]
    assert {name: [x.premium for x in curve.evidence] for name, curve in curves.items()} == {
        "all": [1.6e6],
        "all per event": [1.9e6],
    }
    for layer in found.programmes["recommended"].programme:
        assert (
            layer.min_risks == 2 if layer.per == "event" else layer.event_limit == 2 * layer.limit
        )


def test_the_parts_of_a_scenario_are_the_risks_of_one_event():
    fire = [{"peril": "Property", "loss": x} for x in (8e6, 6e6, 5e6)]
    solvency = {"own_funds": 60e6, "market": 0, "scenarios": {"fire": fire}}
    solvency["lines"] = {"Property": {"segment": "fire", "reserves": 0}}
    layers = [x | {"premium": 1e6} for x in (storms.PER_RISK, storms.PER_EVENT)]
    found = Renewal(storms.plan(layers) | {"solvency": solvency}, CLAIMS).solve().programmes
    # The layer per risk pays its event limit of 8m, and that per event 7m of the other 11m.
    assert [found[x].solvency.catastrophe for x in ("gross", "in_force")] == approx([19e6, 4e6])


def test_a_max_loss_that_was_meant_for_one_claim_is_asked_about():
    with pytest.raises(PlanError, match=r"largest event .* lines\.Property\.max_claim"):
        Renewal(storms.plan(max_loss=8e6, max_claim=None), CLAIMS)


def test_events_that_are_too_small_to_be_modelled_take_no_event_layer_unseen():
    few = CLAIMS.assign(event_id=CLAIMS.event_id.where(CLAIMS.event_id == "S1"))
    with pytest.raises(PlanError, match="modelled claim by claim"):
        Renewal(storms.plan([]), few).evaluate(
            {"lines": {"Property": {"layers": [storms.PER_EVENT]}}}
        )
    assert Renewal(storms.plan(), few).solve().lines["Property"].perils["all"].per == "event"


def test_cover_per_event_is_not_offered_on_claims_that_share_none():
    values = storms.plan([], cat_xl=OFFER) | {"target": {"budget": 1e6}}
    with pytest.raises(PlanError, match="cat_xl"):
        Renewal(values, CLAIMS.drop(columns="event_id")).recommend()
