"""The synthetic demo as version 0.1.0 wrote it: it opens whole, runs again and compares."""

import json
import lzma
import shutil
from pathlib import Path

import pytest
from support import cedent

from cedent import Renewal, load_plan, stages
from cedent.operations.archive.store import Archive

STORED = Path(__file__).with_name("demo")


@pytest.fixture
def path(tmp_path):
    for packed in STORED.glob("*.xz"):
        (tmp_path / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    return Path(shutil.copy(STORED / "plan.toml", tmp_path))


def holds(new, old):
    """Whether every stored value is still there. New fields may stand beside them."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_its_archive_and_its_tables_open_whole(path):
    plan = load_plan(path)
    archive = Archive(plan)
    (run,) = archive.runs()
    files, results = archive.files(run), archive.results(run)
    assert sorted(files) == ["report.html", "report.pdf", "report.xlsx", "results.json"]
    assert holds(json.loads(results.to_json()), json.loads(files["results.json"]))
    tables = stages.read(plan)
    assert (tables.claim_count, tables.fingerprint) == (45_618, run.data_fingerprint)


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
