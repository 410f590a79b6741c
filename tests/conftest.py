import os

# Before NumPy is loaded: BLAS's threads would only fight with the other workers for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from servers import Mailbox, database

import cedent.tasks  # noqa: F401  (switches Prefect's telemetry off, for child processes too)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CEDENT_TEST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr[-1]}"
    return report


def pytest_terminal_summary(terminalreporter, config):
    """List the skipped tests, which .ci/run then runs where it has all that they need."""
    if cache := getattr(config, "cache", None):
        skipped = "".join(f"{x.nodeid}\n" for x in terminalreporter.stats.get("skipped", ()))
        (cache.mkdir("skipped") / "tests").write_text(skipped, encoding="utf-8")


@pytest.fixture(scope="session", autouse=True)
def prefect_home(tmp_path_factory):
    """No test reaches the user's own Prefect profile or server."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("CEDENT_TEST_DATA", "no such folder"))
    if not folder.is_dir():
        pytest.skip("the public claims data is absent: set CEDENT_TEST_DATA to its folder")
    return folder.resolve()


@pytest.fixture
def new_database(tmp_path):
    """A function from "sqlite", "postgres" or "mariadb" to the URL of an empty database."""
    with ExitStack() as stack:
        yield lambda kind: stack.enter_context(database(kind, tmp_path))


@pytest.fixture
def mailbox(tmp_path, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", Mailbox.PASSWORD)
    with Mailbox(tmp_path) as box:
        yield box
