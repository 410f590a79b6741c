"""A damaged or locked archive, and output files that are lost, changed or cannot be written."""

import errno
import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa
from servers import wait_for
from support import QUICK, invoke, stored_run
from warehouses import run_sql

from cedent import load_plan, progress
from cedent.errors import DamagedError, DatabaseUnavailableError, OutputError
from cedent.operations.archive import store
from cedent.operations.archive.store import Archive
from cedent.outputs import write_whole

PLAN = f"""{QUICK}
[lines.a]
frequency = {{ mean = 5 }}
severity = {{ kind = "gamma", mean = 100, cv = 1 }}
[delivery]
folder = "board"
automatic = true
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


def change_a_byte(folder, run, name):
    with closing(sqlite3.connect(folder / "archive.db")) as connection, connection:
        own = f"run = '{run.id}' AND name = '{name}'"
        (content,) = connection.execute(f"SELECT content FROM archive_files WHERE {own}").fetchone()
        changed = content[:20] + bytes([content[20] ^ 4]) + content[21:]
        connection.execute(f"UPDATE archive_files SET content = ? WHERE {own}", [changed])


def test_damage_is_named_and_the_other_runs_stay_usable(path):
    first, second, third = (stored_run(load_plan(path), force=True) for _ in range(3))
    change_a_byte(path.parent, second, "report.pdf")
    for command in ("deliver", "restore"):
        with pytest.raises(DamagedError, match=rf"run {second.id} is damaged: its report\.pdf"):
            invoke(command, path, second.id)
    assert not (path.parent / "board").exists()
    gone = f"DELETE FROM archive_files WHERE run = '{second.id}' AND name LIKE 'r%'"
    run_sql(f"sqlite:///{path.parent / 'archive.db'}", gone)
    with pytest.raises(DamagedError, match=r"its results\.json is missing"):
        invoke("compare", path)
    with pytest.raises(DamagedError, match="is missing"):
        invoke("deliver", path, second.id)
    listed = invoke("runs", path, with_errors=True)
    assert listed.count("is damaged") == listed.count(f"{second.id} is damaged") == 1
    assert f"Run {third.id}" in invoke("compare", path, first.id, third.id)
    assert "sent now" in invoke("deliver", path, third.id)


@pytest.mark.parametrize(
    "harm",
    [
        lambda content: content[: len(content) // 2],
        lambda content: b"no database" + content[11:],
        lambda content: content.replace(b"code_version", b"code_vers1on"),
        lambda content: content.replace(b"CREATE TABLE", b"CREATE T\xc1BLE"),
        lambda content: content.replace(b"0003", b"0000"),
    ],
)
def test_a_damaged_file_is_called_so(path, harm):
    stored_run(load_plan(path))
    file = path.with_name("archive.db")
    file.write_bytes(harm(file.read_bytes()))
    with pytest.raises(DamagedError, match=r"archive(\.db)? is damaged.*from a backup"):
        invoke("runs", path)


def test_a_damaged_entry_is_not_taken_for_a_sound_one(path):
    run, archive = stored_run(load_plan(path)), Archive(load_plan(path))
    archive.mark(run, "a@example.com", "sent")
    archive.served_until()
    run_sql(
        f"sqlite:///{path.parent / 'archive.db'}",
        "UPDATE archive_deliveries SET state = 'sdnt'",
        "UPDATE archive_schedules SET served_until = '2026-1y-24'",
    )
    assert [entry.state for entry in archive.deliveries()[run.id]] == ["unknown"]
    with pytest.raises(DamagedError, match="archive_schedules"):
        archive.served_until()


@pytest.mark.parametrize(
    ("kind", "lock", "command"),
    [
        ("sqlite", "BEGIN EXCLUSIVE", ["runs"]),
        ("sqlite", "BEGIN; SELECT * FROM archive_runs", ["approve", "latest"]),
        ("postgres", "LOCK TABLE archive_runs", ["runs"]),
        ("postgres", store._ONE_WRITER["postgresql"], ["approve", "latest"]),
        ("mariadb", store._ONE_WRITER["mysql"].format(seconds=0), ["approve", "latest"]),
    ],
)
def test_a_lock_is_announced_waited_for_and_named(
    path, new_database, monkeypatch, caplog, kind, lock, command
):
    url, arguments = new_database(kind), [command[0], path, *command[1:]]
    path.write_text(f'{PLAN}[archive]\nurl = "{url}"\nname = "a"')
    run = stored_run(load_plan(path))
    with ThreadPoolExecutor() as pool:
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as holder:
            for statement in lock.split(";"):
                holder.exec_driver_sql(statement)
            monkeypatch.setattr(store, "_LOCK_SECONDS", 0.1)
            with pytest.raises(DatabaseUnavailableError, match="is locked by another program"):
                invoke(*arguments)
            monkeypatch.setattr(store, "_LOCK_SECONDS", 60)
            monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.2)
            waiting = pool.submit(invoke, *arguments)
            wait_for(lambda: "which another program may have locked" in caplog.text, 30)
        assert run.id in waiting.result()


def test_missing_and_changed_outputs_are_restored(path, caplog):
    run, archive = stored_run(load_plan(path)), Archive(load_plan(path))
    reports, board = (path.parent / name / run.id for name in ("reports", "board"))
    assert invoke("restore", path, run.id).count(str(reports)) == 5 and not board.exists()
    invoke("deliver", path, run.id)
    (reports / "report.xlsx").write_text("my notes")
    assert {x.name: x.read_bytes() for x in archive.unpack(run)} == archive.files(run)
    (kept,) = reports.glob("report.changed-*.xlsx")
    assert kept.read_text() == "my notes" and kept.name in caplog.text
    (board / "report.pdf").unlink()
    assert invoke("restore", path, "latest").split()[4:] == [str(board / "report.pdf")]
    assert (board / "report.pdf").read_bytes() == archive.file(run, "report.pdf")
    assert "as they were stored" in invoke("restore", path, "latest")


OLD = {"report.html": b"old", "report.pdf": b"old", "report.xlsx": b"old"}
NEW = {"report.html": b"new", "results.json": b"new", "report.xlsx": b"new" * 1000}


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_failed_write_names_its_path(tmp_path):
    write_whole(tmp_path, OLD)
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OutputError) as error:
            write_whole(tmp_path, NEW)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"cannot write {tmp_path / 'report.xlsx'}: File too large" in str(error.value)
    assert held(tmp_path) == OLD


@pytest.mark.parametrize(
    ("name", "end"), [("report.xlsx", 0), ("report.pdf", 0), ("report.xlsx", 1)]
)
def test_a_file_that_is_open_on_windows_leaves_the_files_of_one_run(
    tmp_path, monkeypatch, name, end
):
    write_whole(tmp_path, OLD)
    replace, refusals = os.replace, [PermissionError(errno.EACCES, "used by another process")]

    def as_on_windows(*ends):
        if ends[end] == tmp_path / name and refusals:
            raise refusals.pop()
        replace(*ends)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(OutputError, match=f"{name}: used by another process. Close any program"):
        write_whole(tmp_path, NEW, absent=["report.pdf"])
    assert held(tmp_path) == OLD
    write_whole(tmp_path, NEW, absent=["report.pdf"])
    assert held(tmp_path) == NEW
