"""Random programmes, held against a claim-by-claim simulation that shares no code with cedent."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import plan_of

from cedent import Renewal, stages
from cedent.evaluation.evaluator import Evaluator
from cedent.losses.years.losses import Losses
from cedent.plan.load import programme_from

YEARS = 40_000
PLAN = plan_of(f"""
analysis = {{ simulated_years = {YEARS} }}
[lines.a]
premium = 900
discount_factor = 0.8
frequency = {{ mean = 3, h = 5 }}
severity = {{ kind = "pareto", threshold = 80, alpha = 1.6 }}
max_loss = 1600
[lines.b]
premium = 700
[lines.b.perils.fire]
frequency = {{ mean = 2 }}
severity = {{ kind = "lognormal", mean = 120, cv = 1.2 }}
max_loss = 1500
[lines.b.perils.storm]
frequency = {{ mean = 0.5 }}
severity = {{ kind = "fixed", amount = 500 }}
per = "event"
""")
PREMIUM, DISCOUNT = {"a": 900, "b": 700}, {"a": 0.8, "b": 1.0}


def reference_claims():
    """Each year's claims in random order, undiscounted and padded with zeros, and their perils."""
    rng, most = np.random.default_rng(5), 22
    sigma = math.sqrt(math.log(1 + 1.2**2))
    kinds = [
        (rng.gamma(5, 3 / 5, YEARS), np.minimum(100 * (1 + rng.pareto(1.6, (YEARS, most))), 1600)),
        (np.full(YEARS, 2), np.minimum(rng.lognormal(math.log(120) - sigma**2 / 2, sigma, (YEARS, 12)), 1500)),
        (np.full(YEARS, 0.5), np.full((YEARS, 6), 500.0)),
    ]  # fmt: skip
    parts = [x * (np.arange(x.shape[1]) < rng.poisson(rate)[:, None]) for rate, x in kinds]
    amounts = np.hstack(parts)
    perils = np.repeat([0, 1, 2], [x.shape[1] for x in parts])
    order = np.argsort(rng.random(amounts.shape) + (amounts == 0), axis=1)[:, :26]
    return np.take_along_axis(amounts, order, axis=1), perils[order]


AMOUNTS, PERILS = reference_claims()
ON = {"a": PERILS == 0, "b": PERILS > 0, "b.fire": PERILS == 1, "b.storm": PERILS == 2}
VALUE = np.where(ON["a"], DISCOUNT["a"], DISCOUNT["b"])


def reference(programme):
    """Return the present value that each treaty pays for 100 % in every year, and the net claims."""
    treaties = [
        (x["inuring"], ("layers", i), x, x["members"]) for i, x in enumerate(programme["layers"])
    ]
    for name, line in programme["lines"].items():
        treaties += [(x["inuring"], (name, i), x, [name]) for i, x in enumerate(line["layers"])]
        treaties += [(1, (name, "share"), line, [name])] if "retained_share" in line else []
    left, paid, taken_back = AMOUNTS, {}, dict.fromkeys(PREMIUM, 0.0)
    for rank in sorted({treaty[0] for treaty in treaties}):
        seen = left
        for _, key, terms, members in (x for x in treaties if x[0] == rank):
            loss = seen * np.any([ON[member] for member in members], axis=0)
            if key[1] == "share":
                ceded = 1 - terms["retained_share"]
                own = np.clip(ceded * loss, 0, terms.get("event_limit") or np.inf)
                if corridor := terms.get("loss_corridor"):
                    low, high = (x * ceded * PREMIUM[key[0]] for x in corridor["loss_ratios"])
                    taken_back[key[0]] = corridor["share"] * (np.clip(own.sum(1), low, high) - low)
                paid[key] = (own.sum(1) - taken_back[key[0]]) * DISCOUNT[key[0]]
                left = left - own
                continue
            part = np.clip(loss - terms["priority"], 0, terms["limit"] or np.inf)
            so_far = (part * (loss > (terms["franchise"] or 0))).cumsum(1)
            so_far = np.clip(
                so_far - terms.get("aggregate_deductible", 0),
                0,
                terms.get("aggregate_limit") or np.inf,
            )
            own = np.diff(so_far, prepend=0)
            paid[key], left = (own * VALUE).sum(1), left - terms["share"] * own
    net = 0.0
    for name, line in programme["lines"].items():
        own = (left * ON[name]).sum(1) + taken_back[name]
        if terms := line.get("stop_loss"):
            premium = PREMIUM[name] * line.get("retained_share", 1)
            payment = np.clip(
                own - terms["priority_ratio"] * premium, 0, terms["limit_ratio"] * premium
            )
            paid[name, "stop"], own = payment * DISCOUNT[name], own - payment
        net = net + own * DISCOUNT[name]
    return paid, net


def optional(*values):
    return st.sampled_from([None, *values])


@st.composite
def programmes(draw, by_year):
    def layers(ranks, **more):
        terms = {
            "priority": st.sampled_from([0.0, 90.0, 210.0, 430.0]),
            "limit": optional(110.0, 320.0),
            "franchise": optional(None, 133.0, 277.0),
            "share": st.sampled_from([1.0, 0.7]),
        }
        if by_year:
            terms["aggregate_deductible"] = st.sampled_from([0.0, 150.0])
            terms["aggregate_limit"] = optional(400.0)
        # One layer to a rank, as layers that overlap could pay more than the claim.
        own = draw(st.lists(st.sampled_from(ranks), unique=True, max_size=2))
        return [draw(st.fixed_dictionaries(terms | more)) | {"inuring": rank} for rank in own]

    lines = {}
    for name in PREMIUM:
        line = lines[name] = {"layers": layers([0, 2, 4])}
        if draw(st.booleans()):
            line |= {"retained_share": draw(st.sampled_from([0.4, 0.75]))}
            line |= {"event_limit": draw(optional(100.0))}
            if by_year:
                line["loss_corridor"] = draw(optional({"loss_ratios": [0.4, 0.7], "share": 0.8}))
        if by_year:
            line["stop_loss"] = draw(optional({"priority_ratio": 0.3, "limit_ratio": 0.4}))
    members = st.sampled_from([["a", "b"], ["a", "b.storm"], ["b.fire", "b.storm"]])
    return {"lines": lines, "layers": layers([3, 5], members=members)}


def treaties_of(found):
    own = {("layers", i): x for i, x in enumerate(found.layers)}
    for name, line in found.lines.items():
        own |= {(name, i): x for i, x in enumerate(line.layers)}
        own |= {(name, "share"): line.proportional, (name, "stop"): line.stop_loss}
    return {key: treaty for key, treaty in own.items() if treaty}


def within_error(value, years):
    """Both sides may be simulated, over as many years."""
    return abs(value - years.mean()) <= 4.5 * math.sqrt(2 / YEARS) * years.std() + 2e-3


@pytest.fixture(scope="module")
def renewal():
    return Renewal(PLAN)


@pytest.fixture(scope="module")
def evaluator():
    return Evaluator(PLAN, stages.fit(PLAN, None).account)


def check(renewal, programme):
    found, gross = renewal.evaluate(programme), renewal.evaluate({}).mean
    treaties, (paid, net) = treaties_of(found), reference(programme)
    ceded = sum(getattr(x, "share", 1) * x.expected_loss for x in treaties.values())
    assert ceded + found.mean == approx(gross, rel=1e-9)
    assert sum(line.mean for line in found.lines.values()) == approx(found.mean, rel=1e-9, abs=1e-6)
    assert treaties.keys() == paid.keys()
    for key, treaty in treaties.items():
        assert within_error(treaty.expected_loss, paid[key]), key
        if key[1] != "share":
            assert within_error(1 / (treaty.entry_period or math.inf), paid[key] > 1e-6), key
    assert within_error(found.variance, (net - net.mean()) ** 2)
    slack = 1e-3 * found.var_99_5 + 1e-6
    assert (net > found.var_99_5 + slack).mean() < 0.0072
    assert (net > found.var_99_5 - slack).mean() > 0.0028
    return found


@pytest.mark.slow
@settings(max_examples=40)
@given(programmes(by_year=False))
def test_on_the_exact_path_ceded_and_net_add_up_and_each_is_right(renewal, programme):
    assert check(renewal, programme).method == "fft"


@pytest.mark.slow
@settings(max_examples=40)
@given(programmes(by_year=True))
def test_on_the_simulated_path_ceded_and_net_add_up_and_each_is_right(renewal, programme):
    check(renewal, programme)


@settings(max_examples=25)
@given(programmes(by_year=True))
def test_in_every_simulated_year_ceded_and_net_add_up_to_gross(evaluator, programme):
    years = Losses.simulated(evaluator.account.book, 2000, seed=3)
    found = evaluator.evaluate(programme_from(PLAN, programme))
    gross = evaluator.evaluate(programme_from(PLAN, {})).net.years(years)
    net = found.net.years(years)
    # Nominal, as a shared layer pays each line at that line's own discount.
    ceded = sum(x.share * x.paid(net.sums[x]) for x in found.net.treaties)
    assert ceded + net.nominal == approx(gross.nominal, abs=1e-6)


def test_a_surplus_behind_a_layer_and_under_an_event_limit_is_exact():
    """Two bands of total losses, so that every claim can be followed by hand."""
    plan = {"year": 2021, "lines": {"a": {"frequency": {"mean": 6}, "severity": {"kind": "exposure_curve", "b": 1, "g": 1}}}}  # fmt: skip
    book = pd.DataFrame({"line": "a", "year": 2020, "exposure": 1, "risks": [20, 10], "sum_insured": [4000, 10_000]})  # fmt: skip
    claims = pd.DataFrame({"line": ["a"], "year": [2020], "amount": [7]})
    renewal = Renewal(plan, claims, book)
    # Four claims of 200 and two of 1,000 are expected. The layer leaves 200 and 700.
    terms = {"surplus_line": 100, "layers": [{"priority": 300, "limit": 300, "inuring": 0}]}
    for limit, ceded in ((None, (100, 630)), (400, (100, 400))):
        found = renewal.evaluate({"lines": {"a": terms | {"event_limit": limit}}})
        assert found.method == "fft"
        assert found.lines["a"].proportional.expected_loss == approx(4 * ceded[0] + 2 * ceded[1])
        assert found.variance == approx(4 * (200 - ceded[0]) ** 2 + 2 * (700 - ceded[1]) ** 2)
