"""Plans that put the features together, and in which every number must move a result."""

import copy
import tomllib

import catastrophes
import histories
import numpy as np
import pandas as pd
import pytest
from support import plan_of, solved_on, tables_of

from cedent import Renewal, stages
from cedent.advice.advice import advise
from cedent.advice.choice import choose, plan_objective
from cedent.advice.figures.layer_rating import Views
from cedent.advice.figures.programmes import describe_programme
from cedent.advice.figures.replay import Replay
from cedent.evaluation.evaluator import Evaluator
from cedent.plan.load import plan_from
from cedent.report.board.language import Language
from cedent.report.board.paper import paper_of
from cedent.report.formats import Formats
from cedent.report.topics.catastrophe_tables import title
from cedent.report.topics.programme_tables import optimum

STATED = 'frequency.mean = 5\nseverity = { kind = "gamma", mean = 100, cv = 1 }\n'
COMBINED = f"""year = 2021\ncapital = 9000\nexpense_ratio = 0.2\nseed = 4
target.shortfall_probability = 0.002
appetite.largest_loss = []
analysis = {{ simulated_years = 10_000, frontier_points = 5 }}
shocks = [{{ members = ["motor", "property.fire"], strength = 0.6 }}]
[lines.motor]
{STATED}frequency.h = 8
premium = 800
[lines.property]
surplus = {{ loading = 0.15, min_line = 1000 }}
discount_factor = 0.95
[lines.property.perils.fire]
fit = {{ inflation = 0.02, frequency_trend = 0.01 }}
[lines.property.perils.storm]
xl = {{ loading = 0.5, per = "event", reinstatements = [1.0], min_rate_on_line = 0.05, top = 8000 }}
max_loss = 50_000
fit = {{ inflation = 0.01, threshold = 500, prior_alpha = 1.5, prior_weight = 10 }}
[programmes.in_force.lines.property]
surplus_line = 4000
surplus_lines = 1
commission = 0.25
assumed = true
profit_commission = {{ share = 0.2, expenses = 0.05 }}
layers = [
  {{ priority = 1000, limit = 2000, aggregate_deductible = 500, loading = 0.3, share = 0.8 }},
  {{ priority = 3000, limit = 9000, reinstatements = [1.0], premium = 2000, profit_commission.share = 0.3 }},
]
"""

# Prices, appetite, solvency and the terms of treaties.
NEWER = """year = 2021\ncapital = 30_000\nexpense_ratio = 0.2\ninflation = 0.01
confirmed = ["crop: the other years have no loss"]
analysis = { simulated_years = 10_000, frontier_points = 5 }
target = { budget = 2500, measure = "tvar" }
events = [{ members = ["home.storm", "farm"] }]
reinsurers.Alpha = { credit_quality_step = 2, recoverables = 900 }
market.rate_change = 0.1
[appetite]
largest_loss = [{ return_period = 50, at_most = 40_000 }]
annual_loss = [{ return_period = 100, at_most = 90_000 }]
result = [{ return_period = 10, at_least = -40_000 }]
premium = 30_000
solvency_ratio = 1.2
[lines.motor]
premium = 9000
expected_loss_ratio = 0.6
severity = { kind = "pareto", threshold = 300, alpha = 1.8 }
max_loss = 20_000
payments = { pattern = [0.5, 0.5], inflation = 0.12, interest = 0.02 }
xl = { loading = 0.2, risk_load = 0.05, power = 0.4, index_clause = { kind = "severe", margin = 0.05 } }
[lines.home]
quota_share.prices = "market"
[lines.home.perils.fire]
max_loss = 20_000
exposure_rating = { c = 4.0, expected_loss_ratio = 0.3 }
fit = { first_year = 2013, last_year = 2019 }
[lines.home.perils.storm]
xl = { prices = "market", per = "event" }
max_loss = 30_000
[lines.farm]
premium = 3000
per = "event"
max_loss = 10_000
[programmes.in_force]
panel.Alpha = 0.9
layers = [{ members = ["home.storm", "farm"], priority = 9000, limit = 9000, rate = 0.01 }]
[programmes.in_force.lines.motor]
layers = [{ priority = 500, limit = 4000, franchise = 900, index_clause.basis = "london" }]
stop_loss = { priority_ratio = 0.9, limit_ratio = 0.5, rate = 0.02 }
[programmes.in_force.lines.home]
retained_share = 0.7
commission = 0.2
event_limit = 2000
loss_corridor = { loss_ratios = [0.6, 0.8], share = 0.5 }
layers = [
  { peril = "fire", priority = 5000, limit = 5000, inuring = 0, premium = 1500 },
  { peril = "storm", priority = 2000, limit = 4000, premium = 1500 },
]
[quotes.storm]
line = "home"
[[quotes.storm.offers]]
name = "A"
net_of.retained_share = 0.8
layers = [{ peril = "storm", priority = 7000, limit = 9000, premium = 900 }]
[solvency]
own_funds = 120_000
market = 9000
life = 2000
health = 1000
default = 500
operational = 800
adjustment = 700
lines.motor = { segment = "motor_liability", reserves = 9000, last_premium = 12_000 }
lines.home = { segment = "fire", reserves = 3000 }
lines.farm = { segment = "fire", reserves = 1000 }
scenarios.windstorm = [{ peril = "home.storm", loss = 20_000 }, { peril = "farm", loss = 5000 }]
"""

# The same with claim histories, catastrophe tables and annual terms on offer.
EVERYTHING = NEWER.replace("events = [", 'events = [{ members = ["hull", "cargo"] }, ').replace(
    "[solvency]",
    """[change]
confidence = 0
keep_tops = false
[lines.injury]
premium = 7000
max_loss = 15_000
fit = { development = "histories", inflation = 0.02, threshold = 150, exposure_growth = 0.01 }
payments = { pattern = [0.5, 0.5], inflation = 0.04 }
xl = { loading = 0.1, index_clause.kind = "full", aggregate_deductibles = [300], other_reinstatements = [[]] }
[lines.hull]
premium = 2500
severity = { kind = "event_table", file = "hull.csv", scale = 0.0004 }
exposure_year = 2019
fit.inflation = 0.03
xl.loading = 0.3
[lines.cargo]
premium = 1200
severity = { kind = "event_table", file = "cargo.csv", scale = 0.0002 }
xl.loading = 0.3
[lines.crop]
premium = 2000
severity = { kind = "year_table", file = "crop.csv", years = 1000, scale = 0.0003 }
stop_loss = { loading = 0.1, risk_load = 0.01 }
[[lines.crop.other_models]]
name = "Broker"
weight = 0.3
severity = { kind = "event_table", file = "hull.csv", scale = 0.0003 }
[programmes.in_force.lines.injury]
layers = [{ priority = 2000, index_clause.kind = "full" }]
[programmes.in_force.lines.hull]
layers = [{ priority = 1000 }]
[programmes.in_force.lines.cargo]
layers = [{ priority = 1000 }]
[programmes.in_force.lines.crop]
stop_loss = { priority = 2000, limit = 2000 }
[solvency]
lines.injury = { segment = "general_liability", reserves = 8000 }
lines.hull = { segment = "marine_aviation_transport", reserves = 1000 }
lines.cargo = { segment = "marine_aviation_transport", reserves = 500 }
lines.crop = { segment = "fire", reserves = 300 }
scenarios.marine = [{ peril = "hull", loss = 6000 }, { peril = "cargo", loss = 3000 }]
scenarios.hail = { peril = "crop", loss = 5000 }
""",
)


def synthetic_property():
    rng, years = np.random.default_rng(1), np.arange(2011, 2021)
    year = np.repeat(years, rng.poisson(40 * rng.gamma(10, 0.1, 10)))
    insured = rng.choice([1000.0, 20_000.0], len(year), p=[0.8, 0.2])
    storm = rng.random(len(year)) < 0.2
    ratio = np.minimum(0.03 * rng.pareto(1.2, len(year)), 1.0)
    claims = {
        "line": "property",
        "year": year,
        "sum_insured": insured,
        "amount": np.where(storm, 200 * (1 + rng.pareto(1.5, len(year))), insured * ratio),
        "event_id": np.where(storm, (10 * year + rng.integers(0, 4, len(year))).astype(str), ""),
    }
    bands = [
        {"line": "property", "year": y, "exposure": n, "risks": n}
        | {"sum_insured": n * size, "premium": n * size / 50}
        for y in range(2011, 2022)
        for n, size in ((400, 1000), (100, 20_000))
    ]
    return claims, bands


def numbers_in(values, path=()):
    for key, value in values.items() if isinstance(values, dict) else enumerate(values):
        if isinstance(value, dict | list):
            yield from numbers_in(value, (*path, key))
        elif not isinstance(value, str | bool):
            yield (*path, key)


def test_the_features_work_together():
    results = solved_on(COMBINED, *synthetic_property())
    best, today = (results.programmes[name] for name in ("recommended", "in_force"))
    assert best.shortfall_probability <= 0.002 < results.programmes["gross"].shortfall_probability
    assert best.lines["property"].surplus_line and best.lines["property"].layers[0].peril == "storm"
    assert results.lines["property"].perils["fire"].severity.kind == "exposure_curve"
    assert today.lines["property"].layers[1].refund.expected > 0
    assert today.mean + today.fixed_cost - today.price == pytest.approx(
        results.programmes["gross"].mean
    )


def synthetic_home_and_farm():
    claims, bands = synthetic_property()
    home = pd.DataFrame(claims | {"line": "home"})
    farm = home[home.event_id != ""][::2].assign(line="farm", amount=lambda x: x.amount / 2)
    return pd.concat([home, farm]).to_dict("list"), [x | {"line": "home"} for x in bands]


def test_the_newer_features_work_together():
    results = solved_on(NEWER, *synthetic_home_and_farm())
    gross, today, best = (results.programmes[x] for x in ("gross", "in_force", "recommended"))
    assert best.price <= 2500 and [x.met for x in best.appetite] == [True] * 5
    assert best.tvar_99 - best.mean < gross.tvar_99 - gross.mean
    assert results.market["home"]["storm"].fitted and results.catastrophes[0].members[1:]
    assert today.solvency.default > 500 and today.lines["motor"].layers[0].index_clause.factor > 1
    assert today.mean + today.fixed_cost - today.price == pytest.approx(gross.mean)


def synthetic_everything(folder):
    hull = catastrophes.event_table(60)
    cargo = catastrophes.event_table(60, seed=2).assign(rate=hull.rate)
    (crop,) = catastrophes.year_table([catastrophes.event_table(60, seed=3)], 1000)
    catastrophes.written(folder, hull=hull, cargo=cargo, crop=crop)
    claims, bands = synthetic_home_and_farm()
    injuries = histories.simulated(1, claims=40, years=range(2011, 2021))[1]
    injuries = injuries.assign(line="injury", amount=injuries.amount / 1000)
    frames = pd.concat([pd.DataFrame(claims), injuries], ignore_index=True), pd.DataFrame(bands)
    return dict(zip(("claims", "portfolio"), frames, strict=True))


@pytest.mark.slow
def test_everything_works_together(tmp_path):
    frames = synthetic_everything(tmp_path)
    renewal = Renewal(plan_of(EVERYTHING, tmp_path), **frames)
    results = renewal.solve()
    gross, best = results.programmes["gross"], results.programmes["recommended"]
    assert best.price <= 2500 and [x.met for x in best.appetite] == [True] * 5
    assert best.mean + best.fixed_cost - best.price == pytest.approx(gross.mean)
    assert best.lines["crop"].stop_loss and best.lines["injury"].layers[0].aggregate_deductible
    assert results.lines["injury"].perils["all"].development is not None
    assert sorted(len(x.members) for x in results.catastrophes) == [1, 2, 2]
    hull = catastrophes.event_table(60)
    expected = 0.0004 * 1.03**2 * (hull.rate * hull["mean"]).sum()
    assert gross.lines["hull"].mean == pytest.approx(expected, rel=1e-3)
    assert renewal.evaluate(best.terms).tvar_99 == pytest.approx(best.tvar_99)
    retentions = dict(x[:2] for x in optimum(results, Formats.of(renewal.plan, results)).rows)
    assert "buy a stop loss xs" in retentions["crop"]
    # The board never meets a plan's spelling of a peril.
    paper = str(paper_of(results, Language.of(renewal.plan, results)))
    assert "for home (storm) and farm" in paper and "home.storm" not in paper
    assert "home (storm) and farm" in [title(x, results) for x in results.catastrophes]


def from_frames(folder):
    renewal = Renewal(plan_of(EVERYTHING, folder), **synthetic_everything(folder))
    return renewal._tables


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "data", "tested"),
    [
        (COMBINED, lambda _: tables_of(*synthetic_property()), ""),
        (NEWER, lambda _: tables_of(*synthetic_home_and_farm()), ""),
        (EVERYTHING, from_frames, NEWER),
    ],
    ids=["released", "newer", "everything"],
)
def test_every_number_of_those_plans_moves_a_result(text, data, tested, tmp_path, monkeypatch):
    monkeypatch.setattr("cedent.losses.secondary._FEWEST", 3000)  # quantiles of an event table
    stated, tables = tomllib.loads(text), data(tmp_path)

    def model(values):
        return stages.fit(plan_from(values, tmp_path), tables)

    def in_force(values):
        """Most numbers move this, which spares a search."""
        fitted = model(values)
        evaluator = Evaluator(fitted.plan, fitted.account)
        found = evaluator.stated("in_force")
        views = Views(fitted, evaluator)
        aim = plan_objective(evaluator)
        return describe_programme(found, evaluator, Replay(fitted), None, aim, views)

    def recommended(values):
        fitted = model(values)
        found = choose(Evaluator(fitted.plan, fitted.account)).recommended
        return found.programme, found.net.price

    def advised(values):
        advice = advise(model(values), full=False)
        return advice.programmes, advice.frontier, advice.quotes

    def changed(path):
        values = table = copy.deepcopy(stated)
        for key in path[:-1]:
            table = table[key]
        old = table[path[-1]]
        if "pattern" in path:  # its shares must add up
            table[:] = [0.6, 0.4]
        elif "inuring" in path:  # the next rank is the proportional treaty's
            table["inuring"] = 2
        elif "confidence" in path:
            table["confidence"] = 0.99
        elif isinstance(old, int):
            table[path[-1]] = old + (1 if str(path[-1]).endswith("year") else max(1, old // 5))
        else:
            table[path[-1]] = old * 0.9
        return values

    idle = sorted({*numbers_in(stated)} - {*numbers_in(tomllib.loads(tested))}, key=str)
    for figures in (in_force, recommended, advised):
        if idle:
            before = figures(stated)
            assert figures(stated) == before
            idle = [path for path in idle if figures(changed(path)) == before]
    assert idle == []
