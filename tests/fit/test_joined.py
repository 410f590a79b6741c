"""Perils that the same events hit, against sums by hand, closed forms and simulation."""

import itertools

import catastrophes as cat
import numpy as np
import pandas as pd
import pytest
from catastrophes import EIGHT, line, periods, solved_in, written
from support import QUICK, codes, plan_of, solved_on

from cedent import Renewal, solve
from cedent.errors import InputError

JOINED = '[[events]]\nmembers = ["a", "b"]\n'
APART = "events = []\n"
SHARED = '[[programmes.p.layers]]\nmembers = ["a", "b"]\npriority = {}\nlimit = {}\n'
A = pd.DataFrame({"id": [1, 2, 3], "rate": [0.1, 0.2, 0.3], "loss": [60, 30, 10]})
B = pd.DataFrame({"id": [4, 2, 1], "rate": [0.05, 0.2, 0.1], "loss": [70, 25, 40]})


def test_a_layer_over_two_lines_sees_each_events_sum(tmp_path):
    folder, text = written(tmp_path, a=A, b=B), line("a") + line("b") + SHARED.format(50, 40)
    joined, apart = solved_in(folder, text), solved_in(folder, APART + text)
    assert solved_in(folder, text + JOINED).programmes == joined.programmes
    net, gross = joined.programmes["p"], joined.programmes["gross"]
    assert net.layers[0].expected_loss == pytest.approx(0.1 * 40 + 0.2 * 5 + 0.05 * 20)
    assert gross.variance == pytest.approx(0.1 * 100**2 + 0.2 * 55**2 + 0.3 * 10**2 + 0.05 * 70**2)
    assert net.variance == pytest.approx(0.1 * 60**2 + 0.25 * 50**2 + 0.3 * 10**2)
    assert net.lines["a"].mean == pytest.approx(0.1 * 36 + 0.2 * 30 * 50 / 55 + 3)
    assert gross.lines["a"].variance_share * gross.variance == pytest.approx(600 + 330 + 30)
    assert [periods(x, "largest_loss")[100] for x in (gross, net)] == pytest.approx([100, 60])
    assert apart.programmes["p"].layers[0].expected_loss == pytest.approx(0.1 * 10 + 0.05 * 20)
    assert codes(apart) - codes(joined) == {"events_not_joined", "events_taken_apart"}


def test_two_shares_of_a_table_are_that_table(tmp_path):
    amounts = ["mean", "sd", "exp"]
    a, b = (EIGHT.assign(**EIGHT[amounts] * share) for share in (0.7, 0.3))
    folder, price = (
        written(tmp_path, a=a, b=b, whole=EIGHT),
        "xl = { loading = 0.2, risk_load = 0.1 }\n",
    )
    terms = "reinstatements = [1.0]\n"
    two = solved_in(
        folder, line("a") + price + line("b") + price + JOINED + SHARED.format(1000, 2000) + terms
    )
    one = solved_in(
        folder, line("a", "whole") + price + SHARED.format(1000, 2000).replace(', "b"', "") + terms
    )
    for field in ("mean", "standard_deviation", "var_99_5", "tvar_99"):
        assert getattr(two.programmes["gross"], field) == pytest.approx(
            getattr(one.programmes["gross"], field), rel=5e-4
        )
    for field in ("expected_loss", "premium", "entry_period", "exhaustion_period"):
        layers = [getattr(x.programmes["p"].layers[0], field) for x in (two, one)]
        assert layers[0] == pytest.approx(layers[1], rel=2e-3 if "period" in field else 5e-4)


@pytest.fixture(scope="module")
def unlike(tmp_path_factory):
    """Two tables of the same events, and 100,000 years of both."""
    a = cat.event_table(300)
    b = cat.event_table(300, seed=5).assign(rate=a.rate)
    size = np.sqrt(a["mean"] / b["mean"]) * 0.6
    b = b.assign(mean=b["mean"] * size, sd=b.sd * size, exp=b.exp * size)
    years = cat.year_table([a, b], 100_000)
    return (
        written(tmp_path_factory.mktemp("unlike"), a=a, b=b, ya=years[0], yb=years[1]),
        years,
        a,
        b,
    )


PROGRAMME = (
    "[programmes.p.lines.a]\nretained_share = 0.8\n"
    "[programmes.p.lines.b]\nlayers = [{ priority = 2e6, limit = 2e6, reinstatements = [] }]\n"
    + SHARED.format(3e6, 10e6)
    + "reinstatements = [1.0]\npremium = 1e6\n"
)


def by_hand(years, count):
    """Return each year's net loss under that programme, and what its shared layer pays."""
    rows = years[0].assign(b=years[1].GrossLoss).sort_values(["YearID", "Day"], kind="stable")
    part = (rows.b - 2e6).clip(0, 2e6)
    so_far = part.groupby(rows.YearID).cumsum()
    left = 0.8 * rows.GrossLoss + rows.b - (so_far.clip(0, 2e6) - (so_far - part).clip(0, 2e6))
    paid = np.bincount(rows.YearID - 1, (left - 3e6).clip(0, 10e6), count).clip(0, 20e6)
    return np.bincount(rows.YearID - 1, left, count) - paid + 0.1 * paid.clip(0, 10e6), paid


@pytest.mark.slow
def test_joined_year_tables_give_their_years_exactly(unlike):
    folder, years, *_ = unlike
    text = "".join(line(x, f"y{x}", "year_table", "years = 100_000") for x in "ab")
    results = solved_in(folder, text + JOINED + PROGRAMME)
    net, (loss, paid) = results.programmes["p"], by_hand(years, 100_000)
    assert net.layers[0].expected_loss == pytest.approx(paid.mean(), rel=1e-9)
    assert (net.mean, net.variance) == pytest.approx((loss.mean(), loss.var()), rel=1e-9)
    assert net.var_99_5 == pytest.approx(np.sort(loss)[99_499], rel=1e-9)
    curve = {x.period: x.annual for x in results.catastrophes[0].curves["p"]}
    assert curve[200] == pytest.approx(net.var_99_5, rel=1e-9)
    assert "events_joined" in codes(solved_in(folder, text))


@pytest.mark.slow
def test_joined_event_tables_agree_with_their_simulation(unlike):
    folder, years, _, b = unlike
    text = line("a") + line("b") + JOINED + PROGRAMME
    net = solve(plan_of(text, folder)).programmes["p"]
    loss, paid = by_hand(years, 100_000)
    assert net.layers[0].expected_loss == pytest.approx(paid.mean(), abs=3 * paid.std() / 316)
    assert (loss > net.var_99_5).mean() == pytest.approx(0.005, abs=3 * 0.00027)
    # Joining changes no figure of one peril alone.
    own = "[programmes.p.lines.b]\nlayers = [{ priority = 5e6, limit = 10e6 }]"
    layer = (
        solved_in(folder, line("a") + line("b") + JOINED + own).programmes["p"].lines["b"].layers[0]
    )
    assert layer.expected_loss == pytest.approx(cat.layer_loss(b, 5e6, 10e6), rel=3e-4)


XL = "xl = { loading = 0.3, risk_load = 0.05, top = 60e6 }\nmax_loss = 60e6\n"
AIM = '[target]\ncost_of_capital = 0.08\nmeasure = "tvar"\n'


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["event_table", "year_table"])
def test_no_pair_of_priorities_beats_the_optimum(unlike, kind):
    keys, prefix = ("years = 100_000", "y") if kind == "year_table" else ("", "")
    free = XL.replace(" }", ', reinstatements = "unlimited" }')
    text = "".join(line(x, prefix + x, kind, keys) + free for x in "ab") + AIM
    renewal = Renewal(plan_of(QUICK + text + JOINED, unlike[0]))
    results, tried = renewal.solve(), []
    for pair in itertools.product([2e6, 4e6, 6e6, 9e6, 14e6], repeat=2):
        lines = {
            x: {"layers": [{"priority": d, "limit": 60e6 - d}]}
            for x, d in zip("ab", pair, strict=True)
        }
        tried.append(renewal.evaluate({"lines": lines}).objective)
    assert results.optimality.lower_bound <= min(tried) * 1.001
    assert results.programmes["recommended"].objective <= min(tried) * 1.005


@pytest.mark.slow
def test_the_variance_optimum_sees_the_dependence(tmp_path):
    # Two like lines that every event hits alike: each keeps half of what it would alone.
    text = "".join(line(x, "a") + "xl = { loading = 0.4 }\n" for x in "ab") + "[target]\nw = 1e-4\n"
    folder = written(tmp_path, a=EIGHT)
    for events, priority in ((APART, 2000), ("", 1000)):
        lines = solved_in(folder, events + text).programmes["optimum"].lines
        assert sum(x.perils["all"].priority for x in lines.values()) == pytest.approx(
            2 * priority, rel=0.03
        )


def test_a_limit_on_the_largest_loss_holds_for_the_sum(unlike):
    text = line("a") + XL + line("b") + XL + JOINED
    text += "[appetite]\nlargest_loss = [{ return_period = 100, at_most = 6e6 }]"
    best = solved_in(unlike[0], text).programmes["recommended"]
    assert best.appetite[0].met and 5e6 < periods(best, "largest_loss")[100] <= 6e6 * (1 + 1e-9)


@pytest.mark.slow
def test_one_tower_on_the_sum_is_bought_where_it_is_on_offer(unlike):
    text = line("a") + XL + line("b") + XL + JOINED + AIM
    apart = solved_in(unlike[0], text).programmes["recommended"]
    one = solved_in(unlike[0], text + '[[market.layers]]\nmembers = ["a", "b"]').programmes[
        "recommended"
    ]
    assert len(one.layers) > 1 and not any(x.layers for x in one.lines.values())
    assert one.objective < apart.objective


def storms(shares):
    """Return synthetic events' totals, and their claims when shared so between two lines."""
    rng = np.random.default_rng(4)
    year, total = rng.integers(2011, 2021, 80), 1000 * (1 + rng.pareto(1.6, 80))
    ids = [f"S{n}" for n in range(80)]
    whole = pd.DataFrame({"line": "a", "year": year, "amount": total, "event_id": ids})
    parts = (whole.assign(line=x, amount=total * s) for x, s in (("a", shares), ("b", 1 - shares)))
    return whole, pd.concat(parts).query("amount > 0")


def fitted_line(name, cap):
    return f'[lines.{name}]\nper = "event"\nmax_loss = {cap}\nfit.inflation = 0.0\n'


def test_claims_that_are_shared_alike_join_to_the_fit_of_their_sums():
    whole, parts = storms(0.75)
    layer = SHARED.format(5000, 20_000)
    text = QUICK + fitted_line("a", 75e3) + fitted_line("b", 25e3) + layer
    two = solved_on(text + JOINED, parts.to_dict("list"), full=True)
    one = solved_on(
        QUICK + fitted_line("a", 1e5) + layer.replace(', "b"', ""), whole.to_dict("list"), full=True
    )
    for field in ("expected_loss", "burning_cost"):
        found = [getattr(x.programmes["p"].layers[0], field) for x in (two, one)]
        assert found[0] == pytest.approx(found[1], rel=1e-3)
    assert two.programmes["gross"].var_99_5 == pytest.approx(
        one.programmes["gross"].var_99_5, rel=1e-3
    )
    scored = [[x.layers[0].actual for x in results.backtest.years] for results in (two, one)]
    assert scored[0] == pytest.approx(scored[1]) and any(scored[0])
    unstated = solved_on(text, parts.to_dict("list"))
    assert unstated.programmes["gross"].var_99_5 == two.programmes["gross"].var_99_5
    assert "events_joined" in codes(unstated) - codes(two)


def test_joined_claims_keep_their_own_fits_and_their_recorded_sums():
    whole, parts = storms(np.random.default_rng(6).choice([0.0, 0.3, 0.6, 1.0], 80))
    text = QUICK + fitted_line("a", 1e5) + fitted_line("b", 1e5) + SHARED.format(3000, 20_000)
    text += "[programmes.own.lines.a]\nlayers = [{ priority = 3000, limit = 20_000 }]\n"
    joined, apart = (solved_on(x + text, parts.to_dict("list")).programmes for x in ("", APART))
    own = [x["own"].lines["a"].layers[0].expected_loss for x in (joined, apart)]
    assert own[0] == pytest.approx(own[1], rel=1e-4)
    burnt = (whole.amount - 3000).clip(0, 20_000).sum() / 10
    assert joined["p"].layers[0].burning_cost == pytest.approx(burnt)
    assert joined["p"].layers[0].expected_loss > 1.1 * apart["p"].layers[0].expected_loss


STATED = '[lines.b]\nper = "event"\nfrequency.mean = 1\nseverity = { kind = "fixed", amount = 1 }\n'


@pytest.mark.parametrize(
    ("text", "b", "message"),
    [
        (line("b"), B.assign(rate=0.07), "the event '2' has the rate 0.07 in the table of b"),
        (line("b"), B.assign(id=[7, 8, 9]), "has no event in common"),
        (line("b"), B.drop(columns="id"), "the table of b has no event ids"),
        (line("b") + JOINED, B, r"is in two \[\[events"),
        (line("b") + "frequency.mean = 2\n", B, "b must keep its table's rates"),
        (line("b", kind="year_table"), B, "between a from an event table, b from a year table"),
        (STATED, B, "b has a stated distribution"),
        ("[lines.b]\n", B, "b is per risk"),
    ],
)
def test_perils_that_cannot_be_joined(tmp_path, text, b, message):
    with pytest.raises(InputError, match=f"events.*{message}"):
        solved_in(written(tmp_path, a=A, b=b), line("a") + text + JOINED)


@pytest.mark.slow
def test_three_joined_tables_are_within_a_thousandth_of_their_sum(tmp_path):
    whole, amounts = cat.event_table(30_000), ["mean", "sd", "exp"]
    shares = np.random.default_rng(1).dirichlet([2, 2, 2], len(whole)).T
    parts = (whole.assign(**whole[amounts].mul(share, axis=0)) for share in shares)
    folder = written(tmp_path, **dict(zip("abc", parts, strict=True)))
    text = "".join(map(line, "abc")) + JOINED.replace('"b"', '"b", "c"')
    book = Renewal(plan_of(QUICK + text, folder))._model.account.book
    expected = [cat.largest_event(whole, period) for period in (10, 200, 1000)]
    assert book.largest_claims([10, 200, 1000]) == pytest.approx(expected, rel=1e-3)
