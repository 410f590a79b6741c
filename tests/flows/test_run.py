"""`cedent run` and `cedent demo`, on the temporary Prefect server."""

import json
import os
import subprocess
import sys

import pytest
from servers import processes_marked
from support import cedent

from cedent import load_plan, solve

FILES = ["board.pdf", "report.html", "report.pdf", "report.xlsx", "results.json"]


@pytest.mark.slow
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
    # test_operations.py compares all fields, on a plan that takes less time.
    solved = json.loads(solve(load_plan(tmp_path / "plan.toml")).to_json())
    for field in ("programmes", "lines", "market", "quotes", "refunds", "solvency"):
        assert stored[field] == solved[field], field
    assert (
        len(stored["lines"]) >= 4
        and stored["data"]["last_year"] - stored["data"]["first_year"] == 9
    )


@pytest.mark.slow
def test_the_temporary_server_answers_no_other_user():
    script = """
import httpx
from cedent.flows.server import prefect_server
from prefect import get_client
with prefect_server(), get_client(sync_client=True) as client:
    print(httpx.post(f"{client.api_url}artifacts/filter").status_code, client.hello().status_code)
"""
    assert subprocess.check_output([sys.executable, "-Pc", script]).split() == [b"401", b"200"]
