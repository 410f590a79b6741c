"""The docs' examples work, and no key, warning or link is missing from them."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel
from support import QUICK, ROOT, plan_of

from cedent import Renewal, solve
from cedent.plan import Plan
from cedent.report.render import check_report
from cedent.starters.folders import write_demo

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```",
        (ROOT / page).read_text(encoding="utf-8"),
        re.MULTILINE | re.DOTALL,
    )


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for inner in typing.get_args(annotation):
        yield from keys_of(inner)


def test_every_key_of_the_plan_is_described():
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", TEXT, re.DOTALL))
    assert set(keys_of(Plan)) - set(re.findall(r"\w+", code)) == set()


def test_every_warning_is_listed():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "cedent").rglob("*.py"))
    used = set(re.findall(r'(?:[Nn]otice|rows\.warn)\(\s*"(\w+)"', source))
    assert len(used) > 30 and {code for code in used if f"`{code}`" not in TEXT} == set()


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_plan_references_examples_work_together(tmp_path):
    write_demo(tmp_path)
    examples = blocks("docs/plan.md", "toml") + blocks("docs/treaties.md", "toml")
    results = solve(plan_of(QUICK + "\n".join(examples), tmp_path))
    assert results.programmes["recommended"].shortfall_probability <= 0.001
    assert list(results.programmes) == [
        "gross",
        "in_force",
        "Stop loss only",
        "European",
        "optimum",
        "recommended",
        "best_quotes",
    ]
    assert all(refund.expected > 0 for refund in results.refunds.values())


def test_the_page_on_catastrophes(tmp_path):
    write_demo(tmp_path)
    results = solve(plan_of(QUICK + "\n".join(blocks("docs/catastrophes.md", "toml")), tmp_path))
    storms, marine = results.catastrophes
    assert storms.members == ["Property.storm", "Casco.storm"] and storms.recorded
    assert results.programmes["in_force"].layers[0].burning_cost > 0
    other = results.lines["Marine"].perils["all"].other_models[0].expected_loss
    assert marine.expected_loss == pytest.approx(0.6 * 0.5 * 1e6 / 1.5 + 0.4 * other)


def test_the_page_on_long_tails():
    lines = (
        solve(plan_of(QUICK + "\n".join(blocks("docs/long-tails.md", "toml"))))
        .programmes["in_force"]
        .lines
    )
    (layer,), text = lines["Motor"].layers, " ".join(TEXT.split())
    factor, paid, cost = layer.index_clause.factor, layer.expected_loss, layer.index_clause.cost
    assert (
        f"a factor of {factor:.3f}, and so acts as {7 * factor:.2f}m xs {3 * factor:.2f}m. It is expected to pay "
        f"{round(paid, -3):,.0f} a year, and the clause costs the insurer {round(cost, -3):,.0f}."
    ) in text
    assert 0 < lines["Fire"].layers[0].rating.exposure_rate < 0.45 * 10e6


def test_the_case_by_hand_of_the_page_on_solvency():
    results = solve(plan_of(QUICK + "\n".join(blocks("docs/solvency.md", "toml"))))
    rows = re.findall(r"^\| ([^|]+) \| [^|]+ \| (\d+\.\d{3}) \| (\d+\.\d{3}) \|$", TEXT, re.M)
    for column, name in enumerate(("gross", "in_force"), 1):
        stated, own = {x[0]: float(x[column]) for x in rows}, results.programmes[name]
        motor, fire, x = stated.pop("Motor"), stated.pop("Property"), own.solvency
        joined = 3e6 * (motor**2 + fire**2 + motor * fire / 2) ** 0.5
        assert x.premium_reserve == pytest.approx(joined, abs=3000)
        lost = own.reinsurers[0].loss_given_default if own.reinsurers else 3e6 / 2
        found = [x.premium_reserve, x.scenarios["windstorm"], x.catastrophe, x.non_life, lost]
        found += [x.default, x.bscr, x.scr, 1e6 * x.ratio]
        assert [round(figure / 1e6, 3) for figure in found] == list(stated.values())
    released = own.lines["Property"].layers[0].capital_released.first_year
    assert f"releases {released / 1e6:.3f} of capital" in TEXT
    assert 1.5 <= results.programmes["recommended"].solvency.ratio < 1.6


def test_the_page_on_prices():
    renewal = Renewal(plan_of(QUICK + "\n".join(blocks("docs/prices.md", "toml"))))
    for limit, priority, *stated in re.findall(
        r"^\| (\d+)m xs (\d+)m \| (\S+) \| (\S+) \| (\S+) \|$", TEXT, re.M
    ):
        layer = {"priority": 1e6 * int(priority), "limit": 1e6 * int(limit)}
        (found,) = renewal.evaluate({"lines": {"Motor": {"layers": [layer]}}}).lines["Motor"].layers
        assert [
            f"{x:,.0f}" for x in (found.expected_loss, found.price, 0.2 * found.expected_loss)
        ] == stated
    results = renewal.solve()
    assert stated and all(limit.met for limit in results.programmes["recommended"].appetite)
    assert results.market["Storm"]["all"].fitted == ["loading", "risk_load"]


def test_the_worked_claims_of_the_page_on_treaties():
    rows = re.findall(
        r"^\| (\d+) \| (\d+).*? \| (\d+) \| (\d+) \| (\d+) \|$",
        TEXT.split("Here three claims")[1],
        re.M,
    )[:3]
    claims, first, share, second, net = np.array(rows, dtype=float).T
    layers = [
        {"priority": 300, "limit": 400, "reinstatements": [], "inuring": 0},
        {"priority": 150, "limit": 200},
    ]
    frame = pd.DataFrame(
        {"line": "a", "amount": claims, "loss_date": pd.date_range("2020-03-01", periods=3)}
    )
    plan = {"lines": {"a": {"frequency": {"h": 9}, "severity": {"kind": "fixed", "amount": 500}}}}
    found = Renewal(plan, frame).evaluate(
        {"lines": {"a": {"retained_share": 0.5, "layers": layers}}}
    )
    assert [x.burning_cost for x in found.lines["a"].layers] == [first.sum(), second.sum()]
    assert found.replay[0].net == net.sum() == (claims - first - share - second).sum()


@pytest.mark.slow
def test_the_page_on_python(tmp_path):
    write_demo(tmp_path / "demo")
    script = "".join(blocks("docs/python.md", "python"))
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    what_if, recommended = map(float, printed.split())
    assert 0 < what_if < 300_000 and 1.8e6 < recommended <= 2e6


def test_the_floors_are_drawn_as_they_are_held():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"][
        "contracts"
    ]
    drawn = [
        row for row in blocks("docs/architecture.md", "text")[0].splitlines() if row[0].isalpha()
    ]
    for row, floor in zip(drawn, contracts[0]["layers"], strict=True):
        assert set(floor.split(" | ")) <= set(re.findall(r"\w+", row))


def test_the_other_examples_are_valid(tmp_path):
    for page in ("data", "results", "operations", "forecast"):
        assert all(plan_of(block).model_fields_set for block in blocks(f"docs/{page}.md", "toml"))
    results = solve(
        plan_of("\n".join(blocks("docs/studies.md", "toml")), ROOT / "examples" / "reserves")
    )
    assert results.reserves and results.exchange
    (tmp_path / "report.html.j2").write_text(blocks("docs/results.md", "jinja")[0])
    check_report(plan_of('report.templates = "."', tmp_path).report)


def shell(page, folder, **variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks(page, "sh"))
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=folder,
        env=os.environ | variables | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture
def examples(tmp_path):
    return shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("*.db", "report*")
    )


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    said = shell("docs/tutorial.md", tmp_path)
    assert "Liability 2025: number of claims" in said and "starts from what was placed" in said
    assert len(list(tmp_path.glob("board/*/report.pdf"))) == 1
    printed = subprocess.check_output(
        [sys.executable, "-c", blocks("docs/tutorial.md", "python")[0]], cwd=tmp_path
    )
    assert 0 < float(printed) <= 300_000


@pytest.mark.slow
def test_the_studies(examples):
    printed = shell("docs/studies.md", examples)
    assert all(
        title in printed
        for title in (
            "Life reserves",
            "Exchange of risk",
            "Monte Carlo",
            "Mortality basis",
            "Dismissal limits",
        )
    )


@pytest.mark.slow
def test_wisconsin_from_its_files_to_the_report(examples, real_data):
    assert "Stored 6,258 rows" in shell(
        "examples/wisconsin/README.md", examples / "wisconsin", DATA=str(real_data)
    )
    html = (examples / "wisconsin" / "report" / "report.html").read_text(encoding="utf-8")
    words = re.sub(r"<[^>]*>", " ", html)
    results = json.loads((examples / "wisconsin" / "report" / "results.json").read_bytes())
    refunded = sum(x["margin"] > 0 for x in results["refunds"]["policies"]["contracts"].values())
    assert refunded > 500 and f"largest of {refunded} contracts" in words
    assert not re.search(r"\bnan\b", words, re.IGNORECASE)
