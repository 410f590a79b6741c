"""The docs' examples work, and no warning or link is missing from them."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import QUICK, ROOT, plan_of

from cedent import Renewal, solve
from cedent.notices.catalogue import GRAVITY, KINDS
from cedent.report.render import check_report
from cedent.starters.folders import write_demo, write_starter

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```",
        (ROOT / page).read_text(encoding="utf-8"),
        re.MULTILINE | re.DOTALL,
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings}


def says(words):
    return words in " ".join(TEXT.split())


def test_every_warning_is_listed():
    used = {kind.code for kind in KINDS.values() if GRAVITY[kind.code] != "question"}
    assert len(used) > 30 and {code for code in used if f"`{code}`" not in TEXT} == set()


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?(.*?)\)", page.read_text(encoding="utf-8")):
            target = page.parent / (file or page.name)
            assert target.exists() and (not anchor or anchor in anchors(target)), (page, anchor)


@pytest.mark.slow
def test_the_examples_of_the_plan_work_together(tmp_path):
    write_demo(tmp_path)
    examples = [
        x for page in ("plan", "treaties", "refunds") for x in blocks(f"docs/{page}.md", "toml")
    ]
    results = solve(plan_of(QUICK + "\n".join(examples), tmp_path))
    assert results.programmes["recommended"].shortfall_probability <= 0.001
    assert list(results.programmes) == [
        "gross",
        "in_force",
        "Stop loss only",
        "European",
        "Usual",
        "optimum",
        "recommended",
        "best_quotes",
    ]
    assert all(refund.expected > 0 for refund in results.refunds.values())


def test_the_worked_refund():
    fleet = solve(plan_of(blocks("docs/refunds.md", "toml")[0])).refunds["fleet"]
    assert fleet.expected == pytest.approx(30_000) and fleet.beta * 200_000 > 0.8 * 260_000
    assert says(
        f"a beta of {fleet.beta:.3f}. There is then a refund in {100 * fleet.probability:.0f} % of "
        f"all years. For the claims of 2025 it would have been {fleet.past[0].refund:,.0f}."
    )


def test_the_worked_optimum():
    claims = {"frequency": {"mean": 10}, "max_loss": 20e6}
    claims["severity"] = {"kind": "pareto", "threshold": 500e3, "alpha": 2}
    lines = {"a": claims | {"xl": {"loading": 0.2}}, "b": claims | {"xl": {"loading": 0.4}}}
    renewal = Renewal({"target": {"budget": 925_000, "measure": "variance"}, "lines": lines})
    for pair in ((1.5e6, 1.5e6), (1e6, 2e6), (750e3, 3e6)):
        terms = {x: {"layers": [{"priority": y}]} for x, y in zip("ab", pair, strict=True)}
        found = renewal.evaluate({"lines": terms})
        assert found.price == pytest.approx(925_000)
        assert says(" | ".join(f"{x:,.0f}" for x in (*pair, found.standard_deviation)))
    programmes = renewal.solve().programmes
    assert says(f"the standard deviation is {programmes['gross'].standard_deviation:,.0f}.")
    priorities = [x.perils["all"].priority for x in programmes["optimum"].lines.values()]
    assert priorities == pytest.approx([1e6, 2e6])


def test_the_worked_forecast(tmp_path):
    plan, *files = write_starter(tmp_path)
    results = Renewal(plan, *map(pd.read_csv, files)).solve()
    peril, both = results.lines["Liability"].perils["all"], results.forecast.programmes
    losses = (both["recommended"].point.var_99_5, both["recommended"].predictive.var_99_5)
    assert says(f"has {results.data.claims:,} liability claims")
    assert says(f"| {peril.frequency.mean:.0f} | {peril.forecast.claims:.0f} | | h |")
    assert says(f"| h | {peril.frequency.h:.0f} | {peril.forecast.h:.0f} |")
    assert says(" | ".join(f"{x / 1e6:.1f}m" for x in losses)), losses


@pytest.mark.slow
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
    results = solve(plan := plan_of(QUICK + "\n".join(blocks("docs/solvency.md", "toml"))))
    rows = re.findall(r"^\| ([^|]+) \| [^|]+ \| (\d+\.\d{3}) \| (\d+\.\d{3}) \|$", TEXT, re.M)
    for column, name in enumerate(("gross", "in_force"), 1):
        stated, own = {x[0]: float(x[column]) for x in rows}, results.programmes[name]
        motor, fire, x = stated.pop("Motor"), stated.pop("Property"), own.solvency
        joined = 3e6 * (motor**2 + fire**2 + motor * fire / 2) ** 0.5
        assert x.premium_reserve == pytest.approx(joined, abs=3000)
        lost = own.reinsurers[0].loss_given_default if own.reinsurers else 3e6 / 2
        found = [x.premium_reserve, x.scenarios["windstorm"], x.catastrophe, x.non_life, lost]
        found += [x.default, x.bscr, x.adjustment, x.scr, x.own_funds, 1e6 * x.ratio]
        assert [round(figure / 1e6, 3) for figure in found] == list(stated.values())
    released = own.lines["Property"].layers[0].capital_released.first_year
    assert f"releases {released / 1e6:.3f} of capital" in TEXT
    assert results.programmes["recommended"].solvency.ratio >= 1.5
    free = {"appetite.largest_loss": [], "change.keep_tops": False}
    free |= {"programmes.in_force.lines.Property.layers[0].assumed": True}
    assert 1.5 <= Renewal(plan).with_changes(free).recommend().solvency.ratio < 1.6


@pytest.mark.slow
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
    found = Renewal(plan | {"inflation": 0}, frame).evaluate(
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
    for page in ("data", "results", "operations", "forecast", "board", "accounts"):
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
    assert "Placed and proposed" in said and (tmp_path / "statement/statement-Beta.pdf").exists()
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
