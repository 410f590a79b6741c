"""`cedent run` and `cedent demo`, on the temporary Prefect server."""

import json
import os
import shutil
from pathlib import Path

from support import SCHMITTER, cedent

from cedent import load_plan, solve

FILES = ["report.html", "report.pdf", "report.xlsx", "results.json"]


def processes_marked(mark):
    """Those that inherited this text in their environment."""
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [environment.parent.name] if mark.encode() in environment.read_bytes() else []
        except OSError:
            continue
    return found


def test_the_demo_gives_what_solve_gives_and_leaves_no_process(tmp_path):
    done = cedent("demo", tmp_path, env=os.environ | {"MARK": str(tmp_path)})
    assert processes_marked(f"MARK={tmp_path}") == []
    assert "synthetic data" in done.stdout and "What to buy" in done.stdout
    assert "Resampling" in done.stderr
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    if os.name == "posix":
        assert {(tmp_path / name).stat().st_mode & 0o777 for name in (*FILES, "insurer.db")} == {
            0o600
        }
    stored = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    solved = json.loads(solve(load_plan(tmp_path / "plan.toml"), full=True).to_json())
    assert stored == solved | {"run_id": stored["run_id"]}
    assert (
        len(stored["lines"]) >= 4
        and stored["data"]["last_year"] - stored["data"]["first_year"] == 9
    )


def test_run_prints_json_alone(tmp_path):
    folder = shutil.copytree(SCHMITTER.parent, tmp_path / "book")
    done = cedent("run", folder / "plan.toml", "--json", "--out", tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == FILES
    assert json.loads(done.stdout) == json.loads((tmp_path / "out" / "results.json").read_bytes())
