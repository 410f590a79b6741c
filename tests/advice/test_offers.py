"""Every offer's figures, against closed forms and against programmes that are written out."""

import pytest
from support import QUICK, plan_of, solved

from cedent import Renewal
from cedent.report.formats import Formats
from cedent.report.topics import offer_tables

BOOK = """
[lines.a]
frequency.mean = 4
severity = { kind = "pareto", threshold = 1e6, alpha = 2 }
max_loss = 50e6
xl = { loading = 0.5 }
[quotes.top]
line = "a"
offers = [
    { name = "A", layers = [{ priority = 5e6, limit = 20e6, premium = %s%s }] },
    { name = "B", layers = [{ priority = 10e6, limit = 10e6, premium = 9e6, share = 0.5 }] },
]
"""
CAPITAL = "target.cost_of_capital = 0.06\n"


def plan(aim=CAPITAL, premium=800_000, terms=""):
    return QUICK + aim + BOOK % (premium, terms)


def test_an_offers_figures():
    renewal = Renewal(plan_of(plan()))
    a, b = renewal.solve().quotes.offers
    # A layer from d to u costs 4 * 1e12 * (1 / d - 1 / u) a year.
    assert (a.expected_loss, b.expected_loss) == pytest.approx((640_000, 100_000))
    assert (a.multiple, a.rate_on_line, a.against_curve) == pytest.approx(
        (1.25, 0.04, 1.25 / 1.5 - 1)
    )
    assert (b.premium, b.price, b.rate_on_line) == pytest.approx((4.5e6, 4.4e6, 0.9))
    terms = ({"lines": {"a": {"layers": x.layers}}} for x in renewal.plan.quotes["top"].offers)
    gross, first, second = map(renewal.evaluate, ({}, *terms))
    assert a.capital_saved == pytest.approx(gross.capital_at_risk - first.capital_at_risk)
    assert a.break_even_premium == pytest.approx(640_000 + 0.06 * a.capital_saved)
    assert (a.distance, b.distance) == pytest.approx((0, second.objective - first.objective))
    assert (a.verdict, b.verdict) == ("taken", "dearer")


@pytest.mark.parametrize("aim", [CAPITAL, "target.w = 1e-7\n"])
@pytest.mark.parametrize("terms", ["", ", reinstatements = [1.0]", ", no_claims_bonus = 0.2"])
def test_the_choice_turns_at_the_break_even_premium(aim, terms):
    even = solved(plan(aim, terms=terms)).quotes.offers[0].break_even_premium
    chosen = [solved(plan(aim, x * even, terms)).quotes.chosen["top"] for x in (0.99, 1.01)]
    assert chosen == ["A", None]


def test_under_a_budget_risk_is_worth_what_the_optimum_pays_for_it():
    results = solved(plan('target = { budget = 3e5, measure = "variance" }\n'))
    gross, best = (results.programmes[x] for x in ("gross", "best_quotes"))
    worth = results.programmes["optimum"].w * (gross.variance - best.variance)
    assert results.quotes.offers[0].break_even_premium == pytest.approx(640_000 + worth)
    # The same from the tail risk that a slightly larger budget buys.
    texts = [plan(f'target = {{ budget = {x}, measure = "tvar" }}\n') for x in (3e5, 3.1e5)]
    less, more = (solved(x[: x.index("[quotes")]).programmes["optimum"].objective for x in texts)
    low, rate = solved(texts[0]), 1e4 / (less - more)
    worth = rate * (low.programmes["gross"].objective - low.programmes["best_quotes"].objective)
    assert low.quotes.offers[0].break_even_premium == pytest.approx(640_000 + worth, rel=0.1)


@pytest.mark.parametrize(
    ("aim", "why"),
    [
        (CAPITAL, "would add to the price and risk together. It asks 3m, and would break even at"),
        ("target.budget = 1e5\n", "would miss the target"),
        ("appetite.premium = 1e6\ntarget.w = 1e-5\n", "would break a limit of the appetite"),
    ],
)
def test_take_none_comes_with_its_reason(aim, why):
    (sentence,) = offer_tables.reasons(solved(plan(aim, 3e6)), Formats())
    assert sentence.startswith("Take none for top. The closest offer is A") and why in sentence
