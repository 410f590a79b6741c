import json
import random
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from pytest import approx
from support import QUICK, invoke, load, pareto_claims, plan_of, stored_run

from cedent import load_plan, solve, stages
from cedent.cycle.comparison.runs import Side, compare
from cedent.data.database.connection import transaction
from cedent.errors import DataError, InputError
from cedent.fit.checks.review import describe_lines
from cedent.fit.estimates import Estimates
from cedent.fit.past.gathering import gather
from cedent.fit.peril import fit_peril
from cedent.fit.reuse import fit_key
from cedent.operations.archive.fingerprints import Snapshot
from cedent.operations.archive.store import Archive
from cedent.report.formats import Formats
from cedent.report.topics import change_tables
from cedent.results.results import Results

PLAN = f"""year = 2021\n{QUICK}
inflation = 0
[data]
url = "sqlite:///claims.db"
[target]
budget = 900
[lines.a]
xl = {{ loading = 0.3 }}
max_loss = 200_000
fit = {{ index = "index.csv" }}
[lines.b]
quota_share = {{ loading = 0.1 }}
max_loss = 100_000
"""


def import_claims(path, factor=1.0):
    rows = pd.concat(
        [pd.DataFrame(pareto_claims(seed, h=20, line=line)) for seed, line in enumerate("ab")]
    )
    rows.loc[(rows.line == "a") & (rows.year == 2019), "amount"] *= factor
    rows.to_csv(path.parent / "claims.csv", index=False)
    load(load_plan(path), "claims", path.parent / "claims.csv", "replace")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "index.csv").write_text(
        "year,index\n" + "".join(f"{y},{y - 1950}\n" for y in range(2011, 2023))
    )
    (tmp_path / "plan.toml").write_text(PLAN)
    import_claims(tmp_path / "plan.toml")
    return tmp_path / "plan.toml"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgres", "mariadb"])
def test_runs_are_stored_whole_once_and_apart(kind, new_database, path):
    url = new_database(kind)
    plan, other = (
        load_plan(path, [f'archive={{ url = "{url}", name = "{name}" }}'])
        for name in ("one", "One")
    )
    archive = Archive(plan)
    assert archive.runs() == []
    with ThreadPoolExecutor() as pool:
        (first,) = set(pool.map(stored_run, [plan] * 3))
    forced = stored_run(plan, force=True)
    assert archive.runs() == [forced, first] and Archive(other).runs() == []
    assert archive.results(first).updated(run=None) == solve(plan)
    snapshot = archive.snapshot(first)
    assert snapshot == Snapshot.of(plan) and list(snapshot.files.values()) == [
        (path.parent / "index.csv").read_bytes()
    ]
    assert "claims.db" not in json.dumps(snapshot.values) and url not in json.dumps(snapshot.values)
    assert archive.find(first.id[-4:]) == first
    with pytest.raises(InputError, match="no single run"):
        archive.find("2")
    assert (
        archive.mark(first, "a@example.com", "unknown")
        and archive.approve(first, "Ü").approved_by == "Ü"
    )
    assert not archive.mark(first, "a@example.com", "sent", unless=["unknown"])
    assert archive.served_until(datetime(2100, 1, 1, tzinfo=UTC)) == archive.served_until()


def test_an_archive_of_the_first_format_opens_whole(tmp_path):
    shutil.copy(Path(__file__).with_name("format-1.sqlite"), tmp_path / "archive.db")
    (path := tmp_path / "plan.toml").write_text("")
    later, earlier = json.loads(invoke("runs", path, "--json"))
    assert (earlier["approved_by"], [x["state"] for x in earlier["deliveries"]]) == (
        "The board",
        ["sent"],
    )
    archive = Archive(load_plan(path))
    for run in archive.runs():
        files = archive.files(run)
        assert files["report.pdf"].startswith(b"%PDF") and len(files) == 4
        assert archive.results(run).model_dump(mode="json", exclude_unset=True) == json.loads(
            files["results.json"]
        )
        assert plan_of("").model_validate(archive.snapshot(run).values).lines and archive.fits(run)
    assert f"Run {later['id']}" in invoke("compare", path)


def test_an_archive_from_the_future_is_refused(path):
    stored_run(load_plan(path))
    with sqlite3.connect(path.parent / "archive.db") as connection:
        connection.execute("UPDATE archive_version SET version_num = '9999'")
    with pytest.raises(DataError, match="newer cedent"):
        invoke("runs", path)


def test_only_what_a_fit_reads_changes_its_key(path, monkeypatch):
    def keys(*overrides):
        plan = load_plan(path, overrides)
        return [fit_key(known) for known in gather(plan, stages.read(plan)).perils]

    def changed(*overrides):
        return [a != b for a, b in zip(before, keys(*overrides), strict=True)]

    before = keys()
    assert changed("target.budget=5", "lines.a.xl.loading=0.5") == [False, False]
    assert changed("lines.b.fit.threshold=1500") == [False, True]
    import_claims(path, 1 + 1e-9)
    assert changed() == [True, False]
    before = keys()
    (path.parent / "index.csv").write_text(
        (path.parent / "index.csv").read_text().replace(",71", ",75")
    )
    assert changed() == [True, False]
    monkeypatch.setattr("cedent.fit.reuse.code_version", lambda: "next")
    assert changed() == [True, True]


def test_stored_estimates_give_the_same_model_without_a_fit(path, monkeypatch):
    plan = load_plan(path, ["lines.b.frequency.h=1e300"])
    model = stages.fit(plan, stages.read(plan))
    monkeypatch.setattr("cedent.fit.peril._estimate", None)
    again = (
        fit_peril(x.experience, Estimates.model_validate_json(x.estimates.model_dump_json()))
        for x in model.perils
    )
    assert describe_lines(replace(model, perils=tuple(again))) == describe_lines(model)


@pytest.mark.slow
def test_compare_splits_a_change_between_data_and_plan(path):
    def risk(*overrides):
        return solve(load_plan(path, overrides)).programmes["recommended"].standard_deviation

    def compared(*runs):
        changes = json.loads(invoke("compare", path, *(run.id for run in runs), "--json"))
        return changes, next(x for x in changes["effects"] if x["figure"] == "standard_deviation")

    first, start = stored_run(load_plan(path)), risk()
    import_claims(path, 3)
    second, middle = stored_run(load_plan(path)), risk()
    third, end = stored_run(load_plan(path, ["target.budget=2000"])), risk("target.budget=2000")
    changes, effect = compared(third, first)
    assert (effect["data"], effect["plan"]) == approx((middle - start, end - middle))
    assert [(x["line"], x["year"], x["after"] / x["before"]) for x in changes["data"]] == [
        ("a", 2019, approx(3))
    ]
    assert changes["plan"] == [{"key": "target.budget", "before": "900", "after": "2000"}]
    assert {x["line"] for x in changes["parameters"]} == {"a"} and changes["treaties"]
    assert compared(first, second)[1]["plan"] == compared()[1]["data"] == 0
    assert "Due to the data" in invoke("compare", path, first.id, third.id)
    import_claims(path, 2)
    changes, effect = compared(first, third)
    assert effect["data"] is None and "no longer holds" in changes["unsplit"]


def test_compare_sees_a_change_of_reinstatements(path):
    first = stored_run(load_plan(path, ["lines.a.xl.reinstatements=[1.0, 1.0, 1.0, 1.0]"]))
    before = Side.stored(Archive(load_plan(path)), first)
    changed = before.results.model_dump()
    layer = changed["programmes"]["recommended"]["lines"]["a"]["layers"][0]
    layer["treaty"]["terms"]["reinstatements"] = [0.5]
    after = replace(before, results=Results.model_validate(changed))
    changes = compare(load_plan(path), before, after)
    (table,) = (x for x in change_tables.tables(changes, Formats()) if "treaties" in x.title)
    ((line, old, new),) = table.rows
    assert line == "a" and "4 reinstatements" in old and "(1 reinstatement at 50" in new


@pytest.mark.parametrize(
    ("moment", "year"),
    [
        ("2019-12-01T00:00Z", 2021),
        ("2021-09-30T22:29Z", 2021),
        ("2021-09-30T22:30Z", 2022),
        ("2024-02-01T00:00Z", 2024),
    ],
)
def test_the_plan_rolls_with_its_schedule(path, moment, year):
    schedule = '[schedule]\ncron = "30 0 1 10 *"\ntimezone = "Europe/Zurich"\nyears_ahead = 1\n'
    path.write_text(
        PLAN.replace("[data]", "[data]\nfirst_year = 2011\nlast_year = 2019") + schedule
    )
    plan = load_plan(path, as_of=datetime.fromisoformat(moment))
    assert (plan.year, plan.data.first_year, plan.data.last_year) == (year, year - 10, year - 2)


def test_a_file_beyond_mariadbs_packet_is_refused_by_name(new_database, path):
    url = new_database("mariadb")
    plan = load_plan(path, [f"archive.url={url}", "archive.name=large"])
    run, archive = stored_run(plan), Archive(plan)
    with transaction(sa.make_url(url)) as connection:
        packet = connection.exec_driver_sql("SELECT @@max_allowed_packet").scalar_one()
    noise, later = random.Random(1).randbytes(packet), replace(run, id="later")
    with pytest.raises(DataError, match=r"report\.pdf is too large .* max_allowed_packet"):
        archive.store(later, {"report.pdf": noise}, Snapshot.of(plan), {}, True)
    assert archive.runs() == [run]
    fitting = {"report.pdf": noise[: int(0.49 * packet)]}
    assert archive.files(archive.store(later, fitting, Snapshot.of(plan), {}, True)) == fitting
