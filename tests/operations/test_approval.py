"""A run whose paper says not to rely on it reaches nobody, unless somebody overrules that."""

import json
import subprocess
import sys
import zlib

import pytest
import sqlalchemy as sa
from mailing import BOOK, CEO
from support import QUICK, cedent, invoke, stored_run

from cedent import load_plan
from cedent.errors import InputError
from cedent.operations.archive.schema import FILES
from cedent.operations.archive.store import Archive

# The layer is expected to pay 5 * 100 / e = 184 a year.
SLIP = "\n[programmes.in_force.lines.a]\nlayers = [{ priority = 100, premium = 2 }]\n"
CODE = "premium_below_expected_loss"


def plan_file(folder, mailbox, delivery="", slip=SLIP):
    path = folder / "plan.toml"
    path.write_text(QUICK + BOOK + f'folder = "board"\n{delivery}' + mailbox.section + slip)
    return path


@pytest.mark.parametrize("delivery", ["", "automatic = true"])
def test_it_is_held_back_until_somebody_overrules_its_warnings(tmp_path, mailbox, delivery):
    run = stored_run(load_plan(path := plan_file(tmp_path, mailbox, delivery)))
    for command in (["approve"], ["deliver"], ["deliver", "--resend", CEO]):
        with pytest.raises(InputError, match=rf"(?s)not to rely on it.*{CODE}.*--despite-warnings"):
            invoke(command[0], path, run.id, *command[1:])
    assert not mailbox.received and not (tmp_path / "board").exists()
    (listed,) = json.loads(invoke("runs", path, "--json"))
    assert (listed["approved"], listed["held_for"]) == (None, CODE)
    assert "is held back" in invoke("runs", path)

    invoke("approve", path, run.id, "--by", "Ada", "--despite-warnings")
    invoke("approve", path, run.id, "--by", "Bob", "--despite-warnings")
    (listed,) = json.loads(invoke("runs", path, "--json"))
    assert [listed[x] for x in ("despite", "despite_by", "held_for")] == [CODE, "Ada", None]
    assert f"Ada released run {run.id} despite" in invoke("runs", path)
    invoke("deliver", path, run.id)
    assert "Do not rely on this paper" in mailbox.to(CEO)[0].get_body().get_content()


def test_the_flag_records_nothing_of_a_sound_run(tmp_path, mailbox):
    stored_run(plan := load_plan(path := plan_file(tmp_path, mailbox, slip="")))
    invoke("approve", path, "latest", "--despite-warnings")
    assert Archive(plan).latest().approved and Archive(plan).latest().despite is None


@pytest.mark.parametrize("kind", ["sqlite", "postgres", "mariadb"])
def test_an_approval_of_the_first_format_overrules_nothing(tmp_path, mailbox, new_database, kind):
    url = new_database(kind)
    path = plan_file(tmp_path, mailbox, slip=f'\n[archive]\nurl = "{url}"\nname = "a"')
    archive = Archive(load_plan(path))
    run = archive.approve(stored_run(load_plan(path)), "The board")
    results = json.loads(archive.file(run, "results.json"))
    results["warnings"] = [{"code": "missing_years", "message": "a: none in 2020.", "mend": "", "subject": "a"}]  # fmt: skip
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        stored = FILES.update().where(FILES.c.name == "results.json")
        connection.execute(stored.values(content=zlib.compress(json.dumps(results).encode())))
        for column in ("despite", "despite_by"):
            connection.exec_driver_sql(f"ALTER TABLE archive_runs DROP COLUMN {column}")
        connection.exec_driver_sql("UPDATE archive_version SET version_num = '0001'")
    with pytest.raises(InputError, match="missing_years"):
        invoke("deliver", path, run.id)
    assert archive.latest() == run and not mailbox.received
    invoke("approve", path, run.id, "--by", "Ada", "--despite-warnings")
    found = archive.latest()
    assert (found.approved_by, found.approved) == ("The board", run.approved)
    assert (found.despite, found.despite_by) == ("missing_years", "Ada")
    invoke("deliver", path, run.id)
    assert "released by Ada" in mailbox.to(CEO)[0].get_body().get_content()


@pytest.mark.slow
def test_a_flow_says_that_it_holds_a_report_back_and_a_poll_says_so_once(tmp_path, mailbox):
    path = plan_file(tmp_path, mailbox, "automatic = true")
    script = """
import sys
from cedent.flows.server import prefect_server
with prefect_server():
    from cedent.flows.annual_plan import annual_plan
    for trigger in ("poll", "poll", "yearly"):
        print("ended", annual_plan(sys.argv[1], trigger=trigger, return_state=True).name)
"""
    printed = subprocess.check_output([sys.executable, "-Pc", script, path], text=True)
    ends = [x.split()[1] for x in printed.splitlines() if x.startswith("ended ")]
    assert ends == ["Failed", "Completed", "Failed"]
    mail = load_plan(path).mail
    told = mailbox.to(mail.operator or mail.sender)
    assert len(told) == len(mailbox.received) == 2
    assert all("held back" in x.get_body().get_content() for x in told)
    done = cedent("run", path, "--out", tmp_path / "out", status=2)
    assert "held back" in done.stderr and (tmp_path / "out" / "board.pdf").exists()
    assert len(mailbox.received) == 2 and not (tmp_path / "board").exists()
