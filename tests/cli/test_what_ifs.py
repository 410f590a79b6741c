"""What-ifs in the terminal, the one way to write a key, and the plan's schema."""

import json
import re
import shlex
import tomllib

import jsonschema
import pandas as pd
import pytest
from support import QUICK, ROOT, invoke, load, pareto_claims

from cedent import Renewal, load_plan, solve, stages
from cedent.cycle.comparison.plans import plan_changes
from cedent.errors import PlanError
from cedent.fit import peril
from cedent.operations.archive.fingerprints import Snapshot
from cedent.plan.keys import place_of, written

PLAN = f"""{QUICK}
capital = 20e6
target.budget = 150_000
appetite.largest_loss = []
change = {{ keep_tops = false, confidence = 0 }}
[lines."Motor fleet"]
frequency.mean = 50
severity = {{ kind = "pareto", threshold = 100_000, alpha = 2 }}
max_loss = 10e6
xl.loading = 0.3
[programmes.in_force.lines."Motor fleet"]
layers = [{{ priority = 1e6, limit = 1e6, premium = 400_000 }}, {{ priority = 2e6, limit = 8e6, premium = 300_000 }}]
"""
LINE = 'programmes.in_force.lines."Motor fleet"'
LAYER = f"{LINE}.layers[1]"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


def section(output, title):
    return re.sub(" +", " ", output.split(title)[1].split("\n\n")[0])


def test_and_if_we_raise_the_priority_to_3m(path):
    arguments = ("--set", f"{LAYER}.priority=3e6", "--unset", f"{LAYER}.premium")
    output = invoke("solve", path, *arguments, with_errors=True)
    assert f"{LAYER}.priority 2000000 3000000" in section(output, "The change")
    # 50 claims of 1e10 (1 / priority - 1 / top) each, and 30 % on top of that.
    layers = section(output, "In force: the layers")
    assert "Before Motor fleet 8m xs 2m 200,000 300,000 quoted" in layers
    assert "After Motor fleet 8m xs 3m 116,700 151,700 assumed" in layers
    assert "1m xs 1m" not in layers and "1m xs 1m" in section(output, "Layers and other treaties")
    assert "keep of it 250,000 185,000 -65,000" in section(output, "In force: before and after")
    assert "digits shown: No reinsurance" in output and "other terms" not in output


@pytest.mark.parametrize("command", [["solve"], ["solve", "--json"], ["check"]], ids=" ".join)
def test_a_premium_that_a_changed_cover_loses_is_pointed_out(path, command):
    output = invoke(*command, path, "--set", f"{LAYER}.priority=3e6", with_errors=True)
    assert output.count(f"{LAYER}.premium was stated for other terms") == 1


def test_python_warns_of_such_a_premium_too(path):
    with pytest.warns(UserWarning, match=re.escape(f"{LAYER}.premium: was stated for other terms")):
        Renewal(path).with_changes({f"{LAYER}.priority": 3e6})


def test_which_changes_leave_a_premium_stale(path):
    def kept(*overrides):
        return [x.key for x in load_plan(path, overrides).former_prices]

    assert kept(f"{LAYER}.reinstatements=[1.0]") == [f"{LAYER}.premium"]
    assert len(kept(f"{LINE}.retained_share=0.5")) == 2
    assert kept(f"{LAYER}.share=0.5") == kept(f"{LAYER}.limit=1e6", f"{LAYER}.premium=1") == []


def test_a_warning_about_a_changed_programme_stands_beside_its_figures(path):
    output = invoke("solve", path, "--set", f"{LINE}.layers[0].limit=5e5", with_errors=True)
    assert "Warning [gap]" in output.split("In force: before and after")[1]


def test_before_and_after_are_the_figures_of_two_solves(path):
    found = section(invoke("solve", path, "--set", "target.budget=5e4"), "Recommended: before")
    shown = re.search(r"Capital at risk (\S+) (\S+) \+(\S+)", found).groups()
    old, new = (
        solve(load_plan(path, x)).programmes["recommended"].capital_at_risk
        for x in ((), ["target.budget=5e4"])
    )
    figures = [float(x.replace(",", "")) for x in shown]
    assert figures == pytest.approx([old, new, new - old], rel=5e-4)


@pytest.mark.parametrize(
    "target", ["budget = 150_000", "anchor = { line = 'Motor fleet', priority = 2e6 }"]
)
def test_a_cheaper_quote_shows_the_best_quotes_before_and_after(path, target):
    offers = (
        f'{{ name = "{name}", layers = [{{ priority = 2e6, limit = 8e6, premium = {premium} }}] }}'
        for name, premium in (("A", 260_000), ("B", 270_000))
    )
    text = PLAN.replace("budget = 150_000", target).replace("400_000", "280_000")
    path.write_text(f'{text}[quotes.XL]\nline = "Motor fleet"\noffers = [{", ".join(offers)}]')
    output = invoke("solve", path, "--set", "quotes.XL.offers[1].layers[0].premium=240_000")
    assert "keep of it 90,000 70,000 -20,000" in section(output, "Best quotes: before and after")
    assert Renewal(path).best_quotes() == solve(path).programmes["best_quotes"]


def test_the_data_is_read_and_fitted_once(tmp_path, monkeypatch):
    text = 'data.url = "sqlite:///a.db"\ntarget.budget = 900\nlines.a = { xl.loading = 0.3, max_loss = 5e4 }'
    (path := tmp_path / "plan.toml").write_text(QUICK + "inflation = 0\n" + text)
    pd.DataFrame(pareto_claims(1)).to_csv(tmp_path / "a.csv", index=False)
    load(load_plan(path), "claims", tmp_path / "a.csv")
    calls = []
    for module, name in ((stages, "extract"), (peril, "_estimate")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *x, f=real, n=name: calls.append(n) or f(*x))
    assert "Recommended: before and after" in invoke("solve", path, "--set", "target.budget=300")
    assert calls == ["extract", "_estimate"]


def test_json_holds_the_changed_plans_results_alone(path):
    printed = invoke("solve", path, "--json", "--set", "target.budget=5e4")
    assert printed.strip() == solve(load_plan(path, ["target.budget=5e4"])).to_json()


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (PLAN, ("--set", "target.budget=150000"), "has these values already"),
        (PLAN, ("--set", "report.unit=1000"), "another unit"),
        (
            PLAN,
            ("--unset", "target", "--unset", "change"),
            "Recommended: the changed plan has no such programme",
        ),
        (PLAN.replace("150_000", "-1"), ("--set", "target.budget=1e5"), "cannot be compared"),
    ],
    ids=["same", "unit", "removed", "mended"],
)
def test_where_there_is_nothing_to_compare_it_says_why(path, text, arguments, words):
    path.write_text(text)
    output = invoke("solve", path, *arguments, with_errors=True)
    assert words in output and "All programmes" in output


def test_check_takes_changes(path):
    assert "Target: w" in invoke("check", path, "--set", "target.w=1e-7")
    assert "0 programmes" in invoke("check", path, "--unset", "programmes.in_force")


def test_what_compare_prints_can_be_pasted_into_set(path):
    changes = [
        f"{LAYER}.reinstatements=[1.0, 0.5]",
        f"{LAYER}.premium=2e5",
        f"{LINE}.layers[2].priority=1e7",
    ]
    changes += ['programmes."v1.2 = ü".stop_loss={ priority = 2e7, premium = 5 }', "synthetic=true"]
    before, after = load_plan(path), load_plan(path, changes)
    moved = plan_changes(Snapshot.of(before).values, Snapshot.of(after).values)
    assert load_plan(path, [f"{x.key}={x.after}" for x in moved]) == after != before


@pytest.mark.parametrize(
    "key",
    [
        shlex.split(LAYER)[0],  # the shell has taken its quotes; stored comparisons have none
        f"{LINE}.layers.1",
        f"{LINE}.layers.-1",
        "programmes . in_force.'lines'. 'Motor fleet' .layers.\"1\"",
    ],
)
def test_other_spellings_of_a_key(path, key):
    assert load_plan(path, [f"{key}.limit=7e6"]) == load_plan(path, [f"{LAYER}.limit=7e6"])


@pytest.mark.parametrize("name", ["a.b", 'a"b', "a\\", " a", "a[0]", "0", "l'été", "a=b", "a\nb"])
def test_any_name_survives_being_written(name):
    assert place_of(written(["lines", name, 3, name])) == ["lines", name, 3, name]


def test_items_keep_their_numbers_while_they_are_removed(path):
    plan = load_plan(path, [f"{LINE}.layers[2].priority=1e7"], without=[f"{LINE}.layers[0]", LAYER])
    assert [x.priority for x in plan.programmes["in_force"].lines["Motor fleet"].layers] == [1e7]


@pytest.mark.parametrize(
    ("overrides", "without", "words"),
    [
        ([f"{LINE}.layers[3].priority=1"], [], "That list has 2 items"),
        (["lines[0].max_loss=1"], [], "no such place"),
        (["target..budget=1"], [], "KEY=VALUE"),
        (["capital.x=1"], [], "no such place"),
        ([], [f"{LAYER}.premuim"], "Did you mean 'premium'"),
        ([], ["target.budget=1"], "no key of a plan"),
    ],
)
def test_a_wrong_key_is_refused(path, overrides, without, words):
    with pytest.raises(PlanError, match=words):
        load_plan(path, overrides, without=without)


@pytest.fixture(scope="module")
def schema():
    printed = json.loads(invoke("schema"))
    jsonschema.Draft202012Validator.check_schema(printed)
    assert "null" not in json.dumps(printed)
    return jsonschema.Draft202012Validator(printed)


def test_the_schema_accepts_every_plan_that_is_shipped_or_shown(schema):
    files = [*ROOT.glob("cedent/starters/*.toml"), *ROOT.glob("examples/*/plan.toml")]
    texts = [x.read_text(encoding="utf-8") for x in files]
    for page in ROOT.glob("docs/*.md"):
        found = re.findall(r"^```toml\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
        texts += found
    assert len(files) >= 6
    for text in (*texts, 'market.quotes = "a.xlsx"', 'market.quotes = ["a.xlsx"]'):
        schema.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("capital", "captial"), ("limit = 8", "limt = 8"), ("alpha", "alfa"), ("= 0.3", "= -1")],
)
def test_the_schema_refuses_a_slip(schema, right, wrong):
    assert schema.is_valid(tomllib.loads(PLAN))
    assert not schema.is_valid(tomllib.loads(PLAN.replace(right, wrong)))
