import os
import secrets
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, settings

import cedent.tasks  # noqa: F401  (switches Prefect's telemetry off, for child processes too)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SERVERS = {
    "postgres": ("CEDENT_TEST_POSTGRES", "postgresql+psycopg"),
    "mariadb": ("CEDENT_TEST_MARIADB", "mariadb+pymysql"),
}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CEDENT_TEST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr[-1]}"
    return report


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
    made = []

    def create(kind):
        name = f"cedent_test_{secrets.token_hex(6)}"
        if kind == "sqlite":
            return f"sqlite:///{tmp_path / name}.db"
        variable, driver = SERVERS[kind]
        if variable not in os.environ:
            pytest.skip(f"no {kind} server: set {variable} to its URL")
        url = sa.make_url(os.environ[variable]).set(drivername=driver)
        admin = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        with admin.connect() as connection:
            connection.exec_driver_sql(f"CREATE DATABASE {name}")
        made.append((admin, name + (" WITH (FORCE)" if kind == "postgres" else "")))
        return url.set(database=name).render_as_string(hide_password=False)

    yield create
    for admin, name in made:
        with admin.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name}")
