"""Claims worked out by hand, through inuring ranks, shared layers and the further terms."""

import tomllib

import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import (
    QUICK,
    best_fit_plan,
    codes,
    plan_of,
    recommended,
    solved,
    stated_programme,
    stated_warnings,
)

from cedent import Renewal
from cedent.errors import PlanError

TWO_LINES = """
[lines.a]
premium = 2000
severity = { kind = "exposure_curve", c = 2, sum_insured = 1000 }
[lines.b]
premium = 1000
severity = { kind = "pareto", threshold = 100, alpha = 3 }
"""
# In 2020, in order of time: a 900, b 600, a 400, b 250, a 100.
CLAIMS = pd.DataFrame(
    [
        ("a", "2020-11-01", 100, 200),
        ("a", "2020-06-01", 400, 400),
        ("a", "2020-01-10", 900, 1000),
        ("b", "2020-08-01", 250, None),
        ("b", "2020-03-01", 600, None),
        ("a", "2021-05-01", 50, 1000),
        ("b", "2021-05-01", 120, None),
    ],
    columns=["line", "loss_date", "amount", "sum_insured"],
)


@pytest.fixture(scope="module")
def renewal():
    return Renewal(best_fit_plan(QUICK + TWO_LINES), CLAIMS)


def evaluated(renewal, terms):
    return renewal.evaluate(tomllib.loads(terms))


SHARED = '[[layers]]\nmembers = ["a", "b"]\n'


@pytest.mark.parametrize(
    ("terms", "recovered"),
    [
        # The layer takes 400 of the 900 and 100 of the 400; half of the 900 left is ceded.
        ("[lines.a]\nretained_share = 0.5\nlayers = [{ priority = 300, limit = 400, inuring = 0 }]", 500 + 450),
        ("[lines.a]\nretained_share = 0.5\ninuring = 3\nlayers = [{ priority = 300, limit = 400 }]", 500 + 450),
        # It leaves 500, 300 and 100, of which the surplus cedes 80 %, 50 % and nothing.
        ("[lines.a]\nsurplus_line = 200\nlayers = [{ priority = 300, limit = 400, inuring = 0 }]", 500 + 400 + 150),
        # With no reinstatement it is used up by the first claim, and the 400 is left whole.
        ("[lines.a]\nsurplus_line = 200\nlayers = [{ priority = 300, limit = 400, inuring = 0, reinstatements = [] }]", 400 + 400 + 200),
        # The second layer sees 700, 300 and 100; at the same rank it sees 900, 400 and 100.
        ("[lines.a]\nlayers = [{ priority = 300, limit = 200 }, { priority = 600, inuring = 3 }]", 300 + 100),
        ("[lines.a]\nlayers = [{ priority = 300, limit = 200 }, { priority = 600 }]", 300 + 300),
        # The deductible falls on the first claim, so the second layer sees 850 and 300.
        ("[lines.a]\nlayers = [{ priority = 300, limit = 200, aggregate_deductible = 150 }, { priority = 350, inuring = 3 }]", 150 + 500),
        ("[lines.a]\nlayers = [{ priority = 0, limit = 500, franchise = 100 }]", 500 + 400),
        ("[lines.a]\nlayers = [{ priority = 50, limit = 500, franchise = 400 }]", 500),
        # The franchise is held against 270, 120 and 30.
        ("[lines.a]\nretained_share = 0.3\nlayers = [{ priority = 0, franchise = 120 }]", 980 + 270),
        ("[lines.a]\nretained_share = 0.5\nevent_limit = 300", 300 + 200 + 50),
        ("[lines.a]\nsurplus_line = 200\nevent_limit = 300", 300 + 200),
        # What the event limit hands back reaches the layer: it sees 600 of the 900.
        ("[lines.a]\nretained_share = 0.5\nevent_limit = 300\nlayers = [{ priority = 400 }]", 550 + 200),
        # 700 are ceded on a premium of 1,000.
        ("[lines.a]\nretained_share = 0.5\nloss_corridor = { loss_ratios = [0.5, 0.65] }", 700 - 150),
        ("[lines.a]\nretained_share = 0.5\nloss_corridor = { loss_ratios = [0.6, 0.9], share = 0.4 }", 700 - 40),
        # The stop loss sees the 850 that are left, on a subject premium of 1,000.
        ("[lines.a]\nretained_share = 0.5\nloss_corridor = { loss_ratios = [0.5, 0.65] }\nstop_loss = { priority_ratio = 0.75, limit_ratio = 0.5 }", 550 + 100),
        ("[lines.a]\nstop_loss = { priority_ratio = 0.5, limit = 300 }", 300),
        # 1,550 are left on a subject premium of 2,000.
        ("stop_loss = { priority_ratio = 0.6, limit_ratio = 0.5 }\n[lines.a]\nretained_share = 0.5", 700 + 350),
        # The parts are 500, 400, 200 and 50.
        (SHARED + "priority = 200\nlimit = 500", 1150),
        (SHARED + "priority = 200\nlimit = 500\naggregate_deductible = 600", 550),
        (SHARED + "priority = 200\nlimit = 500\nreinstatements = [0]\nshare = 0.5", 500),
        # After the quota share they are 250, 400, 0 and 50.
        (SHARED + "priority = 200\nlimit = 500\n[lines.a]\nretained_share = 0.5", 700 + 700),
        (SHARED + "priority = 200\nlimit = 500\ninuring = 0\n[lines.a]\nretained_share = 0.5", 1150 + 350),
        # The annual limit goes to a's 500 and to 200 of b's first claim, which leaves b 650.
        (SHARED + "priority = 200\nlimit = 500\naggregate_limit = 700\n[lines.b]\nstop_loss = { priority = 600 }", 700 + 50),
    ],
)  # fmt: skip
def test_the_year_2020(renewal, terms, recovered):
    year = evaluated(renewal, terms).replay[0]
    assert (year.gross, year.recovered) == approx((2250, recovered))


# Line a's claims of 900, 400 and 100 through a quota share of 50 % (q), the line's layer of 200 xs
# 150 with an annual limit of 300 (x), and a shared layer of 300 xs 100 (s), which takes 300 and 150
# from line b in any case. Each entry is what q, x and s pay for line a.
@pytest.mark.parametrize(
    ("order", "paid"),
    {
        "qxs": (700, 200 + 50, 150 + 50),
        "qsx": (700, 0, 300 + 100),
        "xqs": (550, 200 + 100, 250 + 50),
        "xsq": (300, 200 + 100, 300 + 200),
        "sqx": (400, 150, 300 + 300),
        "sxq": (300, 200, 300 + 300),
    }.items(),
)
def test_every_order_of_three_treaties(renewal, order, paid):
    q, x, s = map(order.index, "qxs")
    found = evaluated(
        renewal,
        f"{SHARED}priority = 100\nlimit = 300\ninuring = {s}\n"
        f"[lines.a]\nretained_share = 0.5\ninuring = {q}\n"
        f"layers = [{{ priority = 150, limit = 200, aggregate_limit = 300, inuring = {x} }}]",
    )
    assert found.replay[0].recovered == approx(sum(paid) + 450)
    # In 2021 only the shared layer pays a claim, 20 of line b's.
    assert found.lines["a"].layers[0].burning_cost == approx(paid[1] / 2)
    assert found.layers[0].burning_cost == approx((paid[2] + 450 + 20) / 2)


@pytest.mark.parametrize(
    ("terms", "premium"),
    [
        ("[lines.a]\nlayers = [{ priority = 300, rate = 0.02 }]", 40),
        ("[lines.a]\nretained_share = 0.6\nlayers = [{ priority = 300, rate = 0.02 }]", 24),
        ("[lines.a]\nretained_share = 0.6\nlayers = [{ priority = 300, rate = 0.02, inuring = 0 }]", 40),
        (SHARED + "priority = 300\nrate = 0.02\n[lines.a]\nretained_share = 0.6", 24 + 20),
        ("[lines.a]\nretained_share = 0.6\nstop_loss = { priority = 900, rate = 0.05 }", 60),
    ],
)  # fmt: skip
def test_a_rate_is_of_the_subject_premium(renewal, terms, premium):
    found = evaluated(renewal, terms)
    (cover,) = filter(None, (*found.layers, *found.lines["a"].layers, found.lines["a"].stop_loss))
    assert (cover.premium, cover.priced_by) == (approx(premium), "quote")


def test_the_ceded_premium_follows_the_share_whatever_limits_the_losses(renewal):
    terms = "[lines.a]\nretained_share = 0.6\ncommission = 0.2\nevent_limit = 50\nlayers = [{ priority = 100, inuring = 0 }]"
    assert evaluated(renewal, terms).lines["a"].proportional.premium == approx(800)


FIXED = """
[lines.a]
premium = 1_000_000
frequency = { mean = 10 }
severity = { kind = "fixed", amount = 70_000 }
[programmes.p.lines.a]
"""
COUNTS = stats.poisson(10)


def expected(of_total):
    return sum(COUNTS.pmf(n) * of_total(70_000 * n) for n in range(100))


def test_a_stop_loss_in_ratios_and_ratios_written_as_amounts():
    found = stated_programme(
        QUICK + FIXED + "stop_loss = { priority_ratio = 0.75, limit_ratio = 0.5 }"
    )
    cover = found.lines["a"].stop_loss
    assert (cover.priority, cover.limit) == (750_000, 500_000)
    assert cover.expected_loss == approx(expected(lambda s: min(max(s - 750e3, 0), 500e3)))
    with pytest.raises(PlanError, match="priority_ratio and limit_ratio"):
        stated_programme(QUICK + FIXED + "stop_loss = { priority = 0.75, limit = 0.5 }")


@pytest.mark.parametrize("share", [1.0, 0.6])
def test_a_loss_corridor_beside_a_sliding_and_a_profit_commission(share):
    def paid(total):
        return 0.4 * total - share * min(max(0.4 * total - 240e3, 0), 80e3)

    def refund(total):
        sliding = 400e3 * (0.35 - min(max(paid(total) / 400e3 - 0.5, 0), 0.2) * 0.75)
        return sliding - 80e3 + 0.3 * max(400e3 - sliding - paid(total), 0)

    terms = (
        f"retained_share = 0.6\nloss_corridor = {{ loss_ratios = [0.6, 0.8], share = {share} }}\n"
        "sliding_commission = { loss_ratios = [0.5, 0.7], commissions = [0.35, 0.2] }\n"
        "profit_commission = { share = 0.3 }"
    )
    treaty = stated_programme(QUICK + FIXED + terms).lines["a"].proportional
    assert treaty.expected_loss == approx(expected(paid))
    assert treaty.refund.expected == approx(expected(refund))


@pytest.mark.parametrize("cap", [0.5, 0.65, 0.9])
@pytest.mark.parametrize("share", [0.0, 0.6, 1.0])
def test_a_loss_ratio_cap_holds_after_any_corridor(cap, share):
    def paid(total):
        return min(0.4 * total - share * min(max(0.4 * total - 240e3, 0), 80e3), cap * 400e3)

    def refund(total):
        return 0.3 * max(320e3 - paid(total), 0)

    def net(total):
        return total - paid(total) - refund(total)

    mean = expected(net)
    terms = f"retained_share = 0.6\ncommission = 0.2\nloss_ratio_cap = {cap}\n"
    terms += "profit_commission = { share = 0.3 }\n"
    terms += f"loss_corridor = {{ loss_ratios = [0.6, 0.8], share = {share} }}" if share else ""
    programme = stated_programme(QUICK + FIXED + terms)
    treaty = programme.lines["a"].proportional
    assert treaty.expected_loss == approx(expected(paid))
    assert treaty.refund.expected == approx(expected(refund))
    assert programme.variance == approx(expected(lambda x: (net(x) - mean) ** 2), rel=0.02)


def test_one_loss_recovers_no_more_than_the_loss_ratio_cap():
    terms = "retained_share = 0.6\ncommission = 0.2\nloss_ratio_cap = 0.05\n"
    line = stated_programme(QUICK + FIXED + terms + "layers = [{ priority = 43e3, loading = 0 }]")
    # Of each claim of 70,000 the quota share pays 20,000 at the most, and not 28,000.
    assert line.lines["a"].layers[0].expected_loss == approx(expected(lambda total: 0.1 * total))


def test_a_loss_ratio_cap_in_percent_is_refused():
    with pytest.raises(PlanError, match=r"loss_ratio_cap .* For 150 %, write 1\.5"):
        plan_of(FIXED + "retained_share = 0.6\nloss_ratio_cap = 150")


@pytest.mark.parametrize(
    ("terms", "hit_from", "used_up_from"),
    [
        ("aggregate_deductible = 400e3, reinstatements = [1, 1, 1, 1]", 9, 13),
        ("aggregate_deductible = 420e3, aggregate_limit = 200e3", 9, 13),
        ("reinstatements = [0, 0]", 1, 3),
        ("aggregate_deductible = 400e3", 9, None),
    ],
)
def test_hit_and_used_up_honour_the_annual_terms(terms, hit_from, used_up_from):
    """Each claim puts 50,000 into the layer, so both are chances of so many claims or more."""
    text = QUICK + FIXED + f"layers = [{{ priority = 10e3, limit = 50e3, {terms} }}]"
    (layer,) = stated_programme(text).lines["a"].layers
    assert layer.entry_period == approx(1 / COUNTS.sf(hit_from - 1), rel=1e-3)
    used_up = used_up_from and approx(1 / COUNTS.sf(used_up_from - 1), rel=1e-3)
    assert layer.exhaustion_period == used_up


def test_a_claim_of_just_the_franchise_recovers_nothing_after_a_share_and_a_discount():
    line = FIXED.replace("70_000", "63_000").replace("premium", "discount_factor = 0.9\npremium")
    terms = "retained_share = 0.7\nlayers = [{ priority = 0, franchise = 49_000 }, { priority = 0, franchise = 48_999, inuring = 3 }]"
    found = stated_programme(QUICK + line + terms)
    assert [x.expected_loss for x in found.lines["a"].layers] == approx([0, 441_000])
    assert (found.method, found.mean) == ("fft", 0)


STATED = """
[lines.a]
frequency = { mean = 4 }
severity = { kind = "pareto", threshold = 100, alpha = 2.5 }
quota_share = { loading = 0.1 }
xl = { loading = 0.3 }
[lines.b]
premium = 900
[lines.b.perils.fire]
frequency = { mean = 3 }
severity = { kind = "pareto", threshold = 100, alpha = 2.5 }
xl = { loading = 0.3 }
"""
IN_FORCE = "[programmes.in_force.lines.a]\n"
LAYERS = "[[programmes.in_force.layers]]\npriority = 200\n"


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (IN_FORCE + "retained_share = 0.5\nlayers = [{ priority = 9, inuring = 1 }]", "in_force, a: .*inuring rank 1"),
        (IN_FORCE + "retained_share = 0.5\n" + LAYERS + 'members = ["a"]\ninuring = 1', "inuring rank 1"),
        (IN_FORCE + "layers = [{ priority = 200, rate = 0.02 }]", "rate .*lines.a.premium"),
        (IN_FORCE + "layers = [{ priority = 200, rate = 2 }]", "rate: .*0.05 for 5 %"),
        (IN_FORCE + "layers = [{ priority = 200, rate = 0.02, premium = 5 }]", "premium and rate"),
        (IN_FORCE + "layers = [{ priority = 200, limit_ratio = 0.5 }]", "limit_ratio is for a stop loss"),
        (IN_FORCE + "layers = [{ priority = 200, members = ['a'] }]", "members belongs to no one line"),
        (IN_FORCE + "stop_loss = { priority_ratio = 0.8 }", "priority_ratio .*lines.a.premium"),
        (IN_FORCE + "stop_loss = { priority_ratio = 80 }", "write 0.8"),
        (IN_FORCE + "stop_loss = { priority = 800, priority_ratio = 0.8 }", "exclude each other"),
        (IN_FORCE + "stop_loss = { limit = 800 }", "priority is missing"),
        (IN_FORCE + "stop_loss = { priority = 800, inuring = 0 }", "unknown key 'inuring'"),
        (IN_FORCE + "event_limit = 500", "event_limit belongs to a proportional treaty"),
        (IN_FORCE + "retained_share = 0.5\nloss_corridor = { loss_ratios = [0.7, 0.8] }", "loss_corridor .*lines.a.premium"),
        (IN_FORCE + "retained_share = 0.5\nloss_corridor = { loss_ratios = [0.8, 0.7] }", "must rise"),
        (IN_FORCE + "retained_share = 0.5\nloss_corridor = { loss_ratios = [70, 85] }", "write 0.85"),
        (LAYERS, "needs its members"),
        (LAYERS + 'members = ["a", "b.fier"]', r"layers\[0\].members: .*Did you mean 'b.fire'"),
    ],
)  # fmt: skip
def test_what_cannot_be_modelled_is_refused_by_name(terms, words):
    with pytest.raises(PlanError, match=words):
        stated_programme(QUICK + STATED + terms, name="in_force")


def test_fixed_treaties_keep_their_terms_unless_the_optimum_cannot_hold_them():
    plan = (
        QUICK + "target = { w = 1e-3 }\n" + STATED.replace("[lines.a]", "[lines.a]\npremium = 900")
    )
    held = "retained_share = 0.5\ninuring = 4\nevent_limit = 300\nloss_corridor = { loss_ratios = [0.7, 0.8] }"
    found = recommended(
        plan.replace("loading = 0.1", "loading = 0.1, fixed = true") + IN_FORCE + held
    )
    line = found.lines["a"]
    held = line.proportional.treaty
    assert (held.event_limit, held.loss_corridor.loss_ratios) == (300, [0.7, 0.8])
    assert line.layers and all(layer.inuring > held.inuring for layer in line.layers)
    fixed_layers = plan.replace("loading = 0.3", "loading = 0.3, fixed = true", 1)
    with pytest.raises(PlanError, match=r"xl\.fixed .*inuring"):
        recommended(fixed_layers + IN_FORCE + "layers = [{ priority = 200, inuring = 0 }]")


def test_a_layer_on_the_events_of_two_lines_says_that_they_are_taken_apart():
    plan = QUICK + STATED + LAYERS + 'members = ["a", "b"]'
    assert "events_taken_apart" not in stated_warnings(plan, "in_force")
    by_event = plan.replace("loading = 0.3", "loading = 0.3, per = 'event'")
    assert "events_taken_apart" in stated_warnings(by_event, "in_force")


QUOTES = """
[programmes.in_force]
layers = [{ members = ["a", "b"], priority = 300, limit = 300, premium = 90 }, { members = ["a", "b"], priority = 2000, premium = 9 }]
[quotes.shared]
offers = [
    { name = "dear", layers = [{ members = ["a", "b"], priority = 200, limit = 800, premium = 900 }] },
    { name = "fair", layers = [{ members = ["a", "b.fire"], priority = 200, limit = 800, aggregate_deductible = 50, premium = 150 }] },
]
[quotes.share]
line = "b"
offers = [
    { name = "capped", retained_share = 0.5, commission = 0.5, event_limit = 400, loss_corridor = { loss_ratios = [0.9, 1.0] } },
    { name = "first", layers = [{ priority = 0, limit = 900, franchise = 300, inuring = 0, rate = 0.3 }] },
]
"""


def test_the_best_quotes_are_the_best_of_all_that_can_be_written_as_programmes():
    plan = plan_of(QUICK + "target = { w = 1e-3 }\n" + STATED + QUOTES)
    renewal, costs = Renewal(plan), {}
    staying = plan.programmes["in_force"].layers[1]
    for shared in (None, *plan.quotes["shared"].offers):
        for own in (None, *plan.quotes["share"].offers):
            terms = {key: x for key, x in (own.stated if own else {}).items() if key != "name"}
            layers = [staying, *(shared.layers if shared else ())]
            found = renewal.evaluate({"layers": layers, "lines": {"b": terms}})
            costs[shared and shared.name, own and own.name] = found.price + 1e-3 * found.variance
    results = renewal.solve()
    best = results.programmes["best_quotes"]
    assert tuple(results.quotes.chosen.values()) == min(costs, key=costs.get) == ("fair", "capped")
    # The layers were quoted with no quota share beneath them, so their premiums do not hold.
    assert "quote_repriced" in codes(results) and best.layers[1].premium < 150
    kept = min(costs.values()) - sum(
        x.premium for x in (staying, *plan.quotes["shared"].offers[1].layers)
    )
    assert best.price + 1e-3 * best.variance == approx(kept + sum(x.premium for x in best.layers))
    assert [layer.priority for layer in best.layers] == [2000, 200]


def test_a_quote_of_another_rank_than_the_layer_in_force_is_pointed_out():
    plan = (
        f"{QUICK}target = {{ w = 1e-3 }}\n{STATED}{IN_FORCE}layers = [{{ priority = 500, premium = 60 }}]\n"
        "[quotes.both]\noffers = [{ name = 'x', layers = [{ members = ['a', 'b'], priority = 500, premium = 70 }] }]"
    )
    assert "quote_beside_cover" in codes(solved(plan))
    replacing = solved(plan.replace("premium = 70", "premium = 70, inuring = 2"))
    assert "quote_beside_cover" not in codes(replacing)
    assert replacing.programmes["best_quotes"].premium == 70


def test_a_layer_over_several_lines_cannot_be_fixed():
    plan = STATED.replace("loading = 0.3", "loading = 0.3, fixed = true", 1)
    with pytest.raises(PlanError, match=r"xl\.fixed .*members"):
        recommended(QUICK + "target.w = 1e-3\n" + plan + IN_FORCE + LAYERS + 'members = ["a", "b"]')


def pareto_line(alpha, **more):
    severity = {"kind": "pareto", "threshold": 100, "alpha": alpha}
    line = {"frequency": {"mean": 2}, "severity": severity} | more
    return Renewal({"analysis": {"simulated_years": 20_000}, "lines": {"a": line}})


@pytest.mark.parametrize("first", [{}, {"aggregate_limit": 1e6}], ids=["exact", "simulated"])
@pytest.mark.parametrize("priority", [333, 470, 1010])
def test_what_is_cut_to_just_a_priority_does_not_enter_it(first, priority):
    """The first layer leaves at most its priority, of which the quota share leaves 70 %."""
    layers = [
        {"priority": priority, "limit": 1e5, "inuring": 0} | first,
        {"priority": round(0.7 * priority, 6), "premium": 100, "no_claims_bonus": 0.2},
    ]
    renewal = pareto_line(1.7, max_loss=10_000, discount_factor=0.92)
    found = renewal.evaluate({"lines": {"a": {"retained_share": 0.7, "layers": layers}}})
    last = found.lines["a"].layers[1]
    assert last.entry_period is None and last.refund.expected == approx(0.92 * 20)
    assert last.refund.standard_deviation == approx(0, abs=1e-9)


def test_a_layer_after_a_back_up_layer_keeps_the_heavy_tail():
    """Together the first two pay 500 xs 200 of every claim, so the last sees all beyond 900."""
    layers = [
        {"priority": 200, "limit": 500, "aggregate_limit": 500},
        {"priority": 200, "limit": 500, "aggregate_deductible": 500},
        {"priority": 400, "inuring": 3},
    ]
    found = pareto_line(1.2).evaluate({"lines": {"a": {"layers": layers}}})
    beyond_900 = 2 * 100**1.2 * 900**-0.2 / 0.2
    assert found.lines["a"].layers[2].expected_loss == approx(beyond_900, rel=0.01)


def test_an_annual_limit_on_an_unlimited_layer_leaves_the_tail_with_the_insurer():
    layer = {"priority": 500, "aggregate_limit": 3000}
    found = pareto_line(2.1).evaluate({"lines": {"a": {"layers": [layer]}}})
    # It can pay no more of one claim than 3,000, so at least this is left.
    size = stats.pareto(2.1, scale=100)
    second = size.expect(lambda x: min(x, 500) ** 2, ub=3500, points=[500])
    moments = [2.1 * 100**2.1 * 3500 ** (k - 2.1) / (2.1 - k) for k in (0, 1, 2)]
    second += moments[2] - 6000 * moments[1] + 3000**2 * moments[0]
    assert found.variance == approx(2 * second, rel=0.02)
    assert found.lines["a"].layers[0].limit is None
