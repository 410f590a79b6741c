"""The bridge between two runs, where one cause at a time is known to be at work."""

from dataclasses import replace

import pandas as pd
import pytest
from support import QUICK, load, pareto_claims, stored_run

from cedent import load_plan
from cedent.cycle.comparison.runs import Side, compare
from cedent.operations.archive.store import Archive
from cedent.report.topics import change_tables

PLAN = (
    QUICK
    + """year = 2021
data.url = "sqlite:///data.db"
[lines.a]
premium = 100_000
max_loss = 1e5
fit = { threshold = 1000, inflation = 0.0 }
xl = { loading = 0.5 }
[programmes.in_force.lines.a]
layers = [{ priority = 3000, limit = 7000, premium = 6000 }]
"""
)
LAYER = "programmes.in_force.lines.a.layers.0"


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "plan.toml").write_text(PLAN)
    import_claims(path, 1)
    return path


def import_claims(path, seed):
    pd.DataFrame(pareto_claims(seed)).to_csv(path.parent / "claims.csv", index=False)
    load(load_plan(path), "claims", path.parent / "claims.csv", "replace")


def side(path, *overrides):
    plan = load_plan(path, overrides)
    return Side.stored(Archive(plan), stored_run(plan, force=True))


def bridged(path, before, after):
    changes = compare(load_plan(path), before, after)
    for row in changes.bridge:
        assert sum(row.parts.values()) == pytest.approx(row.after - row.before)
    assert len(changes.bridge) == 4
    return {row.figure: {k: x for k, x in row.parts.items() if x} for row in changes.bridge}


def test_the_same_treaty_on_a_larger_book_at_a_higher_rate(path):
    after = side(path, "lines.a.premium=110000", f"{LAYER}.premium=7260")
    found = bridged(path, side(path), after)
    assert found["premium"] == pytest.approx({"exposure": 600, "rate": 660})
    assert found["capital_at_risk"] == {}


def test_another_structure_at_the_prices_on_offer(path):
    before, after = side(path), side(path, f"{LAYER}.priority=2000", f"{LAYER}.premium=9000")
    on_curve = 1.5 * before.results.programmes["in_force"].lines["a"].layers[0].expected_loss
    found = bridged(path, before, after)
    assert found["premium"] == pytest.approx(
        {"rate": on_curve - 6000, "structure": 9000 - on_curve}
    )
    assert list(found["capital_at_risk"]) == ["programme"]


def test_data_model_and_programme_at_once(path):
    before = side(path)
    import_claims(path, 2)
    changes = ["lines.a.fit.inflation=0.05", f"{LAYER}.limit=20000"]
    steps = [before, *(side(path, *changes[:count]) for count in range(3))]
    risks = pd.Series([x.results.programmes["in_force"].capital_at_risk for x in steps])
    expected = dict(zip(("data", "model", "programme"), risks.diff()[1:], strict=True))
    assert bridged(path, before, steps[-1])["capital_at_risk"] == pytest.approx(expected)
    import_claims(path, 3)
    changes = compare(load_plan(path), before, steps[-1])
    assert not changes.bridge and "no longer holds" in " ".join(change_tables.sentences(changes))


def test_a_new_version_is_named_and_on_the_same_data_measured(path):
    now = side(path, "target.budget=2000")
    old = now.results.programmes["recommended"]
    # As the first release stored it: with no terms, and here with another figure.
    old = old.updated(terms=None, capital_at_risk=old.capital_at_risk - 500)
    results = now.results.updated(programmes=now.results.programmes | {"recommended": old})
    before = replace(now, run=replace(now.run, code_version="0.0.1"), results=results)
    assert bridged(path, before, now)["capital_at_risk"] == pytest.approx({"version": 500})
    import_claims(path, 2)
    changes = compare(load_plan(path), before, side(path, "target.budget=2000"))
    assert "The new version is a cause too" in " ".join(change_tables.sentences(changes))


def test_a_treaty_that_is_renewed_beside_a_new_one_keeps_its_price(path):
    added = "programmes.in_force.lines.a.stop_loss={ priority = 9e4, limit = 1e4, premium = 70 }"
    assert bridged(path, side(path), side(path, added))["premium"] == {"structure": 70}


def test_a_layer_over_several_lines_grows_with_those_alone(path):
    other = 'lines.%s={ premium = %s, frequency = { mean = 1 }, severity = { kind = "fixed", amount = 5e3 } }'
    shared = 'programmes.in_force.layers=[{ members = ["a", "b"], priority = 1e3, limit = 1e3, premium = 800 }]'
    before, after = (
        side(path, shared, other % ("b", b), other % ("c", c))
        for b, c in ((1e5, 1e5), (1.5e5, 9e5))
    )
    assert bridged(path, before, after)["premium"] == pytest.approx({"exposure": 200, "rate": -200})
