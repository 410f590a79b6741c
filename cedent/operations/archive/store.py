"""One plan's runs in the archive. Every change is one transaction, and writers take turns."""

import json
import secrets
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, get_args

import sqlalchemy as sa

from cedent.data.database.connection import (
    create_file,
    dialect_of,
    parse_url,
    sqlite_file,
    transaction,
    waiting_for,
)
from cedent.data.database.faults import locked
from cedent.errors import DamagedError, DataError, InputError
from cedent.fit.estimates import Estimates
from cedent.operations.archive.fingerprints import Snapshot
from cedent.operations.archive.schema import (
    DELIVERIES,
    FILES,
    REVISION,
    RUNS,
    SCHEDULES,
    VERSIONS,
    migrate,
    revision_of,
)
from cedent.outputs import REPORT_FILES, restore
from cedent.plan import Plan
from cedent.results.results import Results
from cedent.words import listed

State = Literal["sent", "refused", "unknown", "deferred"]
_KEY = "archive.url"
# Every run has these, whatever its version; a PDF it may lack.
_ALWAYS = ("report.html", "report.xlsx", "results.json", "plan.json", "fits.json")
_LOCK_SECONDS = 20.0  # cedent itself holds the archive only while it writes one run
_ONE_WRITER = {
    "postgresql": "SELECT 1 FROM pg_advisory_xact_lock(19491961)",
    "mysql": "SELECT GET_LOCK(CONCAT('cedent', MD5(DATABASE())), {seconds})",
}


def now() -> str:
    """Return the present time in UTC, as the archive stores it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def new_run_id() -> str:
    """Return a run's id: the time, and four random digits."""
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def require_room(connection: sa.Connection, name: str, content: bytes) -> None:
    """Refuse what is too long for MariaDB, which would hang up as in an outage."""
    if dialect_of(connection) == "mysql":
        needed = 2 * len(content) + 1000  # the driver may send each byte as two
        if needed > connection.exec_driver_sql("SELECT @@max_allowed_packet").scalar_one():
            raise DataError(
                f"{_KEY}: {name} is too large for this server, so nothing was stored. Raise "
                f"its max_allowed_packet above {needed:,}."
            )


def _damaged(run: "Run", name: str, fault: str) -> DamagedError:
    return DamagedError(
        f"{_KEY}: run {run.id} is damaged: its {name} {fault}. Other runs can still be used. "
        "Restore the archive from a backup, or make a new run with `cedent run`."
    )


@dataclass(frozen=True)
class Run:
    """One stored run: what it was calculated from, and who approved it."""

    id: str
    created: str
    title: str
    year: int | None
    plan_fingerprint: str
    data_fingerprint: str
    code_version: str
    approved_by: str | None = None
    approved: str | None = None
    despite: str | None = None  # the codes of the warnings that were overruled to release it
    despite_by: str | None = None

    @property
    def inputs(self) -> tuple[str, str, str]:
        """The digests of its plan, its data and its code."""
        return self.plan_fingerprint, self.data_fingerprint, self.code_version


@dataclass(frozen=True)
class Delivered:
    """How the delivery of a run to one recipient stands."""

    recipient: str
    state: State
    detail: str
    changed: str


def _delivered(row: sa.RowMapping) -> Delivered:
    """Read a delivery's entry. A damaged state must not pass for a mail that is yet to be sent."""
    entry = Delivered(*(row[name] for name in Delivered.__dataclass_fields__))
    if entry.state in get_args(State):
        return entry
    return replace(entry, state="unknown", detail="its entry in the archive is damaged")


class Archive:
    """Stores and reads one plan's runs, with their files, approvals and deliveries."""

    def __init__(self, plan: Plan) -> None:
        self._url = parse_url(plan.archive.url.get_secret_value(), plan.folder, _KEY)
        self._name, self._reports = plan.name, plan.folder / "reports"

    @contextmanager
    def _writing(self) -> Iterator[sa.Connection]:
        create_file(self._url, _KEY)
        with transaction(self._url, True, _KEY, _LOCK_SECONDS) as connection:
            dialect = dialect_of(connection)
            if lock := _ONE_WRITER.get(dialect):
                with waiting_for(self._url):
                    if not connection.exec_driver_sql(lock.format(seconds=_LOCK_SECONDS)).scalar():
                        raise locked(self._url, _KEY)
            migrate(connection)
            if lock is None and dialect != "sqlite":  # any database locks a row that is written
                connection.execute(VERSIONS.update().values(version_num=REVISION))
            yield connection

    def _read(self, query: sa.Executable) -> list[sa.RowMapping]:
        """Makes no archive where there is none, but does bring an older one up to date."""
        if (file := sqlite_file(self._url)) is not None and not file.exists():
            return []
        with (
            transaction(self._url, False, _KEY, _LOCK_SECONDS) as connection,
            waiting_for(self._url),
        ):
            if (revision := revision_of(connection)) in (None, REVISION):
                return list(connection.execute(query).mappings()) if revision else []
        with self._writing() as connection:
            return list(connection.execute(query).mappings())

    @property
    def _runs(self) -> sa.Executable:
        columns = (RUNS.c[name] for name in Run.__dataclass_fields__)
        return sa.select(*columns).where(RUNS.c.plan == self._name).order_by(RUNS.c.number.desc())

    def runs(self) -> list[Run]:
        """List the plan's runs, the newest first."""
        return [Run(**row) for row in self._read(self._runs)]

    def latest(self) -> Run | None:
        """Return the plan's newest run, if it has one."""
        return next(iter(self.runs()), None)

    def find(self, name: str) -> Run:
        """Find a run by its id, by a start or an end that no other has, or by "latest"."""
        if not (runs := self.runs()):
            raise InputError("the archive has no run of this plan yet. Make one with `cedent run`.")
        found = [run for run in runs if run.id.startswith(name) or run.id.endswith(f"-{name}")]
        if name != "latest" and (len(found) != 1 or not name):
            known = listed(run.id for run in found or runs)
            raise InputError(f"{name!r} names no single run. Choose from: latest, {known}.")
        return runs[0] if name == "latest" else found[0]

    def store(
        self,
        run: Run,
        files: Mapping[str, bytes],
        plan: Snapshot,
        fits: Mapping[str, Estimates],
        force: bool,
    ) -> Run:
        """Store a run. If another has just stored the same inputs, return that one instead."""
        estimates = {key: found.model_dump_json() for key, found in fits.items()}
        contents = {**files, **{f"plan/{name}": content for name, content in plan.files.items()}}
        contents |= {
            "plan.json": json.dumps(plan.values).encode(),
            "fits.json": json.dumps(estimates).encode(),
        }
        with self._writing() as connection:
            runs = [Run(**row) for row in connection.execute(self._runs).mappings()]
            if runs and (runs[0].id == run.id or (runs[0].inputs == run.inputs and not force)):
                return runs[0]
            connection.execute(RUNS.insert().values(plan=self._name, **asdict(run)))
            for name, content in contents.items():
                require_room(connection, name, packed := zlib.compress(content))
                connection.execute(FILES.insert().values(run=run.id, name=name, content=packed))
        return run

    def files(self, run: Run, names: Collection[str] = REPORT_FILES) -> dict[str, bytes]:
        """Return those of the named files that a run has, each checked against its checksum."""
        return self._files(run, FILES.c.name.in_(names))

    def _files(self, run: Run, which: sa.ColumnElement[bool]) -> dict[str, bytes]:
        rows = self._read(FILES.select().where(FILES.c.run == run.id, which).order_by(FILES.c.name))
        found = {}
        for row in rows:
            try:
                found[row["name"]] = zlib.decompress(row["content"])
            except (zlib.error, TypeError):
                raise _damaged(run, row["name"], "fails its checksum") from None
        return found

    def file(self, run: Run, name: str) -> bytes:
        """Return a file that the run must have."""
        if (content := self.files(run, [name]).get(name)) is None:
            raise _damaged(run, name, "is missing")
        return content

    def require_whole(self, run: Run) -> None:
        """Read all of a run's files, and raise `DamagedError` if one is changed or missing."""
        found = self._files(run, sa.true())
        for name in (name for name in _ALWAYS if name not in found):
            raise _damaged(run, name, "is missing")

    def damage(self, run: Run) -> str | None:
        """Say what is damaged in a run. None if it is whole."""
        try:
            self.require_whole(run)
        except DamagedError as error:
            return str(error)
        return None

    def results(self, run: Run) -> Results:
        """Return the results that a run stored."""
        return Results.model_validate_json(self.file(run, "results.json"))

    def snapshot(self, run: Run) -> Snapshot:
        """Return the plan that a run stored, with the files that it named."""
        found = self._files(run, FILES.c.name.like("plan/%"))
        values = json.loads(self.file(run, "plan.json"))
        return Snapshot(values, {name.removeprefix("plan/"): x for name, x in found.items()})

    def fits(self, run: Run) -> dict[str, Estimates]:
        """Return a run's fitted parameters, under the digests of what they were fitted to."""
        stored = json.loads(self.file(run, "fits.json"))
        return {key: Estimates.model_validate_json(text) for key, text in stored.items()}

    def unpack(self, run: Run) -> list[Path]:
        """Return the report's files in reports/ beside the plan, restored if gone or changed."""
        self.restore(run)
        return [self._reports / run.id / name for name in self.report_names(run)]

    def restore(self, run: Run) -> list[Path]:
        """Write those files in reports/ that are gone or changed, and return their paths."""
        return restore(self._reports / run.id, self.files(run))

    def report_names(self, run: Run) -> list[str]:
        """List the report's files that the run holds. It may have been made without a PDF."""
        rows = self._read(sa.select(FILES.c.name).where(FILES.c.run == run.id))
        return [name for name in REPORT_FILES if name in {row["name"] for row in rows}]

    def approve(self, run: Run, by: str, despite: str = "") -> Run:
        """Record a run's approval, and the warnings that it overrules. An earlier record stands."""
        own = RUNS.update().where(RUNS.c.id == run.id)
        with self._writing() as connection:
            pending = own.where(RUNS.c.approved.is_(None))
            connection.execute(pending.values(approved_by=by, approved=now()))
            if despite:
                held = own.where(RUNS.c.despite.is_(None))
                connection.execute(held.values(despite=despite, despite_by=by))
        return self.find(run.id)

    def deliveries(self) -> dict[str, list[Delivered]]:
        """Return the state of every delivery, by run."""
        own = sa.select(RUNS.c.id).where(RUNS.c.plan == self._name)
        query = (
            DELIVERIES.select().where(DELIVERIES.c.run.in_(own)).order_by(DELIVERIES.c.recipient)
        )
        found: dict[str, list[Delivered]] = {}
        for row in self._read(query):
            found.setdefault(row["run"], []).append(_delivered(row))
        return found

    def mark(
        self,
        run: Run,
        recipient: str,
        state: State,
        detail: str = "",
        unless: Collection[State] = (),
    ) -> bool:
        """Record a delivery's state, unless it has one of those. Says whether it was recorded."""
        entry = Delivered(recipient, state, detail[:500], now())
        return self._record(run, entry, lambda found: found is None or found.state not in unless)

    def exchange(self, run: Run, seen: Delivered | None, entry: Delivered) -> bool:
        """Record a delivery, unless its entry has changed since it was seen. Says which."""
        return self._record(run, entry, lambda found: found == seen)

    def _record(self, run: Run, entry: Delivered, may: Callable[[Delivered | None], bool]) -> bool:
        own = (DELIVERIES.c.run == run.id, DELIVERIES.c.recipient == entry.recipient)
        with self._writing() as connection:
            row = connection.execute(DELIVERIES.select().where(*own)).mappings().first()
            if not may(None if row is None else _delivered(row)):
                return False
            connection.execute(DELIVERIES.delete().where(*own))
            connection.execute(DELIVERIES.insert().values(run=run.id, **asdict(entry)))
        return True

    def served_until(self, at_least: datetime | None = None) -> datetime:
        """Return the time up to which no scheduled run is owed. It starts at the first call."""
        own = SCHEDULES.c.plan == self._name
        with self._writing() as connection:
            stored = connection.scalar(sa.select(SCHEDULES.c.served_until).where(own)) or now()
            try:
                until = max(filter(None, (datetime.fromisoformat(stored), at_least)))
            except (TypeError, ValueError):
                raise DamagedError(
                    f"{_KEY}: the archive is damaged: archive_schedules holds no time. Restore it "
                    "from a backup, or delete this plan's row in that table."
                ) from None
            until = until.astimezone(UTC)
            connection.execute(SCHEDULES.delete().where(own))
            text = until.isoformat(timespec="seconds")
            connection.execute(SCHEDULES.insert().values(plan=self._name, served_until=text))
        return until
