"""The synthetic demo as each release wrote it: it opens whole, runs again and compares."""

import json
import lzma
import shutil
from pathlib import Path

import pytest
from support import cedent

from cedent import Renewal, load_plan, stages
from cedent.operations.archive.store import Archive

FILES = {
    "0.1": ["report.html", "report.pdf", "report.xlsx", "results.json"],
    "0.2": ["board.pdf", "report.html", "report.pdf", "report.xlsx", "results.json"],
}
OF_TREATY = ("inuring", "event_limit", "loss_corridor")


def unpacked(version, folder):
    stored = Path(__file__).with_name(version)
    for packed in stored.glob("*.xz"):
        (folder / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    return Path(shutil.copy(stored / "plan.toml", folder))


@pytest.fixture
def path(tmp_path):
    return unpacked("0.1", tmp_path)


def lost(new, old, at=""):
    """Yield the place of every stored value that is no longer there."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in OF_TREATY and key not in new:  # a line's term is now its treaty's
                terms = new["proportional"]["treaty"]["terms"] if new["proportional"] else {}
                yield from lost(terms.get(key), value, f"{at}.{key}")
            else:
                yield from lost(new.get(key, "gone"), value, f"{at}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(new) == len(old):
        for place, pair in enumerate(zip(new, old, strict=True)):
            yield from lost(*pair, f"{at}[{place}]")
    elif new != old:
        yield at


@pytest.mark.parametrize("version", FILES)
def test_its_archive_and_its_tables_open_whole(version, tmp_path):
    plan = load_plan(unpacked(version, tmp_path))
    archive = Archive(plan)
    (run,) = archive.runs()
    files, results = archive.files(run), archive.results(run)
    assert sorted(files) == FILES[version]
    stored = json.loads(files["results.json"])
    superseded = {".against_in_force.saving", ".choices", ".format"}
    assert set(lost(json.loads(results.to_json()), stored)) <= superseded
    # What those fields said can still be read.
    saving = results.programmes["in_force"].price - results.against_in_force.same_risk.price
    assert stored["against_in_force"]["saving"] == pytest.approx(saving)
    assert all(x in stored["tail_frontier"] for x in stored.get("choices", {}).values())
    tables = stages.read(plan)
    assert (tables.claim_count, tables.fingerprint) == (45_618, run.data_fingerprint)


@pytest.mark.parametrize("version", FILES)
def test_its_results_gain_the_treaties_that_its_plan_states(version, tmp_path):
    plan = load_plan(unpacked(version, tmp_path))
    archive = Archive(plan)
    results = archive.results(archive.runs()[0])
    assert results.programmes["in_force"].programme.structure() == (
        plan.programme("in_force").structure()
    )
    assert len(results.table("treaties")) > 5


def test_no_layer_is_a_sliver_beneath_the_surplus_line(path):
    lines = Renewal(path).recommend().lines.values()
    tops = {(id(x), y.peril): y.priority + y.limit for x in lines for y in x.layers}
    starts = {(id(x), y.peril): y.priority for x in lines for y in reversed(x.layers)}
    assert len(tops) >= 3 and all(tops[key] >= 1.5 * starts[key] for key in tops)


@pytest.mark.slow
def test_it_runs_again_and_compares(path):
    path.write_text('analysis.forecast = "point"\n' + path.read_text())  # as that version had it
    assert "Stored as run" in cedent("run", path).stdout
    assert "the plan and the version of cedent have changed" in cedent("compare", path).stdout
    archive = Archive(load_plan(path))
    new, old = map(archive.results, archive.runs())
    # Only Liability has policy limits, whose treatment was corrected.
    moved = [
        x
        for x, line in old.lines.items()
        if line.expected_loss != pytest.approx(new.lines[x].expected_loss)
    ]
    assert moved == ["Liability"] and new.board and new.run.replaces == old.run.id


@pytest.mark.slow
def test_the_later_one_runs_again_and_compares(tmp_path):
    path = unpacked("0.2", tmp_path)
    assert "Stored as run" in cedent("run", path).stdout
    assert "the version of cedent has changed" in cedent("compare", path).stdout
