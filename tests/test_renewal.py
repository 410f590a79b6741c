"""A fitted plan that is asked things, and the one pipeline behind it."""

import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import QUICK, SCHMITTER, load, pareto_claims

import cedent
from cedent import Renewal, stages
from cedent.errors import DataError, PlanError
from cedent.execution import InProcess

PLAN = f"""{QUICK}
inflation = 0
data = {{ url = "sqlite:///claims.db" }}
target = {{ budget = 3000 }}
[lines.a]
xl = {{ loading = 0.3 }}
max_loss = 50e3
[lines.b]
xl = {{ loading = 0.2 }}
max_loss = 50e3
[programmes.p]
lines.a = {{ retained_share = 0.7, loading = 0.1 }}
layers = [{{ members = ["a", "b"], priority = 2000, limit = 3000, aggregate_deductible = 1000 }}]
"""
CLAIMS = pd.concat([pd.DataFrame(pareto_claims(1)), pd.DataFrame(pareto_claims(2, line="b"))])
PORTFOLIO = pd.DataFrame(
    [(line, year, 90.0 + year % 7) for line in "ab" for year in range(2011, 2022)],
    columns=["line", "year", "exposure"],
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("renewal")
    (folder / "plan.toml").write_text(PLAN)
    for table, frame in (("claims", CLAIMS), ("portfolio", PORTFOLIO)):
        frame.to_csv(folder / f"{table}.csv", index=False)
        load(cedent.load_plan(folder / "plan.toml"), table, folder / f"{table}.csv")
    return folder / "plan.toml"


@pytest.fixture(scope="module")
def renewal(path):
    return Renewal(path)


@pytest.fixture(scope="module")
def results(path):
    return cedent.solve(cedent.load_plan(path))


def test_a_path_a_dict_a_dump_and_dataframes_all_give_the_results_of_solve(path, renewal, results):
    plan, values = cedent.load_plan(path), tomllib.loads(PLAN)
    del values["data"]
    assert renewal.solve() == results
    assert Renewal(plan.model_dump()).solve() == results
    assert Renewal(values, CLAIMS, PORTFOLIO.set_index(["line", "year"])).solve() == results
    # The table that is not handed in comes from the database.
    assert Renewal(plan, claims=CLAIMS.rename(columns={"amount": "Incurred"})).solve() == results


def test_evaluate_gives_what_solve_holds_for_the_programme(renewal, results):
    terms = tomllib.loads(PLAN)["programmes"]["p"]
    assert renewal.evaluate(terms) == results.programmes["p"]
    assert renewal.evaluate({}) == results.programmes["gross"]
    swept = {"lines": {"a": {"layers": ({"priority": np.int64(2000), "limit": None},)}}}
    assert renewal.evaluate(swept).lines["a"].layers[0].priority == 2000


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"lines": {"A": {"retained_share": 0.5}}}, "no line 'A'. Did you mean 'a'"),
        ({"line": {}}, "unknown key 'line'"),
        ({"lines": {"a": {"layers": [{"priority": 1, "peril": "fire"}]}}}, "no peril 'fire'"),
        ({"layers": [{"priority": 2000, "members": ["a", "c"]}]}, "no line or peril 'c'"),
        ({"lines": {"a": {"retained_share": 60}}}, "lines.a.retained_share: .*fraction"),
    ],
)
def test_a_wrong_programme_is_refused(renewal, terms, words):
    with pytest.raises(PlanError, match=words):
        renewal.evaluate(terms)


@pytest.mark.parametrize(
    ("changes", "refitted"),
    [
        ({"target.budget": 1000}, []),
        ({"target.w": 1e-5, "programmes.p.layers.0.priority": 3000}, []),
        ({"lines.b.fit.inflation": 0.03}, ["b"]),
        ({"data.first_year": 2013}, ["a", "b"]),
    ],
)
def test_changes_refit_only_what_they_bear_on(path, renewal, results, changes, refitted):
    changed = renewal.with_changes(changes)
    overrides = [f"{key}={value}" for key, value in changes.items()]
    assert changed.refitted == refitted
    assert changed.solve() == cedent.solve(cedent.load_plan(path, overrides)) != results
    assert renewal.plan == cedent.load_plan(path)


def test_a_change_of_the_target_neither_reads_nor_fits(renewal, monkeypatch):
    monkeypatch.setattr(stages, "extract", None)
    monkeypatch.setattr("cedent.fit.peril._estimate", None)
    assert renewal.with_changes({"target": None, "programmes.p": None}).plan.programmes == {}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"target.budgte": 1}, "Did you mean 'budget'"),
        ({"lines.A.xl.loading": 0.4}, "no line 'A'. Did you mean 'a'"),
        ({"lines.a.premuim": None}, "no such place"),
        ({"two words": 1}, "no key of a plan"),
    ],
)
def test_a_wrong_change_is_refused(renewal, changes, words):
    with pytest.raises(PlanError, match=words):
        renewal.with_changes(changes)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (CLAIMS.drop(columns="amount"), "DataFrame of claims: .*'amount'"),
        (CLAIMS.assign(amount=[np.nan, *CLAIMS.amount[1:]]), r"(?s)row 1\b.*amount"),
        (CLAIMS.assign(amount=[*CLAIMS.amount[1:], "much"]), rf"(?s)row {len(CLAIMS)}\b.*amount"),
        (CLAIMS.assign(amount=np.inf), "amount"),
        (CLAIMS[:0], "no rows"),
        ("claims.csv", "must be a pandas DataFrame"),
    ],
)
def test_a_dataframe_is_checked_as_a_file_is(path, frame, words):
    with pytest.raises(DataError, match=words):
        Renewal(path, claims=frame)


@pytest.mark.slow
def test_the_stages_hand_all_their_work_to_the_executor(path):
    names = []

    class Elsewhere(InProcess):
        """As a cluster would: what goes side by side travels by pickle."""

        def each(self, step, jobs):
            names.extend(job.name for job in jobs)
            return [pickle.loads(pickle.dumps(job.call))() for job in jobs]

    plan, executor = cedent.load_plan(path), Elsewhere()
    model = stages.fit(plan, stages.read_tables(plan, executor), executor)
    assert stages.calculate(model, executor, full=True) == cedent.solve(plan, full=True)
    assert {"Fitting a", "Resamples 1 to 20", "Stress: As modelled"} <= set(names)


def test_a_stated_plan_needs_no_data():
    assert Renewal(SCHMITTER).solve() == cedent.solve(cedent.load_plan(SCHMITTER))


def test_a_renewal_that_has_been_asked_can_be_pickled(renewal, results):
    terms = tomllib.loads(PLAN)["programmes"]["p"]
    assert renewal.evaluate(terms) == pickle.loads(pickle.dumps(renewal)).evaluate(terms)


def test_claims_of_a_misspelt_line_are_not_lost_in_silence(path):
    claims = CLAIMS.assign(line=["aa", *CLAIMS.line[1:]])
    with pytest.warns(UserWarning, match="aa"):
        found = Renewal(path, claims.set_index("line", drop=False).set_index("year", append=True))
    assert "line_not_in_plan" in {warning.code for warning in found.warnings}


def test_layers_that_overlap_are_refused_in_an_evaluation_too(renewal):
    twice = {"lines": {"a": {"layers": [{"priority": 2000, "limit": 3000}] * 2}}}
    with pytest.raises(cedent.errors.PlanError, match="200% of the part of a claim from 2,000"):
        renewal.evaluate(twice)
    meant = renewal.with_changes({"confirmed": ["the programme: layers overlap"]})
    assert len(meant.evaluate(twice).lines["a"].layers) == 2
