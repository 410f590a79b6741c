"""The commands as a user runs them. None of these starts Prefect."""

import json
import sqlite3
import subprocess
import sys

import pytest
import typer
from pytest import approx
from support import SCHMITTER, cedent, invoke

from cedent.cli.main import app
from cedent.errors import InputError


def imports_of(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cedent.cli", *arguments],
        capture_output=True,
        text=True,
    )
    modules = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    return done, modules


def test_every_command_has_a_short_option_for_help():
    def paths(command, *path):
        yield path
        for name, inner in getattr(command, "commands", {}).items():
            yield from paths(inner, *path, name)

    every = list(paths(typer.main.get_command(app)))
    assert {(), ("import",), ("study", "agents")} <= set(every)
    for path in every:
        assert "-h, --help" in invoke(*path, "-h")


def test_help_is_light():
    done, modules = imports_of("--help")
    assert "solve" in done.stdout and "typer" in modules
    assert not modules & {"prefect", "scipy", "pandas"}


def test_solve_prints_json_alone_and_needs_neither_prefect_nor_matplotlib():
    done, modules = imports_of(
        "solve", str(SCHMITTER), "--json", "--warnings", "--set", "target.w=3e-7"
    )
    results = json.loads(done.stdout, parse_constant=lambda name: pytest.fail(name))
    assert results["format"] == 2
    assert results["programmes"]["optimum"]["price"] == approx(5_841_796)
    assert results["lines"]["motor"]["perils"]["all"]["frequency"]["h"] is None
    assert "through_the_top" in done.stderr
    assert "scipy" in modules and not modules & {"prefect", "matplotlib"}


def test_from_init_to_solve(tmp_path):
    plan = tmp_path / "plan.toml"
    steps = [
        line.split()[1:]
        for line in invoke("init", tmp_path).splitlines()
        if line.startswith("  cedent")
    ]
    claims, _, checked = (invoke(*step) for step in steps[:3])
    rows = len((tmp_path / "claims.csv").read_text().splitlines()) - 1
    assert f"Stored {rows:,} rows" in claims and "2016" in claims
    assert "can be used" in checked and "fitted pareto" in checked and "synthetic" in checked
    assert "Nothing was changed" in invoke(*steps[0])
    assert "What to buy" in invoke("solve", plan)
    # Every commented example in the plan is valid too.
    lines = plan.read_text().splitlines()
    start = lines.index("# A line can be stated instead of fitted:")
    examples = [line[2:] for line in lines[start:] if line.startswith("# [") or " = " in line]
    plan.write_text("\n".join(lines[:start] + examples))
    assert "Fleet" in invoke("solve", plan, "--set", "target.budget=1e6")
    with pytest.raises(InputError, match="exists already"):
        invoke("init", tmp_path)


def test_the_demo_overwrites_nothing(tmp_path):
    (tmp_path / "insurer.db").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        invoke("demo", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["insurer.db"]


DATA = '[data]\nurl = "sqlite:///{}.db"\n[lines.motor]\nxl = {{ loading = 0.3 }}\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (
            DATA.format("full").replace("loading", "loding"),
            ["lines.motor.xl", "'loding'", "Did you mean 'loading'"],
        ),
        (DATA.format("full").replace("0.3", "-0.3"), ["lines.motor.xl.loading", "-0.3"]),
        (
            DATA.format("full") + "[target]\nw = 1e-7\nbudget = 5",
            ["target", "budget and w", "Keep one"],
        ),
        (DATA.format("full"), ["lines.motor", "table claims", "import its claims"]),
        (DATA.format("missing"), ["data.url", "missing.db", "cedent import"]),
        (DATA.format("empty"), ["table claims is missing or empty", "cedent import"]),
        ("title = 'nothing'", ["nothing to calculate"]),
    ],
    ids=[
        "unknown key",
        "negative loading",
        "two targets",
        "no claims",
        "no database",
        "empty database",
        "empty plan",
    ],
)
def test_a_wrong_plan_exits_2_before_prefect_starts(tmp_path, plan, words):
    (tmp_path / "plan.toml").write_text(plan)
    (tmp_path / "empty.db").touch()
    with sqlite3.connect(tmp_path / "full.db") as database:
        database.execute(
            "CREATE TABLE claims AS SELECT 'fire' AS line, 1.0 AS amount, 2020 AS year"
        )
    before = set(tmp_path.iterdir())
    done, modules = imports_of("run", str(tmp_path / "plan.toml"))
    assert done.returncode == 2 and "prefect" not in modules and "Traceback" not in done.stderr
    assert all(word in done.stderr for word in words), done.stderr[-500:]
    assert set(tmp_path.iterdir()) == before


def test_a_run_leaves_all_reading_and_fitting_to_the_flow(tmp_path, monkeypatch):
    class ReachedError(Exception):
        pass

    def reached(*_):
        raise ReachedError

    # The line that is looked for comes late in a long table.
    with sqlite3.connect(tmp_path / "full.db") as database:
        database.execute("CREATE TABLE claims (line TEXT, amount REAL, year INTEGER)")
        rows = [("fire", 1.0, 2020)] * 1500 + [("motor ", 1.0, 2020)]
        database.executemany("INSERT INTO claims VALUES (?, ?, ?)", rows)
    (tmp_path / "plan.toml").write_text(DATA.format("full"))
    monkeypatch.setattr("cedent.stages.extract", None)
    monkeypatch.setattr("cedent.stages.gather", None)
    monkeypatch.setattr("cedent.cli.running._through_prefect", reached)
    with pytest.raises(ReachedError):
        invoke("run", tmp_path / "plan.toml")


@pytest.mark.slow
def test_wrong_arguments_exit_2():
    assert "cedent init" in cedent("check", "no-such-plan.toml", status=2).stderr
    assert "KEY=VALUE" in cedent("solve", SCHMITTER, "--set", "budget", status=2).stderr


def test_arguments_in_the_wrong_order_are_recognised(tmp_path):
    invoke("init", tmp_path)
    plan, claims = tmp_path / "plan.toml", tmp_path / "claims.csv"
    with pytest.raises(InputError, match="Name the plan first"):
        invoke("import", claims, "claims", plan)
    with pytest.raises(InputError, match="--map amount=Paid"):
        invoke("import", plan, "claims", claims, "--map", "Paid=amount")
    claims.write_text("Kind,Paid,year\nfire,1,2020\n")
    with pytest.raises(InputError, match="no column 'line', 'amount' among Kind, Paid"):
        invoke("import", plan, "claims", claims)


def test_a_name_cannot_redraw_the_terminal():
    output = invoke("solve", SCHMITTER, "--set", r'title="[red]x[/red] \u001b[2J :smile:"')
    assert "[red]x[/red] ?[2J :smile:" in output
