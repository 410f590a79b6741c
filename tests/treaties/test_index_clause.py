"""Payment patterns and index clauses, against worked figures and against plain layers."""

import numpy as np
import pytest
from support import (
    QUICK,
    pareto_claims,
    plan_of,
    searched,
    solved,
    stated_programme,
    stated_warnings,
)

from cedent.errors import PlanError
from cedent.treaties.cover import Cover
from cedent.treaties.index_clause import clause_factor
from cedent.treaties.payments import IndexClause

PAYMENTS = "payments = { pattern = [0.1, 0.2, 0.3, 0.4], inflation = 0.06, interest = 0.02 }\n"
PATTERN, YEARS = np.array([0.1, 0.2, 0.3, 0.4]), np.arange(4)
DISCOUNT, FACTOR = float(PATTERN @ 1.02**-YEARS), 1 / float(PATTERN @ 1.06**-YEARS)
CLAUSE = 'index_clause = { kind = "full" }'
CLAIMS = 'frequency = { mean = 5, h = 20 }\nseverity = { kind = "pareto", threshold = 100, alpha = 1.8 }\nmax_loss = 1e4\n'
LINE = f"{QUICK}[lines.a]\n{CLAIMS}{PAYMENTS}"


@pytest.mark.parametrize(
    ("clause", "factor", "high", "low"),
    [
        ({}, 1.388430, 611.57, 1305.79),
        ({"kind": "franchise", "margin": 0.1}, 1.379310, 620.69, 1310.34),
        ({"kind": "severe", "margin": 0.3}, 1.111111, 888.89, 1111.11),
        ({"basis": "london"}, 1.5, 500.00, 1250.00),
    ],
)
def test_the_worked_claim(clause, factor, high, low):
    found = clause_factor(
        IndexClause(**clause), np.array([200.0, 300, 1500]), np.array([1.05, 1.2, 1.5])
    )
    assert found == pytest.approx(factor, abs=1e-6)
    paid = [
        Cover(*x).scaled(found).of_claims(np.array(2000.0)) for x in ((1000, 2000), (500, 1000))
    ]
    assert paid == pytest.approx([high, low], abs=0.005)


def test_the_worked_claim_through_a_plan():
    # With an index of 50 %, these payments stand at 1 and 1.5, and the factor is 2,000 / 1,500.
    text = QUICK + (
        'confirmed = ["lines.a.payments.inflation"]\n'
        '[lines.a]\nfrequency.mean = 1\nseverity = { kind = "fixed", amount = 2000 }\n'
        "payments = { pattern = [0.25, 0.75, 0], inflation = 0.5 }\n[programmes.p.lines.a]\nlayers = ["
        f"{{ priority = 1000, limit = 2000, {CLAUSE} }}]\n[programmes.q.lines.a]\n"
        'layers = [{ priority = 1000, limit = 2000, index_clause = { basis = "london" } }]'
    )
    (european,), (london,) = (stated_programme(text, name=x).lines["a"].layers for x in "pq")
    assert (european.expected_loss, european.index_clause.cost) == pytest.approx(
        (2000 / 3, 1000 / 3)
    )
    assert (london.expected_loss, london.priority, london.index_clause.factor) == pytest.approx(
        (500, 1000, 1.5)
    )


def test_with_payments_stated_claims_are_nominal():
    plain, paid = (solved(f"{QUICK}[lines.a]\n{CLAIMS}{x}") for x in ("", PAYMENTS))
    assert paid.lines["a"].discount_factor == pytest.approx(DISCOUNT)
    for field in ("mean", "var_99_5"):
        found = [getattr(x.programmes["gross"], field) for x in (plain, paid)]
        assert found[1] == pytest.approx(DISCOUNT * found[0], rel=2e-4)


def layer(factor, clause=""):
    amounts = {"priority": 300, "limit": 700, "aggregate_deductible": 200, "franchise": 350}
    own = ", ".join(f"{key} = {factor * value!r}" for key, value in amounts.items())
    return f"{{ {own}, reinstatements = [1.0], no_claims_bonus = 0.1{clause} }}"


def test_an_indexed_layer_is_the_plain_one_of_raised_amounts():
    text = (
        QUICK + f"[lines.a]\nmax_loss = 1e4\n{PAYMENTS}xl = {{ loading = 0.2, risk_load = 0.1 }}\n"
    )
    for name, own in (
        ("indexed", layer(1, f", {CLAUSE}")),
        ("raised", layer(FACTOR)),
        ("plain", layer(1)),
    ):
        later = "{ priority = 500, limit = 5000, inuring = 3 }"
        text += f"[programmes.{name}.lines.a]\nretained_share = 0.8\nloading = 0\n"
        text += f"layers = [{own}, {later}]\n"
    claims = pareto_claims(1, claims=8)
    indexed, raised, plain = (
        stated_programme(text, claims, x) for x in ("indexed", "raised", "plain")
    )
    for field in ("price", "mean", "var_99_5"):
        assert getattr(indexed, field) == pytest.approx(getattr(raised, field), rel=1e-6)
    assert [x.net for x in indexed.replay] == pytest.approx([x.net for x in raised.replay])
    ours, same, without = (x.lines["a"].layers[0] for x in (indexed, raised, plain))
    assert (ours.premium, ours.burning_cost) == pytest.approx((same.premium, same.burning_cost))
    assert ours.index_clause.cost == pytest.approx(without.expected_loss - same.expected_loss)


def test_a_layer_over_two_lines_indexes_each_by_its_own_pattern():
    fixed = 'frequency.mean = 0.5\nseverity = { kind = "fixed", amount = 1000 }\n'
    text = f"{QUICK}[lines.a]\n{fixed}{PAYMENTS}[lines.b]\n{fixed}"
    text += "payments = { pattern = [0, 1], inflation = 0.25, interest = 0.1 }\n"
    text += (
        f'[[programmes.p.layers]]\nmembers = ["a", "b"]\npriority = 400\nlimit = 5000\n{CLAUSE}\n'
    )
    net = stated_programme(text)
    assert net.lines["a"].mean == pytest.approx(0.5 * 400 * FACTOR * DISCOUNT)
    assert net.lines["b"].mean == pytest.approx(0.5 * 500 / 1.1)
    assert net.layers[0].expected_loss == pytest.approx(
        0.5 * (1000 - 400 * FACTOR) * DISCOUNT + 0.5 * 500 / 1.1
    )
    # One reinstatement is all but enough, and makes the evaluation simulate.
    by_years = stated_programme(text + "reinstatements = [0.0]")
    assert by_years.var_99_5 == pytest.approx(net.var_99_5, rel=1e-3)
    assert by_years.layers[0].expected_loss == pytest.approx(net.layers[0].expected_loss, rel=1e-3)


@pytest.mark.parametrize(
    ("price", "aim"),
    [("", "w = 2e-4"), (", risk_load = 0.05", 'cost_of_capital = 0.08\nmeasure = "tvar"')],
)
def test_the_search_buys_indexed_layers(price, aim):
    plain, indexed = (
        searched(f"{LINE}xl = {{ loading = 0.3{price}{x} }}\n[target]\n{aim}")
        for x in ("", f", {CLAUSE}")
    )
    priorities = [x.baseline.optimum.lines["a"].perils["all"].priority for x in (plain, indexed)]
    assert priorities[1] * FACTOR == pytest.approx(priorities[0], rel=0.02 if price else 1e-9)
    best = [x.recommended for x in (plain, indexed)]
    assert best[1].objective == pytest.approx(best[0].objective, rel=0.005)
    assert {x.index_clause.kind for x in best[1].lines["a"].layers} == {"full"}


def test_a_quote_with_a_clause_shows_its_true_loading():
    quote = f"[programmes.in_force.lines.a]\nlayers = [{{ priority = 500, limit = 2000, premium = 200, {CLAUSE} }}]"
    results = solved(f'{LINE}xl = {{ prices = "market", risk_load = 0 }}\n{quote}')
    # The expected loss of a Pareto layer, in closed form.
    low, high = (FACTOR * x / 100 for x in (500, 2500))
    expected = DISCOUNT * 5 * 100 * (low**-0.8 - high**-0.8) / 0.8
    assert results.market["a"]["all"].loading == pytest.approx(200 / expected - 1)


def test_unlike_clauses_open_a_gap():
    layers = f"{{ priority = 200, limit = 300 }}, {{ priority = 500, limit = 9500, {CLAUSE} }}"
    assert "gap" in stated_warnings(f"{LINE}[programmes.p.lines.a]\nlayers = [{layers}]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("payments.pattern = [0.5, 0.4]", "lines.a.payments: pattern adds up to 0.9"),
        ("payments.pattern = [0.5, 0.8, 1.0]", "not that paid so far"),
        (PAYMENTS + "discount_factor = 1.0", "payments and discount_factor exclude each other"),
        (
            f"xl = {{ loading = 0.1, {CLAUSE} }}",
            r"lines.a.xl.index_clause: .*State lines.a.payments",
        ),
        (
            f"payments.pattern = [1.0]\n[programmes.p.lines.a]\nlayers = [{{ priority = 1, {CLAUSE} }}]",
            r"programmes.p.lines.a.layers\[0\].index_clause: .*pattern and inflation",
        ),
        (
            f'[target]\nbudget = 1\n[quotes.q]\nline = "a"\noffers = [{{ name = "x", layers = [{{ priority = 1, {CLAUSE} }}] }}]',
            "quotes.q.*index_clause",
        ),
        (
            PAYMENTS + 'xl = { loading = 0.1, index_clause = { kind = "severe" } }',
            "needs its margin",
        ),
        (
            PAYMENTS + 'xl = { loading = 0.1, index_clause = { kind = "severe", margin = 30 } }',
            "as a fraction",
        ),
    ],
)
def test_contradictions_name_their_key(text, message):
    with pytest.raises(PlanError, match=message):
        plan_of(f"[lines.a]\n{text}")
