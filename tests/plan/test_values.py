"""Plans are values: they can be dumped and read back, and mean the same in every process."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, SCHMITTER, plan_of

from cedent import Plan, load_plan, solve
from cedent.errors import PlanError

FILES = [
    *sorted(ROOT.glob("examples/*/plan.toml")),
    *sorted(ROOT.glob("cedent/starters/*.toml")),
    ROOT / "tests" / "plan" / "treaties.toml",
]


def plans():
    yield from map(load_plan, FILES)
    yield plan_of(
        "".join(re.findall(r"```toml\n(.*?)```", (ROOT / "docs/plan.md").read_text(), re.S))
    )


@pytest.mark.parametrize("plan", list(plans()), ids=lambda plan: plan.title)
def test_a_plan_survives_its_dump(plan):
    again = Plan.model_validate(plan.model_dump())
    assert again == plan and again.model_dump() == plan.model_dump()
    assert Plan.model_validate(plan.model_dump(exclude_none=True)) == plan
    assert (again.folder, again.name) == (plan.folder, plan.name)
    for section in (*plan.lines.values(), *plan.programmes.values(), *plan.refunds.values()):
        assert type(section).model_validate(section.model_dump()) == section


def test_the_plan_from_a_dump_gives_the_same_results():
    plan = load_plan(SCHMITTER)
    assert solve(Plan.model_validate(plan.model_dump())) == solve(plan)
    assert Plan.model_validate_json(plan.model_dump_json()) == plan


def test_a_default_that_is_stated_on_purpose_stays_stated():
    plan = plan_of(
        "[lines.a]\nfit = { inflation = 0, min_tail_claims = 20 }\n[lines.b]\n"
        "[programmes.p.lines.a]\nretained_share = 1.0\ncommission = 0.2"
    )
    again = Plan.model_validate(plan.model_dump())
    assert again.lines["a"].fit.stated == {"min_tail_claims": 20, "inflation": 0}
    assert again.lines["b"].fit.stated == {}
    assert again.programmes == plan.programmes


def test_none_means_not_stated():
    values = load_plan(SCHMITTER).model_dump()
    values |= {"seed": None, "target": {"budget": None, "w": 1e-7}}
    plan = Plan.model_validate(values)
    assert (plan.seed, plan.target.kind) == (1, "w")
    assert plan.target.model_copy(update={"w": None, "budget": 5.0}).kind == "budget"
    with pytest.raises(PlanError, match="budget and w"):
        _ = plan.target.model_copy(update={"budget": 5.0}).kind


@pytest.mark.slow
def test_nothing_depends_on_the_hash_seed():
    plan = Path(__file__).with_name("treaties.toml")
    script = (
        "import cedent, sys; plan = cedent.load_plan(sys.argv[1]);"
        "target = plan.target.model_copy(update={'budget': None, 'w': 1e-7});"
        "print(cedent.solve(plan.model_copy(update={'target': target})).to_json())"
    )
    outputs = {
        subprocess.run(
            [sys.executable, "-P", "-c", script, plan],
            env={**os.environ, "PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        ).stdout
        for seed in "12"
    }
    assert len(outputs) == 1 and b'"kind": "w"' in outputs.pop()
