"""Which perils are joined unasked, which are left apart, and which are asked about."""

import numpy as np
import pandas as pd
import pytest
from catastrophes import line, solved_in, written
from support import QUICK, codes, fitted, plan_of, solved_on

from cedent import stages
from cedent.errors import PlanError

LAYER = '[[programmes.p.layers]]\nmembers = ["a", "b"]\npriority = 30\nlimit = 50\n'
CONFIRMED = 'confirmed = ["a, b: no events in common"]\n'


def events(seed, ids=range(1, 201), rate=None, is_sorted=False):
    rng = np.random.default_rng(seed)
    loss = rng.lognormal(3, 1, len(ids)).round(2)
    rate = rng.uniform(0.001, 0.01, len(ids)) if rate is None else rate
    return pd.DataFrame({"id": ids, "rate": rate, "loss": np.sort(loss) if is_sorted else loss})


def some(seed, count=200, among=5000):
    return np.random.default_rng(seed).choice(among, count, replace=False)


def variance(*tables):
    """That of a compound Poisson sum, in which the rows of one id are one event."""
    rows = pd.concat(tables).groupby("id").agg({"rate": "first", "loss": "sum"})
    return rows.rate @ rows.loss**2


A, EVEN = events(1), events(1, rate=0.005)
NAMES = [f"Storm {a}{b}" for a in "ABCDEFGHIJ" for b in "abcdefghijklmnopqrst"]


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (A, events(2, rate=A.rate)),
        (A, events(2, rate=A.rate)[::3]),
        (EVEN, EVEN.assign(loss=EVEN.loss * events(2).loss)),
        (events(1, some(1), 0.005), events(2, some(1), 0.005)),
        (events(1, NAMES, 0.005), events(2, NAMES, 0.005)),
    ],
)
def test_tables_of_one_catalogue_are_joined(tmp_path, a, b):
    folder = written(tmp_path, a=a, b=b.assign(id=b.id.astype(str).str.upper().str.zfill(6)))
    results = solved_in(folder, line("a") + line("b"))
    assert results.programmes["gross"].variance == pytest.approx(variance(a, b))
    assert "events_joined" in codes(results)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (A, events(2)),
        (events(1, is_sorted=True), events(2, is_sorted=True)),
        (events(1, some(1, 2000)), events(2, some(2, 2000))),
        (EVEN, events(2, range(201, 401), 0.005)),
        (A.drop(columns="id"), events(2).drop(columns="id")),
    ],
)
def test_ids_that_agree_by_chance_join_nothing(tmp_path, a, b):
    results = solved_in(written(tmp_path, a=a, b=b), line("a") + line("b"))
    assert results.programmes["gross"].variance == pytest.approx(
        a.rate @ a.loss**2 + b.rate @ b.loss**2
    )
    assert not codes(results)


@pytest.mark.parametrize(
    ("a", "b", "more", "key"),
    [
        (EVEN, events(2, rate=0.005), "", r"\[\[events"),
        (A, A.assign(rate=1.2 * A.rate), "", "same rates"),
        (A, A, "frequency.mean = 2\n", "frequency.mean"),
        (A, A.drop(columns="id"), "", "event_id"),
    ],
)
def test_what_cannot_be_told_or_joined_is_asked(tmp_path, a, b, more, key):
    folder, text = written(tmp_path, a=a, b=b), line("a") + line("b") + more
    with pytest.raises(PlanError, match=key):
        solved_in(folder, text)
    assert "events_joined" not in codes(solved_in(folder, CONFIRMED + text))


def test_an_event_table_beside_a_year_table_of_its_events(tmp_path):
    years = A.sample(600, replace=True, random_state=1).assign(Year=1 + np.arange(600))
    folder = written(tmp_path, a=A, b=years.drop(columns="rate"))
    with pytest.raises(PlanError, match="events of one catalogue"):
        solved_in(folder, line("a") + line("b", kind="year_table", keys="years = 600"))


def test_a_stated_group_is_completed_and_reaches_the_plan(tmp_path):
    folder = written(tmp_path, t=pd.concat([EVEN.assign(LOB=x) for x in "abc"]))
    text = "".join(line(x, "t", keys=f'where = {{ LOB = "{x}" }}') for x in "abc")
    for stated in ("", '[[events]]\nmembers = ["a", "b"]'):
        model = stages.fit(plan_of(text + stated, folder), None)
        assert model.account.book.variance == pytest.approx(9 * variance(EVEN))
        assert not model.plan.has_schmitter_frontier
        assert type(model.plan).model_validate(model.plan.model_dump()).events == model.plan.events


def test_the_columns_of_one_row_are_one_event(tmp_path):
    folder = written(tmp_path, t=pd.DataFrame({"rate": A.rate, "a": A.loss, "b": 2 * A.loss}))
    keys = 'columns = {{ loss = "{}", sd = "" }}'
    results = solved_in(folder, "".join(line(x, "t", keys=keys.format(x)) for x in "ab"))
    assert results.programmes["gross"].variance == pytest.approx(9 * variance(A))


def simulation(seed, bad_years=0):
    """Return 2,000 years. The same `bad_years` seed makes the same years bad."""
    rng, level = np.random.default_rng(seed), np.random.default_rng(bad_years).gamma(2, 0.7, 2000)
    year = np.repeat(np.arange(1, 2001), rng.poisson(level))
    loss = rng.lognormal(3, 0.7, len(year)).round(2)
    return pd.DataFrame({"Year": year, "EventId": 1 + np.arange(len(year)), "Loss": loss})


def sums(table, amounts=None):
    return np.bincount(table.Year - 1, table.Loss if amounts is None else amounts, 2000)


def year_lines(files="ab", column=""):
    picks = (f', where = {{ {column} = "{x}" }}' * bool(column) for x in "ab")
    parts = zip("ab", files, picks, strict=True)
    return "".join(line(x, file, "year_table", f"years = 2000{own}") for x, file, own in parts)


@pytest.mark.parametrize("ids", ["running", "by year", "none"])
@pytest.mark.parametrize("one_file", [True, False])
def test_perils_of_one_simulation_keep_their_years_but_not_their_ids(tmp_path, ids, one_file):
    a, b = simulation(1), simulation(2)
    if ids == "by year":
        a, b = (x.assign(EventId=x.groupby("Year").cumcount() + 1) for x in (a, b))
    a, b = (x.drop(columns="EventId") if ids == "none" else x for x in (a, b))
    both = pd.concat([a.assign(Peril="a"), b.assign(Peril="b")])
    text = year_lines("tt", "Peril") if one_file else year_lines()
    asked = CONFIRMED * (ids == "none" and not one_file)  # the layer needs to know
    results = solved_in(written(tmp_path, a=a, b=b, t=both), asked + text + LAYER)
    gross = results.programmes["gross"]
    assert gross.variance == pytest.approx(sums(both).var())
    assert gross.var_99_5 == pytest.approx(np.sort(sums(both))[1989])
    paid = (both.Loss - 30).clip(0, 50).sum() / 2000
    assert results.programmes["p"].layers[0].expected_loss == pytest.approx(paid)
    assert [x.members for x in results.catastrophes] == [["a"], ["b"]]


def test_a_layer_over_lines_of_one_simulation_needs_ids(tmp_path):
    rows = simulation(1).drop(columns="EventId")
    folder = written(tmp_path, t=pd.concat([rows.assign(LOB=x) for x in "ab"]))
    gross = solved_in(folder, year_lines("tt", "LOB")).programmes["gross"]
    assert gross.variance == pytest.approx(4 * sums(rows).var())
    with pytest.raises(PlanError, match="no ids"):
        solved_in(folder, year_lines("tt", "LOB") + LAYER)


@pytest.mark.parametrize("seed", range(5))
def test_unrelated_year_tables_stay_independent(tmp_path, seed):
    a, b = simulation(1), simulation(2 + seed, bad_years=1 + seed)
    model = stages.fit(plan_of(year_lines(), written(tmp_path, a=a, b=b)), None)
    assert model.account.book.variance == pytest.approx(sums(a).var() + sums(b).var())


def test_joined_year_tables_are_blended_by_whole_years(tmp_path):
    own, other = simulation(1), simulation(2, 5)
    text = "".join(
        line(x, "own", "year_table", "years = 2000")
        + 'other_models = [{ name = "B", weight = 0.25, severity = '
        + '{ kind = "year_table", file = "other.csv", years = 2000 } }]\n'
        for x in "ab"
    )
    gross = solved_in(written(tmp_path, own=own, other=other), text).programmes["gross"]
    first, second = (
        sum(w * ((2 * sums(x)) ** n).mean() for w, x in ((0.75, own), (0.25, other)))
        for n in (1, 2)
    )
    assert (gross.mean, gross.variance) == pytest.approx((first, second - first**2))


def test_joined_event_tables_keep_their_sums_in_a_blend_of_years(tmp_path):
    other = simulation(1)
    text = "".join(
        line(x) + 'other_models = [{ name = "B", weight = 0.5, severity = '
        '{ kind = "year_table", file = "other.csv", years = 2000 } }]\n'
        for x in "ab"
    )
    b = events(2, rate=A.rate)
    results = solved_in(written(tmp_path, a=A, b=b, other=other), text + LAYER)
    paid = A.rate @ (A.loss + b.loss - 30).clip(0, 50), (2 * other.Loss - 30).clip(0, 50).sum()
    assert results.programmes["p"].layers[0].expected_loss == pytest.approx(
        (paid[0] + paid[1] / 2000) / 2, rel=1e-3
    )


def claims(name, seed, ids):
    rng = np.random.default_rng(seed)
    year, amount = rng.integers(2011, 2021, 80), 1000 * (1 + rng.pareto(2, 80))
    return pd.DataFrame({"line": name, "year": year, "amount": amount, "event_id": ids})


def fitted_lines(*pers):
    keys = "max_loss = 1e6\nfit.inflation = 0.0\n"
    return "".join(f'[lines.{x}]\nper = "{y}"\n{keys}' for x, y in zip("ab", pers, strict=True))


IDS = [f"E{n}" for n in range(80)]


@pytest.mark.parametrize("per", ["event", "risk"])
def test_an_event_that_hits_a_peril_per_risk_is_asked_about(per):
    rows = pd.concat([claims(x, 1, IDS) for x in "ab"]).to_dict("list")
    with pytest.raises(PlanError, match=r"is per risk.*per = 'event'"):
        fitted(fitted_lines(per, "risk"), rows)
    assert not fitted(CONFIRMED + fitted_lines(per, "risk"), rows).account.book.joined


def test_lines_that_number_their_own_events_are_not_joined():
    rows = pd.concat([claims("a", 1, IDS), claims("b", 2, IDS)]).to_dict("list")
    assert not fitted(fitted_lines("event", "event"), rows).account.book.joined


def test_stated_members_whose_ids_never_meet_are_asked_about():
    rows = pd.concat([claims(x, 1, [x + y for y in IDS]) for x in "ab"]).to_dict("list")
    with pytest.raises(PlanError, match="no event has hit two"):
        solved_on(QUICK + fitted_lines("event", "event") + '[[events]]\nmembers = ["a", "b"]', rows)
