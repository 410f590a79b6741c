"""The firm order, the lines that come back, and the year after."""

import json
import re

import pandas as pd
import pytest
from quoting import filled
from support import QUICK, invoke, load, pareto_claims

from cedent import Renewal, load_plan, stages
from cedent.cycle.comparison.placed import against_placed
from cedent.cycle.placing.placing import place
from cedent.cycle.placing.signing import signed_down
from cedent.cycle.rolling.forward import roll
from cedent.errors import DataError, InputError, PlanError
from cedent.report.board import placed
from cedent.report.board.language import Language

PLAN = f"""# Our plan
year = 2021  # to be covered
{QUICK}data.url = "sqlite:///data.db"
inflation = 0
market.worst_credit_quality_step = 3

[reinsurers]
A = {{ credit_quality_step = 1, max_share = 0.4 }}  # the board's limit
B.credit_quality_step = 2
C.credit_quality_step = 3
D.credit_quality_step = 4

[lines.a]
max_loss = 1e5
premium = 1e5

# What we want
[programmes.in_force.lines.a]
retained_share = 0.8
commission = 0.3
layers = [{{ priority = 3000, limit = 7000, premium = 6000, reinstatements = [1.0] }}]
"""


def imported(path, table, rows):
    pd.DataFrame(rows).to_csv(path.with_name("rows.csv"), index=False)
    load(load_plan(path), table, path.with_name("rows.csv"))


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "plan.toml").write_text(PLAN)
    imported(path, "claims", pareto_claims(1))
    imported(path, "portfolio", {"line": "a", "year": range(2011, 2022), "exposure": 100.0})
    return path


def sheets(path, lines, **cells):
    invoke("submission", path, "--firm")
    order = (path.parent / "firm-order" / "submission.xlsx").read_bytes()
    for name, line in lines.items():
        answer = {"Reinsurer": name, "Written line": line, **cells}
        filled(order, path.with_name(f"{name}.xlsx"), lambda _, answer=answer: answer)
    return [path.with_name(f"{name}.xlsx") for name in lines]


@pytest.mark.parametrize(
    ("written", "most", "signed"),
    [
        ((0.5, 0.4, 0.25), {}, (0.43478, 0.34783, 0.21739)),
        ((0.5, 0.4, 0.25), {"A": 0.4}, (0.4, 0.36923, 0.23077)),
        ((0.5, 0.3, 0.1), {}, (0.5, 0.3, 0.1)),
        ((0.9, 0.3, 0.1), {"A": 0.4}, (0.4, 0.3, 0.1)),
        ((0.9, 0.6, 0.5), {"A": 0.3, "B": 0.35}, (0.3, 0.35, 0.35)),
    ],
)
def test_signing_down(written, most, signed):
    found = signed_down(dict(zip("ABC", written, strict=True)), 1.0, most)
    assert list(found.values()) == pytest.approx(signed, abs=5e-6)


def test_lines_are_signed_within_the_limits_and_the_plan_keeps_its_comments(path):
    said = invoke("place", path, *sheets(path, {"A": 0.5, "b": 0.4, "C": 0.25, "D": 0.5}))
    plan = load_plan(path)
    assert "36.923" in said and "worst_credit_quality_step: D" in said and "unplaced" not in said
    panel = plan.programme("placed").panel
    assert panel == pytest.approx({"A": 0.4, "B": 0.36923, "C": 0.23077}, abs=5e-6)
    assert plan.programme("placed").structure() == plan.programme("in_force").structure()
    assert path.read_text().startswith(PLAN) and plan.programmes["placed"].year == 2021


def test_what_is_unplaced_is_borne_and_said(path):
    said = invoke("place", path, *sheets(path, {"A": 0.4, "B": 0.5}))
    assert len(re.findall("10.0% of", said)) == 2
    results = Renewal(load_plan(path)).solve()
    whole, part = (results.programmes[x] for x in ("in_force", "placed"))
    assert part.lines["a"].proportional.expected_loss == pytest.approx(
        0.9 * whole.lines["a"].proportional.expected_loss
    )
    assert part.lines["a"].layers[0].share == 0.9
    assert "partly_placed" in {x.code for x in results.warnings}


@pytest.mark.parametrize(
    ("lines", "cells", "error", "words"),
    [
        ({"Z": 0.5}, {}, PlanError, "no reinsurer 'Z'"),
        ({"A": 50}, {}, DataError, "Written line"),
        ({"A": 0.5}, {"Reinstatements": "2 @ 100%"}, DataError, "Reinstatements|not those of"),
    ],
)
def test_a_sheet_that_cannot_be_signed_changes_nothing(path, lines, cells, error, words):
    with pytest.raises(error, match=words):
        place(path, sheets(path, lines, **cells))
    assert path.read_text() == PLAN


def test_a_sheet_that_was_filled_in_is_not_overwritten(path):
    sheets(path, {})
    (own,) = sheets(path, {"A": 0.5})
    order = own.replace(path.parent / "firm-order" / "submission.xlsx")
    before = order.read_bytes()
    with pytest.raises(InputError, match=r"submission\.xlsx"):
        invoke("submission", path, "--firm")
    assert order.read_bytes() == before


def test_a_programme_is_recorded_as_it_stands_and_never_overwritten(path):
    place(path)
    text = path.read_text()
    place(path)
    assert path.read_text() == text
    path.write_text(text.replace("premium = 6000", "premium = 6500", 1))
    with pytest.raises(InputError, match="is not overwritten"):
        place(path)


def test_next_year_starts_from_what_was_placed(path):
    place(path)
    new = roll(path).path
    claims = {"line": "a", "year": 2021, "amount": [10_000, *[500] * 55]}
    imported(new, "claims", claims)
    imported(new, "portfolio", {"line": "a", "year": [2022], "exposure": 110.0})
    # The book grows by a tenth, and the layer's premium by 21 %.
    text = re.sub(r"premium = 6_?000", "premium = 7260", new.read_text())
    new.write_text(text.replace("premium = 1e5", "premium = 1.1e5"))
    model = stages.read_and_fit(plan := load_plan(new))
    results = stages.calculate(model, stages.in_process(), full=False)
    found = against_placed(model, results)
    share, layer = found.rows
    assert (share.premium, share.proposed_premium) == pytest.approx((20_000, 22_000))
    assert (share.rate_change, share.cost, share.recovered) == (0, 14_000, 7500)
    assert (layer.premium, layer.proposed_premium, layer.rate_change) == (6000, 7260, 0.1)
    assert (layer.cost, layer.recovered) == pytest.approx((6000 * (1 + 5 / 7), 5000), abs=0.005)
    results = results.updated(against_placed=found)
    table = placed.against_placed(results, Language.of(plan, results))
    assert table.rows[1][:5] == [
        "a: excess of loss",
        "6,000.00",
        "7,260.00",
        "+10\xa0%",
        "10,285.71",
    ]
    estimated = json.loads(invoke("settle", new, "--json"))["treaties"][1]["estimated"]
    assert estimated["recovered"] == pytest.approx(found.placed.lines["a"].layers[0].expected_loss)
