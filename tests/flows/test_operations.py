"""Schedules, faults and re-runs, against the services of docker/compose.yaml as plain processes."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pandas as pd
import pytest
import sqlalchemy as sa
import yaml
from servers import Mailbox, Relay, database, free_port, processes_marked, wait_for
from support import QUICK, ROOT, cedent, command, load, pareto_claims, stored_run
from warehouses import run_sql

from cedent import load_plan, solve
from cedent.operations.archive.accounts import Accounts
from cedent.operations.archive.store import Archive

pytestmark = pytest.mark.slow
SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
AUTH, BOARD = "admin:letmein", "board@example.com"
PLAN = f"""title = "Synthetic {{x}}"\nyear = 2021\ninflation = 0\n{QUICK}
[data]
url = "${{DATA_URL}}"
[archive]
url = "${{ARCHIVE_URL}}"
name = "NAME"
[target]
budget = 900
[lines.a]
xl = {{ loading = 0.3 }}
max_loss = 200_000
[lines."{{b}}"]
quota_share = {{ loading = 0.1 }}
max_loss = 100_000
"""
AUTOMATIC = f'[delivery]\nrecipients = ["{BOARD}"]\nautomatic = true\n'


@contextmanager
def started(arguments, **options):
    with subprocess.Popen(arguments, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise


@contextmanager
def service(name, ports, given, arguments=(), **options):
    """Its command, environment and health check, moved to loopback; `given` replaces variables."""

    def local(text):
        text = re.sub(r"\$\{PREFECT_AUTH.*\}", AUTH, text).replace("0.0.0.0", "127.0.0.1")
        return re.sub(
            "4200|8080", lambda x: str(ports[x[0]]), text.replace("//prefect:", "//127.0.0.1:")
        )

    own, path = SERVICES[name], f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = (
        os.environ
        | {key: local(value) for key, value in own["environment"].items()}
        | given
        | {"PATH": path}
    )
    with started([*map(local, own["command"]), *arguments], env=env, **options) as process:

        def healthy():
            assert process.poll() is None
            check = list(map(local, own["healthcheck"]["test"][1:]))
            return subprocess.run(check, env=env, capture_output=True).returncode == 0

        wait_for(healthy)
        yield process


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port = free_port()
    with database("postgres", None) as url:
        given = {
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": url.replace("psycopg", "asyncpg"),
            "PREFECT_UI_STATIC_DIRECTORY": str(tmp_path_factory.mktemp("ui") / "static"),
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
        }
        address = f"http://127.0.0.1:{port}/api"
        with (
            service("prefect", {"4200": port}, given),
            httpx.Client(base_url=address, auth=tuple(AUTH.split(":")), timeout=60) as api,
        ):
            api.database = sa.create_engine(url, poolclass=sa.NullPool)
            yield api


class Company:
    def __init__(self, folder, server):
        self.folder, self.path, self._server = folder, folder / "plan.toml", server
        folder.mkdir(exist_ok=True)
        self.write()

    def write(self, extra=""):
        self.path.write_text(PLAN.replace("NAME", self.folder.name) + extra)

    def import_claims(self, factor=1.0):
        rows = [
            pd.DataFrame(pareto_claims(seed, h=20, line=line))
            for seed, line in enumerate(["a", "{b}"])
        ]
        rows[0].loc[0, "amount"] *= factor
        pd.concat(rows).to_csv(self.folder / "claims.csv", index=False)
        load(load_plan(self.path), "claims", self.folder / "claims.csv", "replace")

    @property
    def archive(self):
        return Archive(load_plan(self.path))

    def whole_runs(self):
        archive = self.archive
        runs = archive.runs()
        assert all(
            len(archive.files(run)) == 5 and archive.results(run).run.id == run.id for run in runs
        )
        return runs

    def flow_runs(self, state=None):
        found = self._server.post("flow_runs/filter", json={"sort": "START_TIME_ASC"}).json()
        return [
            x
            for x in found
            if x["parameters"]["plan_path"] == str(self.path) and state in (None, x["state_type"])
        ]

    def serving(self, *others, port=None, settings=(), **options):
        ports = {"4200": port or self._server.base_url.port, "8080": free_port()}
        given = {
            key: os.environ.get(key, "") for key in ("DATA_URL", "ARCHIVE_URL", "SMTP_PASSWORD")
        }
        given |= {"PREFECT_RUNNER_POLL_FREQUENCY": "2", **dict(settings)}
        return service("cedent", ports, given, others, cwd=self.folder, **options)

    def deployment(self, trigger):
        flow = "settlement" if trigger == "settle" else "annual-plan"
        name = f"deployments/name/{flow}/{self.folder.name}-{trigger}"
        return self._server.get(name).json().get("id")

    def owe_runs(self):
        """As if nothing had been served for 200 days."""
        self.archive.served_until()
        since = (datetime.now(UTC) - timedelta(days=200)).isoformat()
        run_sql(os.environ["ARCHIVE_URL"], f"UPDATE archive_schedules SET served_until = '{since}'")

    def request(self, trigger="manual", **fields):
        path = f"deployments/{self.deployment(trigger)}/create_flow_run"
        return self._server.post(path, json=fields).raise_for_status().json()["id"]


@pytest.fixture
def company(tmp_path, server, new_database, monkeypatch):
    for name in ("DATA_URL", "ARCHIVE_URL"):
        url = sa.make_url(new_database("postgres"))
        monkeypatch.setenv(
            name, url.set(password=url.password or "db-secret").render_as_string(False)
        )
    monkeypatch.setenv("PREFECT_API_URL", str(server.base_url).rstrip("/"))
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", AUTH)
    monkeypatch.setenv("MARK", str(tmp_path))
    found = Company(tmp_path, server)
    found.import_claims()
    yield found
    wait_for(lambda: not processes_marked(f"MARK={tmp_path}"), seconds=15)


def test_the_compose_file_and_the_image(server):
    assert httpx.post(server.base_url.join("flow_runs/filter")).status_code == 401
    assert [port for own in SERVICES.values() for port in own.get("ports", ())] == [
        "127.0.0.1:4200:4200"
    ]
    assert all("healthcheck" in own for own in SERVICES.values())
    recipe = (ROOT / "docker" / "Dockerfile").read_text()
    copied = {
        name
        for line in re.findall(r"^COPY (?!--)(.*) \S+$", recipe, re.MULTILINE)
        for name in line.split()
    }
    allowed = re.findall(
        r"^!(.*)", (ROOT / "docker" / "Dockerfile.dockerignore").read_text(), re.MULTILINE
    )
    assert copied == set(allowed) and all((ROOT / name).exists() for name in copied)
    assert re.findall(r"^USER (.*)", recipe, re.MULTILINE) == ["1000"]


def test_run_and_run_again(company, server):
    def run(*options):
        return json.loads(cedent("run", company.path, "--json", *options).stdout)

    first = run()
    assert first["run"]["refitted"] == ["a", "{b}"]
    unchanged = cedent("run", company.path, "--out", company.folder / "out")
    assert f"Nothing has changed since run {first['run']['id']}" in unchanged.stdout
    assert json.loads((company.folder / "out" / "results.json").read_bytes()) == first
    assert run("--force") | {"run": None} == first | {"run": None}
    company.import_claims(factor=50)
    revised = run()
    assert revised["run"]["refitted"] == ["a"] and len(revised["run"]["changes"]["data"]) == 1
    assert revised | {"run": None} == json.loads(
        solve(load_plan(company.path), full=True).to_json()
    )
    html = (company.folder / "reports" / revised["run"]["id"] / "report.html").read_text()
    assert (
        "What changed since the last run" in html
        and f"replaces that of run {revised['run']['replaces']}" in html
    )
    *_, last = flow_runs = company.flow_runs("COMPLETED")
    # It is the flow that finds nothing changed, so that call has a flow run and stores none.
    assert (len(flow_runs), len(company.whole_runs())) == (4, 3)

    def told(what):
        return server.post(
            f"{what}/filter", json={"flow_runs": {"id": {"any_": [last["id"]]}}}
        ).json()

    wait_for(
        lambda: (
            {"Fitting a", "Unchanged: {b}", "Publishing the run"}
            <= {x["name"] for x in told("task_runs")}
        ),
        30,
    )
    assert "The recommended programme has a price of" in told("artifacts")[0]["data"]
    logs = server.post("logs/filter", json={}).json()
    assert logs and "db-secret" not in json.dumps([logs, flow_runs, told("task_runs"), revised])


def test_a_fault_that_only_the_flow_finds_is_shown_and_not_mailed(company, mailbox):
    company.write(
        mailbox.section + "[programmes.p.lines.a]\nlayers = [{ priority = 9, rate = 0.1 }]"
    )
    assert "lines.a.premium" in cedent("run", company.path, status=2).stderr
    assert company.flow_runs("FAILED") and not company.archive.runs() and not mailbox.received


def test_two_runs_at_once_store_one_and_send_it_once(company, mailbox):
    company.write(AUTOMATIC + mailbox.section)
    arguments, quiet = (
        command("run", company.path),
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE},
    )
    with started(arguments, **quiet) as one, started(arguments, **quiet) as other:
        errors = [process.communicate()[1] for process in (one, other)]
    assert one.returncode == other.returncode == 0, errors
    assert len(company.whole_runs()) == len(mailbox.to(BOARD)) == 1


def interrupt(company, number, stage):
    # A shell's background job ignores Ctrl-C, and would pass that on to the command.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with started(
        command("run", company.path, "--force"), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        next(line for line in process.stderr if stage in line)
        os.killpg(process.pid, number) if number == signal.SIGINT else process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode in (128 + number, -number)
    company.whole_runs()
    wait_for(lambda: not processes_marked(f"MARK={company.folder}"), seconds=15)


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda x: x.name
)
def test_a_signal_leaves_the_archive_whole_and_the_next_run_able_to_finish(
    company, number, monkeypatch
):
    for stage in ("Resampling", "Writing the report", "Storing the run"):
        interrupt(company, number, stage)
    with monkeypatch.context() as temporary_server:
        temporary_server.delenv("PREFECT_API_URL")
        interrupt(company, number, "Optimising")
    before = len(company.whole_runs())
    cedent("run", company.path, "--force")
    assert len(company.whole_runs()) == before + 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda x: x.name)
def test_a_signal_while_prefect_sets_up_a_task_is_no_failure(company, number):
    # Prefect's own clean-up raises a ValueError there.
    script = f"""
import signal
from prefect import task_engine
from cedent.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
task_engine.collect_task_run_inputs_sync = lambda _: signal.raise_signal({number})
main()
"""
    done = subprocess.run(
        [sys.executable, "-Pc", script, "run", company.path], capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr and done.returncode == 128 + number
    assert [x["state_type"] for x in company.flow_runs()] == ["CRASHED"]
    assert company.whole_runs() == []


def test_a_kill_while_the_mail_goes_out_leaves_it_unknown(company, mailbox):
    company.write(AUTOMATIC + mailbox.section)
    with started(
        command("run", company.path), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        mailbox.after_data = lambda _: process.kill()
        process.wait()
    mailbox.after_data = lambda _: None
    assert (
        f"unknown whether the mail to {BOARD} went out"
        in cedent("run", company.path, status=1).stderr
    )
    assert len(mailbox.to(BOARD)) == 1


def test_the_database_and_the_mail_server_go_away_and_come_back(company, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", Mailbox.PASSWORD)
    mailbox, urls = (
        Mailbox(company.folder),
        {x: sa.make_url(os.environ[x]) for x in ("DATA_URL", "ARCHIVE_URL")},
    )
    company.write(AUTOMATIC + mailbox.section)
    with Relay(urls["DATA_URL"].port) as relay:
        env = os.environ | {
            x: url.set(port=relay.port, query={"sslmode": "disable"}).render_as_string(False)
            for x, url in urls.items()
        }
        with started(
            command("run", company.path), env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process:
            next(line for line in process.stderr if "Starting Prefect" in line)
            relay.cuts = [
                b"One row for each claim",
                b"One row for each claim",
                b"INSERT INTO archive_files",
            ]
            next(line for line in process.stderr if "Delivering" in line)
            assert not relay.cuts and not mailbox.received
            wait_for(lambda: company.archive.latest().approved)
            with mailbox:
                process.communicate()
    assert process.returncode == 0 and len(company.whole_runs()) == len(mailbox.to(BOARD)) == 1


def yearly(moment):
    return f'[schedule]\ncron = "{moment.minute} {moment.hour} {moment.day} {moment.month} *"\nyears_ahead = 1\n'


def test_a_scheduled_run_fires_and_a_failed_one_tells_the_operator(company, mailbox, server):
    due = datetime.now(UTC) + timedelta(seconds=90)
    company.write(yearly(due) + AUTOMATIC + mailbox.section)
    other = Company(company.folder / "subsidiary", server)
    with company.serving(other.path):
        other.request()
        wait_for(
            lambda: (
                mailbox.to(BOARD)
                and company.flow_runs("COMPLETED")
                and other.flow_runs("COMPLETED")
            )
        )
        assert [run.year for run in company.whole_runs()] == [due.year + 1]
        assert [run.year for run in other.whole_runs()] == [2021]
        company.path.write_text(company.path.read_text().replace("budget", "budgte"))
        company.request()
        (notice,) = wait_for(lambda: mailbox.to("operator@example.com"))
    assert "Did you mean 'budget'" in notice.get_content()


def test_the_operator_hears_of_a_plan_that_no_longer_names_one(company, mailbox):
    company.write(mailbox.section)
    text = company.path.read_text()
    mishaps = {
        "is not valid TOML": lambda: company.path.write_text(text.replace("900", "9'00")),
        "unknown key 'prot'": lambda: company.path.write_text(text.replace("port =", "prot =")),
        "cannot read": company.path.unlink,
    }
    with company.serving():
        for earlier, (reason, happen) in enumerate(mishaps.items()):
            happen()
            company.request()
            (notice,) = wait_for(lambda n=earlier: mailbox.to("operator@example.com")[n:])
            assert reason in notice.get_content()


def test_a_run_that_fell_due_while_everything_was_down_is_made_on_restart(company):
    now = datetime.now(UTC)
    due = now - timedelta(days=2)
    company.write(yearly(due))
    company.owe_runs()
    with company.serving():
        wait_for(lambda: company.flow_runs("COMPLETED"))
    assert [run.year for run in company.whole_runs()] == [due.year + 1]
    with company.serving():
        waiting = wait_for(lambda: company.flow_runs("SCHEDULED"))
    assert min(datetime.fromisoformat(x["expected_start_time"]) for x in waiting) > now
    assert len(company.flow_runs()) == len(waiting) + 1


def test_the_served_settlement_stores_the_placed_years_statement(company):
    placed = "year = 2020\nlines.a.layers = [{ priority = 2000, premium = 5000 }]"
    company.write(f'[schedule]\nsettle = "0 6 15 1,4,7,10 *"\n[programmes.placed]\n{placed}')
    with company.serving():
        wait_for(lambda: company.deployment("settle"))
        company.request("settle")
        wait_for(lambda: company.flow_runs("COMPLETED"))
    (found,) = Accounts(load_plan(company.path)).statements(2020, "placed")
    claims = pd.DataFrame(pareto_claims(0, h=20)).query("year == 2020").amount
    assert found.treaties[0].recovered == round((claims - 2000).clip(lower=0).sum(), 2) > 0
    assert len([*company.folder.glob("reports/statement-2020-*/statement.xlsx")]) == 1


def test_polling_runs_when_the_data_has_changed(company):
    cedent("run", company.path)
    company.write('[schedule]\npoll = "* * * * *"\n[report]\ncompany = "Half edited"')
    with company.serving():
        wait_for(lambda: len(company.flow_runs("COMPLETED")) > 1)
        assert len(company.whole_runs()) == 1
        company.import_claims(factor=2)
        wait_for(lambda: len(company.whole_runs()) == 2 and not company.flow_runs("RUNNING"))


def test_serve_outlasts_the_prefect_server_and_makes_up_for_what_it_missed(
    company, mailbox, server
):
    now, log = datetime.now(UTC), company.folder / "log"
    due = now - timedelta(days=2)
    company.write(f'{yearly(due)}poll = "0 0 29 2 *"\n{mailbox.section}')
    impatient = {"PREFECT_CLIENT_MAX_RETRIES": "0", "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    mailbox.replies["RCPT"] = ["451 Greylisted"]
    with (
        Relay(server.base_url.port) as relay,
        log.open("w") as file,
        company.serving(port=relay.port, settings=impatient, stdout=file, stderr=file) as process,
    ):
        wait_for(lambda: "Serving." in log.read_text())
        relay.down = True
        (notice,) = wait_for(lambda: mailbox.to("operator@example.com"))
        assert "Prefect server does not answer" in notice.get_content()
        # Meanwhile polls pile up, the yearly run falls due, and a deployment is lost.
        times = [(now - timedelta(hours=hours)).isoformat() for hours in range(1, 6)]
        states = ({"type": "SCHEDULED", "state_details": {"scheduled_time": x}} for x in times)
        latest, *earlier = polls = [company.request("poll", state=state) for state in states]
        with server.database.begin() as connection:
            marked = "UPDATE flow_run SET auto_scheduled = true WHERE id::text = ANY(%(ids)s)"
            connection.exec_driver_sql(marked, {"ids": polls})
        company.owe_runs()
        server.delete(f"deployments/{company.deployment('manual')}").raise_for_status()
        refused = relay.refused
        wait_for(lambda: relay.refused > refused + 10)
        relay.down = False
        completed = wait_for(lambda: (found := company.flow_runs("COMPLETED"))[1:] and found)
        assert {x["parameters"]["trigger"] for x in completed} == {"poll", "yearly"}
        assert latest in {x["id"] for x in completed} and company.deployment("manual")
        assert {x["id"] for x in company.flow_runs("CANCELLED")} == set(earlier)
        assert len(mailbox.received) == 1 and process.poll() is None
        relay.down = True
        wait_for(lambda: log.read_text().count("No run can start") == 2)
    said = log.read_text()
    assert "Traceback" not in said and process.returncode == 0, said
    assert f"-{due:%m-%d %H:%M} (UTC)" in said and "451 Greylisted" in said


def test_a_damaged_run_gives_way_to_a_new_one(company):
    damaged = stored_run(load_plan(company.path))
    run_sql(os.environ["ARCHIVE_URL"], "UPDATE archive_files SET content = substr(content, 2)")
    poll = (
        f"from cedent.flows.annual_plan import *; annual_plan({str(company.path)!r}, False, 'poll')"
    )
    subprocess.run([sys.executable, "-Pc", poll], check=True)
    assert company.archive.runs() == [damaged]  # only new data makes a poll calculate
    done = cedent("run", company.path)
    assert f"run {damaged.id} is damaged" in done.stderr and "Stored as run" in done.stdout
    new, _ = company.archive.runs()
    assert company.archive.damage(new) is None


def test_a_missing_server_and_a_wrong_account_are_named(company):
    env = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    assert "prefect server start" in cedent("run", company.path, env=env, status=1).stderr
    env = os.environ | {"PREFECT_API_AUTH_STRING": "admin:wrong"}
    for name in ("run", "serve"):
        assert "status 401" in cedent(name, company.path, env=env, status=1).stderr


def test_serve_waits_for_a_server_that_is_down_at_its_start(company, mailbox, server):
    company.write(mailbox.section)
    log = company.folder / "log"
    with Relay(server.base_url.port) as relay, log.open("w") as file:
        relay.down = True
        env = os.environ | {
            "PREFECT_API_URL": f"http://127.0.0.1:{relay.port}/api",
            "PREFECT_CLIENT_MAX_RETRIES": "0",
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        }
        with started(command("serve", company.path), env=env, stdout=file, stderr=file) as process:
            (notice,) = wait_for(lambda: mailbox.to("operator@example.com"))
            assert "Prefect server does not answer" in notice.get_content()
            assert not company.deployment("manual")
            # The server then drops out once more, just as the runner connects to its events.
            relay.cuts, relay.down = [b"/api/events/in"] * 3, False
            wait_for(lambda: "Serving." in log.read_text())
            assert log.read_text().count("No run can start") == 2
            company.request()
            wait_for(lambda: company.flow_runs("COMPLETED"))
    said = log.read_text()
    assert "Traceback" not in said and process.returncode == 0, said


def test_dask_gives_the_same_results(company, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "processes": True,
        "n_workers": 1,
    }
    monkeypatch.delenv("MARK")  # multiprocessing keeps a helper for as long as pytest lives
    with distributed.LocalCluster(**options) as cluster:
        company.write(f'[execution]\ndask = "{cluster.scheduler_address}"')
        found = json.loads(cedent("run", company.path, "--json").stdout)
        assert cluster.scheduler.n_tasks >= 7
    assert found | {"run": None} == json.loads(solve(load_plan(company.path), full=True).to_json())
