"""What several test files need."""

import math
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from cedent import Renewal, load_plan, solve, stages
from cedent.advice.advice import advise
from cedent.advice.cautions import cautions
from cedent.advice.choice import Baseline, choose, placement, poisson_rule
from cedent.advice.figures.programmes import describe_programme
from cedent.advice.figures.replay import Replay
from cedent.cli.main import app
from cedent.columns import TABLES
from cedent.data.files.reading import FileOptions
from cedent.data.imports.importing import import_file
from cedent.data.tables import Tables
from cedent.evaluation.evaluator import Evaluator
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.operations.archive.fingerprints import Snapshot, inputs_of
from cedent.operations.archive.store import Archive, Run, new_run_id, now
from cedent.optimise.objective import Objective
from cedent.outputs import REPORT_FILES
from cedent.plan.load import plan_from
from cedent.refunds.estimates import estimate_refunds
from cedent.results.runs import RunResult

ROOT = Path(__file__).parent.parent
SCHMITTER = ROOT / "examples" / "schmitter" / "plan.toml"
WISCONSIN = ROOT / "examples" / "wisconsin" / "plan.toml"
QUICK = "analysis = { simulated_years = 20000, resamples = 20, frontier_points = 12 }\n"
QUICK_PREDICTIVE = QUICK.replace(" }", ', forecast = "predictive" }')
# A synthetic book with price curves, whose margins and optima are known.
REFERENCE = """
[lines.motor]
frequency = { mean = 60, h = 40 }
severity = { kind = "pareto", threshold = 100_000, alpha = 1.8 }
max_loss = 100e6
quota_share = { loading = 0.12 }
xl = { loading = 0.20, risk_load = 0.1, power = 0.5 }
[lines.fire]
frequency = { mean = 200, h = 50 }
severity = { kind = "lognormal", mean = 60_000, cv = 6 }
max_loss = 30e6
quota_share = { loading = 0.15 }
xl = { loading = 0.15, risk_load = 0.1, power = 0.5 }
[lines.storm]
frequency = { mean = 2, h = 8 }
severity = { kind = "lomax", scale = 1e6, alpha = 1.3 }
max_loss = 200e6
xl = { loading = 0.25, risk_load = 0.1, power = 0.5 }
"""


def plan_of(text, folder=SCHMITTER.parent):
    return plan_from(tomllib.loads(text), folder)


def best_fit_plan(text, folder=SCHMITTER.parent):
    """A plan for claims at constant prices that takes the best fit, unless it says otherwise."""
    values = {"inflation": 0} | tomllib.loads(text)
    values["analysis"] = {"forecast": "point"} | values.get("analysis", {})
    return plan_from(values, folder)


def solved(text, full=False):
    return solve(plan_of(text), full)


def stated_programme(text, claims=None, name="p"):
    """The figures of one of a plan's programmes, or of "gross", by the evaluator alone."""
    model = stages.fit(best_fit_plan(text), claims and tables_of(claims))
    evaluator = Evaluator(model.plan, model.account)
    found = evaluator.stated(name)
    return describe_programme(found, evaluator, Replay(model), None)


def stated_warnings(text, name="p"):
    """The messages of the warnings about one programme's terms, by their codes."""
    model = stages.fit(plan_of(text), None)
    evaluator = Evaluator(model.plan, model.account)
    found = evaluator.stated(name)
    figures = describe_programme(found, evaluator, Replay(model))
    return {x.code: x.message for x in cautions(name, found, figures)}


def searched(plan, tables=None):
    """What the search alone finds, with its optimum and its recommendation as figures."""
    model = stages.fit(plan_of(plan) if isinstance(plan, str) else plan, tables)
    evaluator = Evaluator(model.plan, model.account)
    chosen = choose(evaluator)
    w, aim = chosen.point.w, chosen.objective
    aim = Objective("w", w, limits=aim.limits) if aim.anchor else aim
    optimum, best = (
        describe_programme(x, evaluator, Replay(model), w, aim)
        for x in (chosen.evaluation, chosen.recommended)
    )
    baseline = Baseline.of(chosen, evaluator)
    return SimpleNamespace(
        optimum=optimum,
        recommended=best,
        baseline=baseline,
        optimality=chosen.optimality(),
        placement=placement(chosen),
        poisson_rule=poisson_rule(baseline, evaluator),
        notices=list(chosen.notices()),
    )


def recommended(text):
    """The figures of what the search finds, with no frontier, quotes or other programmes."""
    return Renewal(plan_of(text)).recommend()


def weighed(text):
    """Results with the board's choices and reasons, but with no resamples or stresses."""
    model = stages.fit(plan_of(text), None)
    advice = advise(model, full=True)
    return stages.assemble(model, advice, estimate_refunds(model), stages.Robustness())


def schmitter(*overrides, full=False):
    return solve(load_plan(SCHMITTER, overrides), full)


def searched_schmitter(*overrides):
    return searched(load_plan(SCHMITTER, overrides))


def book_of(claims, severity, h=math.inf):
    return Book((Peril(Frequency(claims, h), severity),))


def tables_of(claims, portfolio=()):
    """As extraction would return them, from columns or rows."""
    frames = []
    for rows, columns in zip((claims, portfolio), TABLES.values(), strict=False):
        frame = pd.DataFrame(rows or None).reindex(columns=[column.name for column in columns])
        for column in columns:
            values = frame[column.name]
            if column.kind == "text":
                frame[column.name] = values.astype(object).fillna("").astype(str)
            elif column.kind == "date":
                frame[column.name] = pd.to_datetime(values)
            else:
                frame[column.name] = values.astype("int64" if column.kind == "year" else float)
        frames.append(frame)
    return Tables(frames[0].assign(count=1.0, single=True), frames[1], "test")


def fitted(text, claims, portfolio=(), folder=SCHMITTER.parent):
    return stages.fit(best_fit_plan(text, folder), tables_of(claims, portfolio))


def solved_on(text, claims, portfolio=(), full=False):
    model = fitted(text, claims, portfolio)
    return stages.calculate(model, stages.in_process(), full)


def pareto_claims(seed, claims=60, alpha=2.5, h=math.inf, years=range(2011, 2021), line="a"):
    """Synthetic claims: half uniform below 1,000, half Pareto above it."""
    rng = np.random.default_rng(seed)
    rates = claims * (np.ones(len(years)) if math.isinf(h) else rng.gamma(h, 1 / h, len(years)))
    year = np.repeat(list(years), rng.poisson(rates))
    large, small = 1 + rng.pareto(alpha, len(year)), rng.random(len(year))
    amount = 1000 * np.where(rng.random(len(year)) < 0.5, large, small)
    return {"line": line, "year": year, "amount": amount}


def load(plan, table, file, mode="new", constants=None, **headers):
    return import_file(plan, table, file, FileOptions(headers, constants or {}), mode)


def load_wisconsin(plan, data):
    line = {"line": "property"}
    claims = {"amount": "Claim", "contract_id": "PolicyNum"}
    load(plan, "claims", data / "wisconsin_claims.csv", constants=line, **claims)
    policies = {"exposure": "BCcov", "sum_insured": "BCcov", "contract_id": "PolicyNum"}
    load(plan, "portfolio", data / "wisconsin_policy_years.csv", constants=line, **policies)


def command(*arguments):
    return [sys.executable, "-P", "-m", "cedent.cli", *map(str, arguments)]


def cedent(*arguments, status=0, **options):
    done = subprocess.run(
        command(*arguments), capture_output=True, text=True, timeout=600, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def codes(results):
    return {warning.code for warning in results.warnings}


def invoke(*arguments, with_errors=False):
    """A command in this process. Its errors are raised, as they are to `main`."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output if with_errors else result.stdout


def stored_run(plan, force=False):
    """A run in the archive, made without Prefect and with a stand-in for each report."""
    snapshot, results = Snapshot.of(plan), solve(plan)
    run = Run(
        new_run_id(), now(), plan.title, results.year, *inputs_of(snapshot, stages.read(plan))
    )
    record = RunResult(
        id=run.id, created=run.created, code_version="", refitted=[], replaces=None, changes=None
    )
    files = {name: f"{name} of {run.id}".encode() for name in REPORT_FILES}
    files["results.json"] = results.updated(run=record).to_json().encode()
    return Archive(plan).store(run, files, snapshot, {}, force)


def lost_fields(new, old, at=""):
    """Yield the place of every stored value that is no longer there. A line's term is its treaty's."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in ("inuring", "event_limit", "loss_corridor") and key not in new:
                terms = new["proportional"]["treaty"]["terms"] if new["proportional"] else {}
                yield from lost_fields(terms.get(key), value, f"{at}.{key}")
            else:
                yield from lost_fields(new.get(key, "gone"), value, f"{at}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(new) == len(old):
        for place, pair in enumerate(zip(new, old, strict=True)):
            yield from lost_fields(*pair, f"{at}[{place}]")
    elif new != old:
        yield at
