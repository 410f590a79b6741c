"""Event and year tables against closed forms, published figures and brute force."""

import catastrophes as cat
import numpy as np
import pandas as pd
import pytest
from catastrophes import EIGHT, line, periods, solved_in, written
from scipy import stats
from support import QUICK, codes, fitted, plan_of, solved_on

from cedent import solve
from cedent.errors import DataError, PlanError
from cedent.fit.stated import stated_severity
from cedent.losses.secondary import Events, event_severity
from cedent.plan.losses import YearTable

LAYER = "[programmes.p.lines.storm]\nlayers = [{{ priority = {}, limit = {}{} }}]\n"


def test_the_eight_events(tmp_path):
    text = line("storm") + LAYER.format(1000, 2000, "")
    results = solved_in(written(tmp_path, storm=EIGHT), text)
    gross, largest = (
        results.programmes["gross"],
        periods(results.programmes["gross"], "largest_loss"),
    )
    assert (gross.mean, gross.standard_deviation) == pytest.approx((460, 806.78), rel=1e-5)
    assert [largest[x] for x in (10, 100, 200)] == pytest.approx(
        [1175.90, 2974.40, 3602.64], rel=1e-4
    )
    assert results.programmes["p"].lines["storm"].layers[0].expected_loss == pytest.approx(
        92.608, rel=2e-5
    )
    means = solved_in(written(tmp_path, storm=EIGHT[["rate", "mean"]]), text)
    assert means.programmes["p"].lines["storm"].layers[0].expected_loss == 0


@pytest.mark.parametrize(("events", "spread"), [(300, 1.0), (5000, 1.0), (30_000, 0.0)])
def test_a_large_table_keeps_its_layers(events, spread):
    table = cat.event_table(events)
    sizes = event_severity(
        Events(*(table[["rate", "mean", "sd", "exp"]] * [1, 1, spread, 1]).to_numpy().T)
    )
    for priority, limit in ((1e5, 4e5), (2e6, 3e6), (20e6, 30e6)):
        expected = cat.layer_loss(table, priority, limit)
        if not spread:
            expected = table.rate @ (table["mean"] - priority).clip(0, limit)
        assert 3 * sizes.in_layer(priority, limit).mean == pytest.approx(expected, rel=3e-4)


def test_oasis_own_figures_for_piwind(real_data):
    ept = pd.read_csv(real_data / "piwind_ept.csv").query("EPCalc == 2")
    # Oasis takes the (n/T)-th largest year: that is the loss of a hair more than T years.
    hair = [x * (1 + 1e-6) for x in (10, 50, 250)]
    text = f"analysis.return_periods = {hair}\n" + line("w", "piwind_splt", "year_table")
    results = solve(plan_of(text, real_data))
    gross = results.programmes["gross"]
    assert gross.mean == pytest.approx(232_122.91, abs=0.01)
    for field, kind, stated in (
        ("largest_loss", 1, [689_655, 2_549_346, 3_400_000]),
        ("annual_loss", 3, [740_536, 2_663_842, 3_565_482]),
    ):
        published = ept[ept.EPType == kind].set_index("ReturnPeriod").Loss[[10, 50, 250]]
        found = list(periods(gross, field).values())
        assert found == pytest.approx(stated, abs=1) and found == pytest.approx(
            list(published), abs=1
        )
    assert codes(results) == {"few_table_years"}


def test_piwind_mean_tables_name_their_traps(real_data):
    with pytest.raises(ValueError, match="SampleType"):
        solved_in(real_data, line("w", "piwind_mplt", "year_table"))
    with pytest.raises(ValueError, match="EventRate is empty or nan"):
        solved_in(real_data, line("w", "piwind_melt", keys="where = { SampleType = 2 }"))
    means = solved_in(
        real_data, line("w", "piwind_mplt", "year_table", "where = { SampleType = 2 }")
    )
    assert means.programmes["gross"].mean == pytest.approx(232_122.91, abs=0.05)
    assert "table_read" in codes(means)


def test_a_year_table_of_means_and_deviations_reaches_high_layers(tmp_path):
    events = cat.event_table(300).assign(rate=0.01, Year=np.arange(300) % 100 + 1)
    text = line("storm", kind="year_table", keys="years = 100") + LAYER.format(5e6, 20e6, "")
    results = solved_in(written(tmp_path, storm=events.drop(columns="rate")), text)
    assert results.programmes["gross"].mean == pytest.approx(events.rate @ events["mean"])
    assert results.programmes["p"].lines["storm"].layers[0].expected_loss == pytest.approx(
        cat.layer_loss(events, 5e6, 20e6), rel=3e-3
    )


@pytest.mark.parametrize("years", [1, 3, 7])
@pytest.mark.parametrize("loss", [132_778_819, 0.1 + 1e7 / 3])
def test_years_that_are_all_alike_have_no_deviation(tmp_path, years, loss):
    table = pd.DataFrame({"Year": range(1, years + 1), "EventId": 1, "Loss": loss})
    text = "".join(line(x, "t", "year_table", f"years = {years}") for x in ("storm", "b"))
    for terms in ("", ", reinstatements = [1.0]"):
        layer = LAYER.format(0, 2e6, f", share = 0.3, loading = 0.1{terms}")
        results = solved_in(written(tmp_path, t=table), text + layer)
        assert [x.standard_deviation for x in results.programmes.values()] == [0, 0]
    assert results.programmes["gross"].mean == pytest.approx(2 * loss)
    apart = solved_in(tmp_path, "events = []\n" + text).programmes["gross"]
    assert (apart.standard_deviation, apart.var_99_5) == (0, pytest.approx(2 * loss))


def clustered(years, seed):
    rng = np.random.default_rng(seed)
    year = np.repeat(
        np.arange(1, years + 1), rng.poisson(np.where(rng.random(years) < 0.03, 12, 0.5))
    )
    return pd.DataFrame({"Year": year, "Loss": rng.lognormal(3, 0.5, len(year))})


def other_model(weight, severity, more=""):
    return (
        f'other_models = [{{ name = "B", weight = {weight}, severity = {{ {severity} }}{more} }}]\n'
    )


def test_a_blend_of_year_tables_takes_whole_years(tmp_path):
    tables, counts, weights = [clustered(3000, 1), clustered(700, 2)], [3000, 700], [0.63, 0.37]
    text = line("storm", "a", "year_table", "years = 3000")
    text += other_model(0.37, 'kind = "year_table", file = "b.csv", years = 700')
    text += LAYER.format(10, 30, ", reinstatements = [0.0], loading = 0.2")
    results = solved_in(written(tmp_path, a=tables[0], b=tables[1]), text)
    pairs = list(zip(tables, counts, strict=True))
    chance = np.repeat(np.divide(weights, counts), counts)
    gross = np.concatenate([np.bincount(x.Year - 1, x.Loss, n) for x, n in pairs])
    paid = np.concatenate([np.bincount(x.Year - 1, (x.Loss - 10).clip(0, 30), n) for x, n in pairs])
    paid, found, net = paid.clip(0, 60), results.programmes["gross"], results.programmes["p"]
    assert found.variance == pytest.approx(chance @ gross**2 - (chance @ gross) ** 2)
    assert chance[gross > found.var_99_5 + 1e-9].sum() <= 0.005
    assert chance[gross > found.var_99_5 - 1e-9].sum() > 0.005
    assert net.lines["storm"].layers[0].expected_loss == pytest.approx(chance @ paid)
    assert chance[gross - paid > net.var_99_5].sum() == pytest.approx(0.005, abs=0.0006)


@pytest.mark.parametrize("kind", ["event_table", "stated"])
def test_a_year_table_blended_with_a_model_that_has_no_years(tmp_path, kind):
    table = clustered(3000, 1)
    other = other_model(0.4, 'kind = "event_table", file = "b.csv"')
    counts = stats.poisson(2)
    if kind == "stated":
        other = other_model(0.4, 'kind = "fixed", amount = 50', ", frequency = { mean = 2, h = 3 }")
        counts = stats.nbinom(3, 0.6)
    folder = written(tmp_path, a=table, b=pd.DataFrame({"rate": [2], "loss": 50}))
    text = line("storm", "a", "year_table", "years = 3000") + other
    gross, sums = solved_in(folder, text).programmes["gross"], table.groupby("Year").Loss.sum()
    assert gross.mean == pytest.approx(0.6 * sums.sum() / 3000 + 0.4 * 100)
    above = [
        0.6 * (sums > x).sum() / 3000 + 0.4 * counts.sf(x // 50)
        for x in (gross.var_99_5 + 1e-6, gross.var_99_5 - 1e-6)
    ]
    assert above[0] - 2e-4 <= 0.005 <= above[1] + 2e-4  # three standard errors of the drawn years


@pytest.mark.slow
def test_a_blend_of_years_goes_through_a_whole_run(tmp_path):
    folder = written(tmp_path, a=clustered(2000, 1), b=clustered(500, 2))
    text = line("storm", "a", "year_table", "years = 2000")
    text += other_model(0.3, 'kind = "year_table", file = "b.csv", years = 500')
    text += 'xl = { loading = 0.3 }\n[target]\nbudget = 2\nmeasure = "tvar"'
    prices = {k: x.kept_price for k, x in solved_in(folder, text, full=True).stresses.items()}
    assert prices["none"] == pytest.approx(0.7 * prices["no_blend"] + 0.3 * prices["model: B"])
    assert prices["more_claims"] == pytest.approx(1.1 * prices["none"], rel=0.03)


def test_a_refund_does_not_drop_its_tables_question(tmp_path):
    folder = written(tmp_path, t=pd.DataFrame({"Year": range(1, 101), "Loss": 5}))
    with pytest.raises(DataError, match="only in the years 1 to 100"):
        stated_severity(YearTable(kind="year_table", file=folder / "t.csv", years=1000), None)


def test_clustering_reaches_reinstatements(tmp_path):
    text = line("storm", kind="year_table", keys="years = 10")
    text += LAYER.format(10, 20, ", reinstatements = [1.0], premium = 4")
    found = []
    for years in ([1, 1, 1], [1, 2, 3]):
        folder = written(tmp_path, storm=pd.DataFrame({"Year": years, "Loss": 30}))
        net = solved_in(folder, text).programmes["p"]
        found.append((net.lines["storm"].layers[0].expected_loss, net.var_99_5, net.mean))
    assert found == [pytest.approx((4, 54, 5.4)), pytest.approx((6, 14, 4.2))]


@pytest.mark.parametrize(("days", "paid"), [((10, 20), 0), ((20, 10), 10)])
def test_the_order_of_events_reaches_annual_terms(tmp_path, days, paid):
    # The first layer pays once. If the small event has used it up, the large one reaches the second.
    table = pd.DataFrame({"Year": 1, "Day": days, "Loss": [40, 20]})
    text = line("storm", kind="year_table", keys="years = 1") + (
        "[programmes.p.lines.storm]\nlayers = [{ priority = 10, limit = 10, reinstatements = [] },"
        " { priority = 30, limit = 50, inuring = 3 }]"
    )
    layers = solved_in(written(tmp_path, storm=table), text).programmes["p"].lines["storm"].layers
    assert layers[1].expected_loss == pytest.approx(paid, abs=1e-9)


def test_a_year_table_beside_another_line_is_their_convolution(tmp_path):
    rng = np.random.default_rng(3)
    year = np.repeat(np.arange(1, 2001), rng.negative_binomial(0.5, 0.2, 2000))
    table = pd.DataFrame({"Year": year, "Loss": rng.lognormal(3, 1, len(year))})
    text = line("storm", kind="year_table", keys="years = 2000")
    text += '[lines.fire]\nfrequency = { mean = 40 }\nseverity = { kind = "gamma", mean = 10, cv = 1 }\n'
    gross = solved_in(written(tmp_path, storm=table), text).programmes["gross"]
    sums, counts = np.bincount(year - 1, table.Loss, 2000), np.arange(1, 120)[:, None]
    below = stats.gamma.cdf(gross.var_99_5 - sums, counts, scale=10)
    assert (stats.poisson.pmf(counts, 40) * below).sum(axis=0).mean() == pytest.approx(
        0.995, abs=3e-6
    )
    assert gross.variance == pytest.approx(sums.var() + 40 * 200)
    assert gross.method == "fft"


@pytest.mark.slow
def test_a_year_table_gives_the_programme_of_its_event_table(tmp_path):
    table, years = cat.event_table(400), 50_000
    folder = written(tmp_path, storm=table, years=cat.year_table([table], years)[0])
    rest = (
        "xl = { loading = 0.3, risk_load = 0.05 }\nmax_loss = 100e6\n"
        '[lines.fire]\nfrequency = { mean = 50 }\nseverity = { kind = "lognormal", mean = 1e5, cv = 3 }\n'
        'max_loss = 20e6\nxl = { loading = 0.2, risk_load = 0.05 }\n[target]\nbudget = 6e5\nmeasure = "tvar"\n'
    )
    by_events = solved_in(folder, line("storm") + rest).programmes["recommended"]
    by_years = solved_in(folder, line("storm", "years", "year_table", f"years = {years}") + rest)
    chosen = by_years.programmes["recommended"]
    for name in ("storm", "fire"):
        priorities = [x.lines[name].perils["all"].priority for x in (by_events, chosen)]
        assert priorities[0] == pytest.approx(priorities[1], rel=0.26)  # a step of round figures
    # The table's 500 worst years tell their mean to about 2 %.
    assert chosen.objective == pytest.approx(by_events.objective, rel=0.06)
    assert 0 <= by_years.optimality.gap < 0.05


def test_models_are_blended_by_their_rates_and_stressed_alone(tmp_path):
    other = EIGHT.assign(rate=2 * EIGHT.rate, mean=1.2 * EIGHT["mean"])
    text = line("storm") + (
        'other_models = [{ name = "B", weight = 0.25, severity = { kind = "event_table", file = "b.csv" } }]\n'
        "xl = { loading = 0.3, top = 10_000, reinstatements = 'unlimited' }\n[target]\nbudget = 30\n"
        + LAYER.format(1000, 2000, "")
    )
    results = solved_in(written(tmp_path, storm=EIGHT, b=other), text, full=True)
    expected = 0.75 * 92.608 + 0.25 * cat.layer_loss(other, 1000, 2000)
    assert results.programmes["p"].lines["storm"].layers[0].expected_loss == pytest.approx(
        expected, rel=1e-4
    )
    assert results.lines["storm"].expected_loss == pytest.approx(0.75 * 460 + 0.25 * 2.4 * 460)
    prices = {name: results.stresses[name].kept_price for name in ("none", "model: B", "no_blend")}
    assert prices["none"] == pytest.approx(0.75 * prices["no_blend"] + 0.25 * prices["model: B"])
    assert prices["model: B"] > 2 * prices["no_blend"]


def test_every_stress_reaches_a_year_table(tmp_path):
    folder = written(tmp_path, storm=cat.year_table([cat.event_table(100)], 3000)[0])
    text = line("storm", kind="year_table", keys="years = 3000")
    stresses = solved_in(
        folder, text + "xl = { loading = 0.3 }\n[target]\nbudget = 3e5", full=True
    ).stresses
    assert stresses["more_claims"].kept_price == pytest.approx(
        1.1 * stresses["none"].kept_price, rel=0.02
    )
    assert stresses["heavier_tail"].kept_price > 1.1 * stresses["none"].kept_price


BOOK = {"line": "storm", "year": [2023, 2024, 2025, 2026], "exposure": [100, 100, 100, 120]}
PARETO = 'frequency = { mean = 2 }\nseverity = { kind = "pareto", threshold = 100, alpha = 3 }\n'
NO_CLAIMS = {"line": ["other"], "year": 2024, "amount": 1.0}


@pytest.mark.parametrize(
    ("model", "claims", "size"),
    [
        (line("storm"), 1.12, 1.2 * 1.21 * 460 / 1.12),
        (f"[lines.storm]\n{PARETO}", 2.4, 1.21 * 150),
        (f'[lines.storm]\nper = "event"\n{PARETO}', 2, 1.2 * 1.21 * 150),
    ],
)
def test_stated_claims_grow_with_the_book(tmp_path, model, claims, size):
    text = f"year = 2026\n{model}exposure_year = 2024\n"
    text += "fit = { inflation = 0.1, exposure_in_money = false }"
    (peril,) = fitted(text, NO_CLAIMS, BOOK, written(tmp_path, storm=EIGHT)).account.book.perils
    assert (peril.frequency.mean, peril.severity.mean) == pytest.approx((claims, size))


def test_small_claims_grow_too():
    rng = np.random.default_rng(1)
    claims = {
        "line": "storm",
        "year": [2023, 2024, 2025] * 30,
        "amount": 100 + 100 * rng.pareto(3, 90),
    }
    text = "year = 2026\n[lines.storm]\nmax_loss = 1e4\n"
    text += "fit = { inflation = 0.0, reporting_threshold = 100, small_claims = { mean = 1000, cv = 0.1 } }\n"
    still, grown = (solved_on(QUICK + text + x, claims, BOOK) for x in ("", "exposure_year = 2025"))
    assert [x.lines["storm"].perils["all"].small_claims for x in (still, grown)] == pytest.approx(
        [1000, 1200]
    )
    assert "stated_model_not_grown" in codes(still) - codes(grown)


def test_a_book_that_has_moved_alone_is_asked_about():
    text = f"{QUICK}year = 2026\n[lines.storm]\n{PARETO}"
    with pytest.raises(PlanError, match=r"\+20% from 2023 to 2026.*lines\.storm\.exposure_year"):
        solved_on(text, NO_CLAIMS, BOOK)
    assert "stated_model_not_grown" not in codes(
        solved_on(text, NO_CLAIMS, BOOK | {"exposure": 100})
    )
    with pytest.raises(PlanError, match="exposure_year: needs the exposure of 2020"):
        solved_on(text + "exposure_year = 2020", NO_CLAIMS, BOOK)


def test_recorded_events_are_replayed_beside_a_table(tmp_path):
    claims = {"line": "storm", "year": [2023, 2023, 2025], "amount": [1000, 1500, 500]}
    claims["event_id"] = ["Anna", "Anna", "Bert"]
    path = written(tmp_path, storm=EIGHT) / "storm.csv"
    text = line("storm", path.with_suffix("").as_posix()) + "exposure_year = 2026\n"
    results = solved_on(f"{QUICK}year = 2026\n{text}{LAYER.format(1000, 5000, '')}", claims, BOOK)
    assert results.programmes["gross"].mean == pytest.approx(460)
    assert [x.gross for x in results.programmes["p"].replay] == pytest.approx([3000, 0, 600])
    assert results.programmes["p"].lines["storm"].layers[0].burning_cost == pytest.approx(2000 / 3)
    anna = results.catastrophes[0].recorded[0]
    assert (anna.year, anna.event_id, anna.loss) == (2023, "Anna", pytest.approx(3000))
    assert anna.return_period == pytest.approx(
        -1 / np.expm1(-cat.rate_above(EIGHT, 3000)), rel=1e-3
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (line("a", kind="year_table") + "frequency = { h = 5 }", "Remove frequency"),
        ("[lines.a]\nexposure_year = 2020", "exposure_year is for stated claims"),
        (line("a") + "fit.threshold = 5", "fit.threshold has no effect"),
        (
            line("a")
            + 'other_models = [{ name = "B", weight = 1, severity = { kind = "event_table", file = "b" } }]',
            "leaves none for the peril's own model",
        ),
    ],
)
def test_keys_that_contradict_a_table(text, message):
    with pytest.raises(PlanError, match=message):
        plan_of(text)


def test_a_stated_sum_insured_grows_with_prices():
    text = "year = 2026\n[lines.storm]\nfrequency.mean = 2\nfit = { inflation = 0.1, exposure_in_money = false }\n"
    text += 'severity = { kind = "exposure_curve", c = 4, sum_insured = 1e7 }\nexposure_year = '
    now, then = (fitted(text + x, NO_CLAIMS, BOOK).account.book.perils[0] for x in ("2026", "2024"))
    assert then.severity.mean == pytest.approx(1.21 * now.severity.mean)
    assert then.severity.maximum == pytest.approx(1.21e7)


def test_another_model_describes_the_same_book_unless_it_says_otherwise(tmp_path):
    table = 'severity = { kind = "event_table", file = "storm.csv" }\n'
    text = f"year = 2026\n[lines.storm]\n{table}exposure_year = 2024\nfit.inflation = 0.1\n"
    other = f'[[lines.storm.other_models]]\nname = "B"\nweight = 0.5\n{table}'
    folder = written(tmp_path, storm=EIGHT)
    alone, blend = (
        fitted(text + x, NO_CLAIMS, BOOK, folder).account.book.perils[0] for x in ("", other)
    )
    assert blend.severity.mean == pytest.approx(alone.severity.mean)


def test_a_stated_sum_of_the_rates_restores_rounded_ones(tmp_path):
    folder = written(tmp_path, storm=pd.DataFrame({"rate": "0.000003", "loss": [6e6] * 90}))
    with pytest.raises(DataError, match=r"frequency\.mean"):
        solved_in(folder, line("storm"))
    gross = solved_in(folder, line("storm") + "frequency.mean = 0.0003").programmes["gross"]
    assert gross.mean == pytest.approx(90 * 6e6 / 300_000)
