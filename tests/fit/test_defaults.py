"""The shortest plans, on synthetic books with known truths: right, or refused with the key."""

import re

import histories
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import cedent, codes, load, pareto_claims, plan_of

from cedent import Renewal, fit_tail, load_plan, solve
from cedent.data.names import statuses
from cedent.errors import InputError, PlanError

CLAIMS = pd.DataFrame(pareto_claims(1, claims=200, line="Motor"))


def plan(top=None, **keys):
    analysis = {"simulated_years": 10_000, "resamples": 0}
    line = {"max_loss": 1e6} | keys
    return {"inflation": 0, "analysis": analysis, "lines": {"Motor": line}} | (top or {})


def gross(values, claims=CLAIMS, portfolio=None):
    found = Renewal(values, claims, portfolio).evaluate({})
    return found.mean, found.var_99_5


def test_the_forecast_is_predictive_unless_the_plan_says_otherwise():
    def forecast(**analysis):
        return gross(plan({"analysis": analysis}))

    assert forecast() == forecast(forecast="predictive") != forecast(forecast="point")


def test_inflation_is_stated_for_the_plan_or_the_peril():
    past = CLAIMS.assign(amount=CLAIMS.amount / 1.05 ** (2021 - CLAIMS.year))
    with pytest.raises(PlanError, match=r"lines\.Motor\.fit\.inflation"):
        gross(plan({"inflation": None}), past)
    assert gross(plan({"inflation": 0.05}), past) == approx(gross(plan()), rel=1e-6)
    own = plan({"inflation": 0.2}, fit={"inflation": 0.05})
    assert gross(own, past) == approx(gross(plan()), rel=1e-6)


def test_an_exposure_that_may_be_money_is_asked_about():
    book = pd.DataFrame({"line": "Motor", "year": range(2011, 2022)})
    past = CLAIMS.assign(amount=CLAIMS.amount / 1.05 ** (2021 - CLAIMS.year))
    payroll, indexed = book.assign(exposure=5e7 * 1.05 ** (book.year - 2021)), {"inflation": 0.05}
    with pytest.raises(PlanError, match=r"lines\.Motor\.fit\.exposure_in_money"):
        gross(plan(indexed), past, payroll)
    right = approx(gross(plan()), rel=1e-6)
    assert gross(plan(indexed, fit={"exposure_in_money": True}), past, payroll) == right
    assert gross(plan(indexed), past, book.assign(exposure=2000)) == right


def test_all_questions_come_in_one_message(tmp_path):
    twice = pd.concat([CLAIMS, CLAIMS]).assign(claim_id=np.tile(CLAIMS.index, 2), line="Fire")
    thin = CLAIMS[(CLAIMS.year != 2015) | (CLAIMS.index % 10 == 0)]
    pd.concat([twice, thin]).to_csv(tmp_path / "claims.csv", index=False)
    text = (
        'data.url = "sqlite:///a.db"\n[lines.Motor]\nxl.loading = 30\n[lines.Fire]\nmax_loss = 1e6'
    )
    (path := tmp_path / "plan.toml").write_text(text)
    load(load_plan(path), "claims", tmp_path / "claims.csv")
    said = " ".join(cedent("check", path, status=2).stderr.split())
    keys = ("max_loss", "inflation", "complete_years", "valuation_date", "lines.Motor.xl.loading")
    assert "5 things need your answer" in said and all(key in said for key in keys)
    assert "The same goes for Fire." in said


@pytest.mark.parametrize("spelling", ["MOTOR", "motor", "Mo tor"])
def test_another_letter_case_is_the_same_line(spelling):
    mixed = CLAIMS.assign(line=np.where(CLAIMS.index % 3 == 0, spelling, "Motor"))
    book = pd.DataFrame({"line": spelling, "year": range(2011, 2022), "exposure": [1] * 10 + [1.2]})
    assert gross(plan(), mixed, book) == gross(plan(), CLAIMS, book.assign(line="Motor"))
    (note,) = (x for x in Renewal(plan(), mixed).warnings if x.code == "names_joined")
    assert f"{spelling!r} as 'Motor'" in note.message


def test_a_misspelt_line_is_refused_and_another_line_is_left_out():
    def with_line(name):
        return gross(plan(), pd.concat([CLAIMS, CLAIMS[::3].assign(line=name)]))

    with pytest.raises(PlanError, match="If it is 'Motor', correct the column line"):
        with_line("Motorr")
    with pytest.warns(UserWarning, match="Marine"):
        assert with_line("Marine") == gross(plan())


def test_lines_that_the_plan_tells_apart_stay_apart():
    both = plan() | {"lines": {name: {"max_loss": 1e6} for name in ("Motor", "MOTOR")}}
    claims = pd.concat([CLAIMS, CLAIMS.assign(line="MOTOR")])
    assert gross(both, claims)[0] == approx(2 * gross(plan())[0])


def storms(seed=1):
    """Three storms a year of 5 to 60 claims each, beside single claims."""
    rng = np.random.default_rng(seed)
    event = np.repeat(np.arange(30), rng.integers(5, 60, 30))
    rows = {"line": "Motor", "year": 2011 + event // 3, "peril": "storm"}
    rows |= {"amount": rng.lognormal(7, 0.7, len(event)), "event_id": [f"Storm {x}" for x in event]}
    return pd.concat([CLAIMS.assign(peril="other"), pd.DataFrame(rows)], ignore_index=True)


SPLIT = {"perils": {"other": {"max_loss": 1e6}, "storm": {"per": "event", "max_loss": 1e6}}}


@pytest.mark.parametrize("keys", [{}, {"per": "risk"}])
def test_claims_of_one_event_do_not_pass_as_independent(keys):
    as_events = gross(plan(per="event"), storms())
    assert gross(plan(**keys), storms()) == approx(as_events, rel=1e-6)
    assert as_events[1] > 1.2 * gross(plan(), storms().assign(event_id=None))[1]


def test_small_claims_of_events_are_seen_in_a_table_that_is_summarised(tmp_path):
    many = pd.concat([pd.DataFrame(pareto_claims(2, claims=1200, line="Motor")), storms()[2000:]])
    many.assign(
        amount=many.amount.where(many.event_id.isna(), 400.0 + np.arange(len(many)) % 97)
    ).to_csv(tmp_path / "claims.csv", index=False)
    text = 'inflation = 0\ndata = { url = "sqlite:///a.db", summarise_from = 1 }\nlines.Motor.max_loss = 1e6'
    load(plan_of(text, tmp_path), "claims", tmp_path / "claims.csv")
    assert solve(plan_of(text, tmp_path)).lines["Motor"].perils["all"].per == "event"


def test_a_few_accidents_with_two_claims_are_no_catastrophe():
    ids = np.where(CLAIMS.index % 40 < 2, (CLAIMS.index // 40).astype(str), "")
    assert gross(plan(), CLAIMS.assign(event_id=ids)) == approx(gross(plan()))


def test_another_letter_case_is_the_same_peril_and_event():
    claims, values = storms(), plan() | {"lines": {"Motor": SPLIT}}
    odd = claims.index % 2 == 1
    mixed = claims.assign(
        **{x: claims[x].mask(odd, claims[x].str.upper()) for x in ("peril", "event_id")}
    )
    assert gross(values, mixed) == approx(gross(values, claims))


def kinked(seed, count=2400):
    """Claims with a long straight body of alpha 0.5, and from 150,000 a tail of alpha 2.2."""
    chances = np.random.default_rng(seed).random(count)
    at_kink = 0.5 * (1000 / 150e3) ** 0.5
    body = np.where(chances > 0.5, 2000 * (1 - chances) + 1, 1000 * (0.5 / chances) ** 2)
    return np.minimum(
        np.where(chances > at_kink, body, 150e3 * (at_kink / chances) ** (1 / 2.2)), 4e6
    )


def test_the_tail_does_not_start_in_the_body():
    truth, ratios = 300 * kinked(0, 2_000_000).mean(), []
    for seed in range(1, 7):
        tail = fit_tail(kinked(seed))
        assert tail.threshold > 80e3 and tail.alpha > 1.5
        claims = pd.DataFrame({"line": "Motor", "year": 2013 + np.arange(2400) % 8})
        renewal = Renewal(plan(max_loss=4e6), claims.assign(amount=kinked(seed)))
        (peril,) = renewal._model.perils
        ratios.append([peril.peril.mean / truth, peril.best_fit.peril.mean / truth])
    assert np.mean(ratios, axis=0) == approx([1, 1], abs=0.1)


def developed(rows, **fit):
    values = histories.plan_with(None, [(250e3, 750e3)], "predictive")
    values["lines"]["a"]["fit"] = {"inflation": 0.0} | fit
    return Renewal(values, rows).solve()


def test_histories_are_used_unless_the_plan_turns_them_off():
    truth, rows = histories.simulated(2)
    by_default, without = developed(rows), developed(rows, development="none")
    ultimate = truth.ultimate.sum() / len(histories.YEARS)
    assert by_default.lines["a"].expected_loss == approx(ultimate, rel=0.1)
    assert without.lines["a"].expected_loss < 0.85 * ultimate
    assert "development" in codes(by_default) - codes(without)


def test_too_short_a_history_counts_at_its_latest_valuation_and_says_so():
    last = histories.simulated(2)[1].drop_duplicates("claim_id", keep="last").query("year < 2022")
    earlier = last.assign(amount=last.amount / 2, valuation_date=pd.Timestamp(2024, 6, 30))
    last = last.assign(valuation_date=pd.Timestamp(2024, 12, 31))
    results = developed(pd.concat([earlier, last]))
    assert results.programmes["gross"] == developed(last, development="none").programmes["gross"]
    (note,) = (x for x in results.warnings if x.code == "development")
    assert "latest valuation" in note.message


@pytest.mark.parametrize(
    ("words", "meaning"),
    [
        ("O|open|OPEN|Re-opened|Open - part paid|non settled|Not closed|In progress|offen", "open"),
        ("C|Closed - Paid|closed without payment|Settled|CWP|paid|Denied|geschlossen", "closed"),
        ("1|X|Litigation|Closed - reopened|not open|", ""),
    ],
)
def test_the_usual_words_for_a_status(words, meaning):
    assert set(statuses(pd.Series(words.split("|")))) == {meaning}


def test_status_codes_develop_as_the_words_do_and_unknown_ones_are_refused():
    _, rows = histories.simulated(1, claims=60)

    def layer(**words):
        results = developed(rows.assign(status=rows.status.replace(words)))
        return results.programmes["in_force"].lines["a"].layers[0].expected_loss

    assert layer(open="O", closed="C") == layer(closed="Closed - Paid") == layer()
    with pytest.raises(PlanError, match="status holds '0', '1'"):
        layer(open="0", closed="1")
    assert layer(open="") == layer()
    with pytest.raises(PlanError, match="status holds ''"):
        layer(closed="")


def only_large_with_histories(seed, listed_by, small_are_valued=False):
    truth, rows = histories.simulated(seed)
    is_large = rows.groupby("claim_id").amount.transform(listed_by) >= 150e3
    small = rows[~is_large].drop_duplicates("claim_id", keep="last")
    day = rows.valuation_date.max() if small_are_valued else pd.NaT
    return truth, pd.concat([rows[is_large], small.assign(valuation_date=day)])


@pytest.mark.parametrize("small_are_valued", [False, True])
def test_histories_of_large_claims_alone_need_their_threshold(small_are_valued):
    rows = only_large_with_histories(1, "max", small_are_valued)[1]
    with pytest.raises(InputError, match=r"lines\.a\.fit\.reporting_threshold"):
        developed(rows)
    assert developed(rows, reporting_threshold=150e3).lines["a"].perils["all"].development


@pytest.mark.slow
@pytest.mark.parametrize("listed_by", ["max", "last"])
def test_with_their_threshold_they_give_a_layer_its_ultimate_cost(listed_by):
    found = []
    for seed in range(16):
        truth, rows = only_large_with_histories(seed, listed_by)
        (layer,) = (
            developed(rows, reporting_threshold=150e3).programmes["in_force"].lines["a"].layers
        )
        found.append((layer.burning_cost, np.clip(truth.ultimate - 250e3, 0, 750e3).sum() / 13))
    cost, ultimate = np.mean(found, axis=0)
    assert cost == approx(ultimate, rel=0.05)


def test_a_list_of_the_claims_that_were_ever_large_needs_its_threshold_too():
    rows = only_large_with_histories(1, "max")[1].dropna(subset="valuation_date")
    with pytest.raises(PlanError, match=r"crowd just above 150,.*fit\.reporting_threshold"):
        developed(rows)


def test_a_few_claims_below_a_threshold_do_not_hide_it():
    large = CLAIMS[(CLAIMS.amount > 1000) | (CLAIMS.index % 25 == 0)]
    with pytest.raises(PlanError, match=r"crowd just above.*fit\.reporting_threshold"):
        gross(plan(), large)


def valued_on(days, claims=120):
    """Claims that are reported at once and never move, each listed at every later valuation."""
    rng, days = np.random.default_rng(4), pd.to_datetime(days)
    lost = pd.Timestamp(2016, 1, 1) + pd.to_timedelta(rng.integers(0, 3653, 10 * claims), "D")
    rows = pd.DataFrame({"line": "Motor", "loss_date": lost, "status": "closed"})
    rows = rows.assign(claim_id=rows.index, amount=rng.lognormal(8, 1.2, len(rows)).round())
    return pd.concat(rows[rows.loss_date <= x].assign(valuation_date=x) for x in days)


@pytest.mark.parametrize(
    ("days", "last"),
    [
        ([f"{year}-06-30" for year in range(2016, 2026)], 2025),
        ([*(f"{year}-12-31" for year in range(2016, 2025)), "2025-09-30"], 2024),
    ],
)
def test_the_running_year_is_developed_where_the_histories_supply_the_rest(days, last):
    results = Renewal(plan(fit={"frequency_trend": 0}), valued_on(days)).solve()
    peril = results.lines["Motor"].perils["all"]
    whole = valued_on(["2024-12-31"])  # the nine years that have ended
    assert peril.forecast.claims == approx(len(whole) / 9, rel=0.02)
    assert peril.years[-1].year == last
    assert "low_years" not in codes(results)
    assert ("years_left_out" in codes(results)) == (last == 2024)


def test_running_totals_of_the_large_claims_alone_are_refused():
    claims = CLAIMS.assign(claim_id=CLAIMS.index)
    earlier = claims.nlargest(5, "amount")
    with pytest.raises(PlanError, match="valuation_date"):
        gross(plan(), pd.concat([claims, earlier.assign(amount=0.8 * earlier.amount)]))


def test_numbers_that_start_again_each_year_are_different_claims():
    days = pd.to_timedelta(np.random.default_rng(1).integers(0, 365, len(CLAIMS)), "D")
    claims = CLAIMS.assign(loss_date=pd.to_datetime(CLAIMS.year.astype(str)) + days)
    numbered = claims.assign(claim_id=claims.groupby("year").cumcount())
    assert gross(plan(), numbered) == approx(gross(plan()))


def test_an_old_table_needs_its_year_where_the_book_has_moved(tmp_path):
    (tmp_path / "storm.csv").write_text("rate,loss\n0.1,1000000\n0.02,5000000\n")
    table = {"kind": "event_table", "file": str(tmp_path / "storm.csv")}
    book = pd.DataFrame({"line": "Motor", "year": range(2024, 2028), "exposure": [10, 11, 12, 13]})

    def mean(book, **keys):
        top = {"year": 2027, "inflation": 0.04}
        return gross(plan(top, severity=table, max_loss=None, **keys), None, book)[0]

    with pytest.raises(PlanError, match=r"lines\.Motor\.exposure_year"):
        mean(book)
    assert mean(book, exposure_year=2024) == approx(200e3 * 1.3 * 1.04**3)
    assert mean(book, exposure_year=2027) == mean(book.assign(exposure=10)) == approx(200e3)


def test_the_terminal_shows_the_gravest_warnings_and_counts_the_rest(tmp_path):
    names = [f"L{x}" for x in range(8)]
    claims = pd.concat(CLAIMS.query("year != 2015").assign(line=name) for name in names)
    claims.assign(amount=claims.amount.where(claims.index % 50 > 0, 0)).to_csv(tmp_path / "a.csv")
    text = 'year = 2026\ninflation = 0\ndata.url = "sqlite:///a.db"\n'
    text += "".join(f"lines.{name}.max_loss = 1e6\n" for name in names)
    (path := tmp_path / "plan.toml").write_text(text)
    load(load_plan(path), "claims", tmp_path / "a.csv")

    def printed(*options):
        said = cedent("check", path, *options).stderr
        return said, [x.split("]")[0] for x in said.splitlines() if x.startswith(("Warn", "Note"))]

    (said, few), (_, every) = printed(), printed("--warnings")
    assert few[0] == every[0] == "Warning [old_experience" and "Note [years_left_out" in few
    assert len(few) <= 6 and len(every) > 24 and "(7 more like it.)" in " ".join(said.split())
    counts = re.search(r"(\d+) more warnings and (\d+) more notes", said).groups()
    assert len(few) + sum(map(int, counts)) == len(every)
