import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import command

PLAN = Path(__file__).with_name("plan.toml")


@contextmanager
def _serving(folder):
    plan = Path(shutil.copy(PLAN, folder))
    with subprocess.Popen(
        command("explore", plan),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # Tests that run in the background have Ctrl-C ignored, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            found = re.search(r"(http://127\.0\.0\.1:\d+)/\?token=(\S+)", process.stdout.readline())
            assert found, process.stderr.read()
            yield SimpleNamespace(
                process=process, plan=plan, url=found[0], origin=found[1], token=found[2]
            )
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One `cedent explore` for all tests that leave it running."""
    with _serving(tmp_path_factory.mktemp("explore")) as running:
        yield running


@pytest.fixture
def own_server(tmp_path):
    with _serving(tmp_path) as running:
        yield running
