"""A premium holds only net of the treaties that it was quoted for."""

import math

import pytest
from pytest import approx
from support import QUICK, codes, solved

PLAN = f"""{QUICK}
target.w = 1e-7
[lines.a]
premium = 20e6
frequency = {{ mean = 60, h = 40 }}
severity = {{ kind = "pareto", threshold = 100_000, alpha = 1.8 }}
max_loss = 100e6
xl.loading = 0.3
[programmes.in_force.lines.a]
retained_share = 0.5
commission = 0.25
[quotes.layer]
line = "a"
required = true
offers = [{{ name = "x", layers = [{{ priority = 2e6, limit = 48e6, premium = 260e3 }}] }}]
[quotes.share]
line = "a"
offers = [{{ name = "y", retained_share = 0.5, commission = COMMISSION }}]
"""


def expected_loss(share):
    return 60 * (share * 1e5) ** 1.8 / 0.8 * (2e6**-0.8 - 50e6**-0.8)


def test_a_premium_holds_on_its_own_basis():
    results = solved(PLAN.replace("COMMISSION", "0.32"))
    (layer,) = results.programmes["best_quotes"].lines["a"].layers
    assert results.quotes.chosen["share"] == "y" and "quote_repriced" not in codes(results)
    assert (layer.premium, layer.price_basis) == (260e3, "quoted")


@pytest.mark.parametrize("target", ["target.w = 1e-8", "target.cost_of_capital = 0.03"])
def test_a_layer_is_repriced_where_its_quota_share_is_dropped(target):
    results = solved(PLAN.replace("COMMISSION", "0.1").replace("target.w = 1e-7", target))
    (layer,) = results.programmes["best_quotes"].lines["a"].layers
    assert results.quotes.chosen["share"] is None and "quote_repriced" in codes(results)
    before, after = expected_loss(0.5), expected_loss(1.0)
    assert after > 260e3 and layer.price_basis == "assumed"
    assert layer.premium == approx(after + (260e3 - before) * math.sqrt(after / before))


def test_a_fixed_layer_on_another_basis_keeps_its_terms_but_not_its_premium():
    text = (
        PLAN[: PLAN.index("[quotes")]
        + "layers = [{ priority = 2e6, limit = 48e6, premium = 260e3 }]\n"
    )
    text = text.replace(
        "xl.loading = 0.3", "xl = { loading = 0.3, fixed = true }\nquota_share.loading = 0.1"
    )
    lean, safe = (
        solved(text.replace("target.w = 1e-7", f"target.cost_of_capital = {x}"))
        for x in (0.01, 0.5)
    )
    for results in (lean, safe):
        line = results.programmes["recommended"].lines["a"]
        (layer,) = line.layers
        assert line.retained_share != 0.5 and (layer.priority, layer.limit) == (2e6, 48e6)
        assert layer.price_basis == "assumed" and layer.price == approx(0.3 * layer.expected_loss)
