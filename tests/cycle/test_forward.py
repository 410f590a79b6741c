"""Rolling a plan forward, and the whole round of a renewal on the demo."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from quoting import filled
from support import QUICK, codes, invoke, load, pareto_claims, solved_on, stored_run

from cedent import Renewal, load_plan, solve
from cedent.cycle.rolling.forward import roll
from cedent.errors import InputError
from cedent.operations.archive.store import Archive
from cedent.starters.folders import write_demo
from cedent.treaties.typed_terms import read_keys

PLAN = f"""# Our plan
year = 2021  # to be covered
{QUICK}data.url = "sqlite:///data.db"
inflation = 0
target.w = 1e-4
market.rate_change = 0.1  # the broker's guess

[lines.a]
max_loss = 1e5  # "agreed" with underwriting
xl = {{ prices = "market", top = 1e5 }}

# Bought last year
[programmes.in_force.lines.a]
layers = [
    {{ priority = 3000, limit = 7000, premium = 6000 }},  # via the #1 broker
]

# What came in
[quotes."Cover #2"]
line = "a"
offers = [{{ name = "A", layers = [{{ priority = 4000, limit = 96_000, premium = 3500, reinstatements = [1.0] }}] }}]

# For the board
[report]
company = "Mutual"
"""


def book(last):
    return {"line": "a", "year": range(2011, last + 1), "exposure": 100.0}


@pytest.fixture
def path(tmp_path, request):
    (path := tmp_path / "plan.toml").write_text(PLAN)
    claims = pareto_claims(1, claims=getattr(request, "param", 60))
    for table, rows in (("claims", claims), ("portfolio", book(2021))):
        pd.DataFrame(rows).to_csv(tmp_path / "rows.csv", index=False)
        load(load_plan(path), table, tmp_path / "rows.csv")
    return path


def test_what_was_placed_is_in_force_and_every_comment_stays(path):
    found, old = roll(path), load_plan(path)
    new, text = load_plan(found.path), found.path.read_text()
    assert path.read_text() == PLAN and found.path.name == "plan-2022.toml"
    assert (new.year, new.quotes, new.market.rate_change, new.name) == (2022, {}, 0, old.name)
    assert new.programmes["in_force"].lines["a"].layers == old.quotes["Cover #2"].offers[0].layers
    assert re.findall(r"# .*", text) == re.findall(r"# .*", PLAN)
    assert (
        "# Bought last year\n[programmes.in_force" in text and "# For the board\n[report]" in text
    )
    with pytest.raises(InputError, match="exists, and is not overwritten"):
        roll(path)
    assert roll(found.path).path.name == "plan-2023.toml"


def test_estimated_prices_are_marked(path):
    before = solve(load_plan(path)).programmes["recommended"]
    found = roll(path, "recommended")
    assert found.path.read_text().count("# not quoted") == found.estimated > 0
    same_year = solve(load_plan(found.path, ["year=2021"])).programmes["in_force"]
    assert (same_year.price, same_year.variance) == pytest.approx(
        (before.price, before.variance), rel=1e-4
    )


def test_the_prices_of_what_was_not_bought_are_kept(path):
    before = solve(load_plan(path)).market["a"]["all"]
    after = solve(load_plan(roll(path, "gross").path)).market["a"]["all"]
    assert (after.loading, after.risk_load) == pytest.approx(
        (before.loading, before.risk_load), rel=1e-5
    )


def test_an_approved_run_says_what_was_placed(path):
    plan = load_plan(path)
    run = Archive(plan).approve(stored_run(plan), "The board")
    path.write_text(PLAN.replace("3500", "9999"))
    found = roll(path)
    assert found.run == run.id and "premium = 3_500" in found.path.read_text()


@pytest.mark.parametrize("path", [60, 8], indirect=True)
def test_the_planned_exposure_is_no_year_without_claims(path):
    path.write_text(
        PLAN.replace(
            "max_loss",
            'severity = { kind = "fixed", amount = 9000 }\nfit.frequency_trend = 0\nmax_loss',
        )
    )
    before, after = (solve(load_plan(x)) for x in (path, roll(path).path))
    assert after.data.last_year == 2020
    assert after.lines["a"].expected_loss == pytest.approx(before.lines["a"].expected_loss)


def test_nor_is_it_in_a_plan_that_is_rolled_by_hand():
    text = QUICK + "year = 2022\n%s[lines.a]\nmax_loss = 1e5"
    left, counted = (
        solved_on(text % x, pareto_claims(1), book(2021))
        for x in ("", 'data = { url = "sqlite://", last_year = 2021 }\n')
    )
    assert (left.data.last_year, counted.data.last_year) == (2020, 2021)
    assert "year_without_claims" in codes(left) - codes(counted)


def test_wrong_arguments_write_nothing(path, tmp_path):
    for arguments, message in (
        (("best_quote",), "no programme 'best_quote'.*best_quotes"),
        ((None, path), "is not overwritten"),
        ((None, tmp_path / "other" / "plan.toml"), "paths start in"),
    ):
        with pytest.raises(InputError, match=message):
            roll(path, *arguments)
    assert list(tmp_path.rglob("*.toml")) == [path]


HIDDEN = {"loading": 0.25, "risk_load": 0.06, "power": 0.5}


@pytest.mark.slow
def test_the_whole_round_on_the_demo(tmp_path):
    write_demo(tmp_path)
    path = tmp_path / "plan.toml"
    text = re.sub(r"(?s)\[quotes\..*?(?=\[refunds)", "", path.read_text())
    text = "market.informs_model = false\n" + text  # so that both sides have one model throughout
    path.write_text(
        text := text.replace(
            "analysis.resamples", "analysis.simulated_years = 20_000\nanalysis.resamples"
        )
    )
    invoke("submission", path, "--out", tmp_path / "out")
    # The market shares the loss model, and has a price curve of its own.
    keys = ("Motor", "Liability", "Property.perils.fire", "Property.perils.storm")
    market = Renewal(path).with_changes({f"lines.{x}.xl": HIDDEN for x in keys} | {"target": None})

    def answer(name, factor, share):
        def quote(row):
            if row["Layer"] is None:
                return {"Reinsurer": name, "Declined": "yes"}
            layer = {key.lower(): row[key] for key in ("Priority", "Limit", "Peril")}
            if count := re.match(r"\d", row["Reinstatements"]):
                layer["reinstatements"] = [1.0] * int(count[0])
            if row["Index clause"]:
                layer["index_clause"] = {"kind": "franchise", "margin": 0.1}
            layer |= read_keys(row["Other terms"] or "", mend="")
            if (per := row["Treaty"].partition(" per ")[2]) in ("risk", "event"):
                layer["per"] = per
            terms = {"retained_share": 1 - (row["Quota share"] or 0), "layers": [layer]}
            terms |= {"surplus_line": row["Surplus line"], "surplus_lines": row["Surplus lines"]}
            (own,) = market.evaluate({"lines": {row["Line"]: terms}}).lines[row["Line"]].layers
            return {"Reinsurer": name, "Premium": round(factor * own.premium), "Share": share}

        filled(
            (tmp_path / "out" / "submission.xlsx").read_bytes(), tmp_path / f"{name}.xlsx", quote
        )

    answer("Alpha", 1.0, 1.0)
    answer("Beta", 1.2, 0.4)
    path.write_text('market.quotes = ["Alpha.xlsx", "Beta.xlsx"]\n' + text)
    archive = Archive(plan := load_plan(path))
    results = archive.results(archive.approve(stored_run(plan), "The board"))
    for line, peril in (("Motor", "all"), ("Property", "storm")):
        curve, loss = results.market[line][peril], np.array([0.02, 0.05])
        found = (1 + curve.loading) * loss + curve.risk_load * loss**curve.power
        assert found == pytest.approx(1.25 * loss + 0.06 * loss**0.5, rel=0.02)
    assert all(x is None or x.endswith("Alpha") for x in results.quotes.chosen.values())
    assert results.quotes.meets_target and "quote_declined" in codes(results)
    assert all(x.distance >= 0 for x in results.quotes.offers if x.verdict == "dearer")

    assert "In force is best_quotes, from the approved run" in invoke("roll", path)
    rolled = tmp_path / "plan-2028.toml"
    stored_run(load_plan(rolled))
    changes = json.loads(invoke("compare", rolled, "--json"))
    assert (changes["bridged_from"], changes["later_year"]) == ("best_quotes", 2028)
    assert len(changes["bridge"]) == 4
    for row in changes["bridge"]:
        assert sum(row["parts"].values()) == pytest.approx(row["after"] - row["before"])
    spent = changes["bridge"][0]
    assert spent["before"] == results.programmes["best_quotes"].ceded_premium
    assert spent["parts"]["exposure"] == pytest.approx(0.025 * spent["before"])
    assert "Bridge: what is spent" in invoke("compare", rolled)


STATED = f"""{QUICK}year = 2021
target.w = 1e-3
reinsurers = {{ Alpha.credit_quality_step = 1, Beta.credit_quality_step = 5 }}
[lines.a]
premium = 1e5
frequency = {{ mean = 50, h = 10 }}
severity = {{ kind = "lognormal", mean = 1000, cv = 2 }}
quota_share = {{ loading = 0.2, profit_commission.share = 0.3 }}
[programmes.in_force]
panel.Alpha = 1.0
lines.a.layers = [{{ priority = 3000, limit = 7000, premium = 6000 }}]
[quotes.share]
line = "a"
offers = [{{ name = "B", retained_share = 0.5, commission = 0.45, panel = PANEL }}]
"""


@pytest.mark.parametrize(
    ("placed", "panel"),
    [("best_quotes", "{ Beta = 1.0 }"), ("best_quotes", "{}"), ("recommended", "{}")],
)
def test_each_treaty_keeps_its_reinsurers_and_its_price(tmp_path, placed, panel):
    (path := tmp_path / "plan.toml").write_text(STATED.replace("PANEL", panel))
    before, found = solve(load_plan(path)).programmes[placed], roll(path, placed)
    after = solve(load_plan(found.path)).programmes["in_force"]
    assert before.lines["a"].proportional and found.estimated == 1
    assert after.price == pytest.approx(before.price, rel=1e-4)
    owed = [{x.name: x.owed for x in own.reinsurers} for own in (before, after)]
    assert owed[1] == pytest.approx(owed[0])


def test_a_price_that_only_expires_is_marked(path):
    assert roll(path, "in_force").estimated == 1


def test_a_share_at_market_prices_is_never_free_for_want_of_a_quote(path):
    path.write_text(
        PLAN.replace("[lines.a]", '[lines.a]\nquota_share = { prices = "market", loading = 0.0 }')
    )
    with pytest.raises(InputError, match=r"lines\.a\.quota_share: a loading of 0 beside prices"):
        load_plan(path)
