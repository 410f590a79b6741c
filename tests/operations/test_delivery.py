import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from mailing import BOOK, CEO, CFO, approved
from servers import Mailbox
from support import QUICK, invoke, stored_run

from cedent import load_plan
from cedent.errors import DeliveryError, InputError, MailUnavailableError, PlanError
from cedent.operations.archive.store import Archive
from cedent.operations.delivery.sending import deliver


def test_a_report_waits_for_approval_and_goes_to_each_once(tmp_path, mailbox):
    (path := tmp_path / "plan.toml").write_text(QUICK + BOOK + 'folder = "board"' + mailbox.section)
    run = stored_run(load_plan(path))
    with pytest.raises(InputError, match="cedent approve"):
        invoke("deliver", path, run.id)
    assert not mailbox.received and not (tmp_path / "board").exists()
    invoke("approve", path, "latest", "--by", "The board")
    assert re.search(
        r"by The board, at 20\d\d-", invoke("approve", path, run.id, "--by", "Another")
    )
    assert invoke("deliver", path, run.id).count("sent now") == 3
    assert invoke("deliver", path, run.id).count("sent already") == 3
    assert [recipients for recipients, _ in mailbox.received] == [[CEO], [CFO]]
    (letter,) = mailbox.to(CEO)
    assert "The resolution proposed: The board resolves to buy" in letter.get_body().get_content()
    pdf = (tmp_path / "board" / run.id / "report.pdf").read_bytes()
    assert [x.get_content() for x in letter.iter_attachments()] == [pdf]
    assert "3 sent" in invoke("runs", path)


def test_two_deliveries_at_once_send_once(tmp_path, mailbox):
    plan = load_plan(approved(tmp_path, mailbox))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: deliver(plan, Archive(plan).latest()), range(4)))
    assert len(mailbox.to(CEO)) == len(mailbox.to(CFO)) == 1


def test_a_refused_recipient_is_reported_and_retried_alone(tmp_path, mailbox):
    path, mailbox.refused = approved(tmp_path, mailbox), {CEO}
    with pytest.raises(DeliveryError, match=rf"{CEO} was refused \(550 no such mailbox\)"):
        invoke("deliver", path, "latest")
    mailbox.refused, mailbox.after_data = set(), lambda _: "552 too large"
    with pytest.raises(DeliveryError, match="552 too large"):
        invoke("deliver", path, "latest")
    mailbox.after_data = lambda _: None
    invoke("deliver", path, "latest", "--to", CEO)
    assert [recipients for recipients, _ in mailbox.received] == [[CFO], [CEO], [CEO]]
    with pytest.raises(InputError, match=r"not among delivery\.recipients"):
        invoke("deliver", path, "latest", "--to", "stranger@example.com")


def test_where_it_is_unknown_the_operator_decides(tmp_path, mailbox):
    path, mailbox.after_data = approved(tmp_path, mailbox), lambda server: server.transport.abort()
    for _ in range(2):
        with pytest.raises(DeliveryError, match=f"unknown whether the mail to {CEO} went out"):
            invoke("deliver", path, "latest")
        mailbox.after_data = lambda _: None
    assert len(mailbox.received) == 2
    invoke("deliver", path, "latest", "--mark-sent", CEO, "--resend", CFO)
    invoke("deliver", path, "latest", "--resend", CFO)
    first, second = mailbox.to(CFO)
    assert len(mailbox.to(CEO)) == 1 and first["Message-ID"] == second["Message-ID"]


def test_the_mail_server_goes_away_and_comes_back(tmp_path, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", Mailbox.PASSWORD)
    path = approved(tmp_path, mailbox := Mailbox(tmp_path, "tls"))
    with pytest.raises(MailUnavailableError, match="nothing was sent"):
        invoke("deliver", path, "latest")
    with mailbox:
        invoke("deliver", path, "latest")
    assert len(mailbox.received) == 2


@pytest.mark.parametrize(
    ("security", "name", "edit", "words"),
    [
        ("starttls", "other.example.com", "", "not trusted"),
        ("tls", "other.example.com", "", "not trusted"),
        ("starttls", "127.0.0.1", "ca_file", "not trusted"),
        ("none", "127.0.0.1", "", "STARTTLS"),
        ("starttls", "127.0.0.1", "password", "refused the account"),
    ],
)
def test_nothing_goes_to_a_server_that_is_not_the_right_one(
    tmp_path, monkeypatch, security, name, edit, words
):
    monkeypatch.setenv("SMTP_PASSWORD", "wrong-pw" if edit == "password" else Mailbox.PASSWORD)
    with Mailbox(tmp_path, security, name) as mailbox:
        path = approved(tmp_path, mailbox)
        if edit == "ca_file":
            path.write_text(path.read_text().replace("ca_file", "# ca_file"))
        with pytest.raises(PlanError, match=words) as error:
            invoke("deliver", path, "latest")
    assert not mailbox.received and "-pw" not in str(error.value)


def test_a_revised_report_says_what_it_replaces(tmp_path, mailbox):
    path = approved(tmp_path, mailbox)
    first = Archive(load_plan(path)).latest()
    invoke("deliver", path, first.id, "--to", CEO)
    approved(tmp_path, mailbox, "capital = 900\n")
    invoke("deliver", path, "latest")
    revised, (new,) = mailbox.to(CEO)[1], mailbox.to(CFO)
    assert revised["Subject"].startswith("Revised") and first.id in revised.get_body().get_content()
    assert not new["Subject"].startswith("Revised")


@pytest.mark.parametrize(
    "title",
    [r"Zürich\r\nBcc: x@example.com", "=?utf-8?q?a=0D=0ABcc:_x@example.com?=", r"a\u2028Bcc: x"],
)
def test_a_title_cannot_inject_a_header(tmp_path, mailbox, title):
    invoke("deliver", approved(tmp_path, mailbox, f'title = "{title}"\n'), "latest")
    (letter,) = mailbox.to(CEO)
    assert (
        letter["Bcc"] is None
        and "Bcc" in letter["Subject"]
        and len(letter["Subject"].splitlines()) == 1
    )


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("${SMTP_PASSWORD}", "in-clear", "mail.password"),
        (CEO, r"a@example.com\nBcc: b@example.com", "delivery.recipients"),
    ],
)
def test_a_password_in_clear_and_a_crafted_address_are_refused(tmp_path, mailbox, old, new, key):
    (path := tmp_path / "plan.toml").write_text((BOOK + mailbox.section).replace(old, new))
    with pytest.raises(PlanError, match=key) as error:
        load_plan(path)
    assert "in-clear" not in str(error.value)


def test_a_server_that_takes_no_password_is_not_tried_again(tmp_path, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", Mailbox.PASSWORD)
    with (
        Mailbox(tmp_path, auth_exclude_mechanism=["LOGIN", "PLAIN"]) as mailbox,
        pytest.raises(PlanError, match="takes no plain password"),
    ):
        invoke("deliver", approved(tmp_path, mailbox), "latest")


@pytest.mark.parametrize(
    "names", [["board.pdf"], ["report.xlsx", "board.pdf", "report.xlsx", "results.json"], []]
)
def test_the_plan_chooses_the_attachments(tmp_path, mailbox, names):
    plan = load_plan(approved(tmp_path, mailbox), [f"delivery.attach={json.dumps(names)}"])
    deliver(plan, run := Archive(plan).latest())
    (letter,) = mailbox.to(CEO)
    attached = {x.get_filename(): x.get_payload(decode=True) for x in letter.iter_attachments()}
    assert attached == {x.replace(".", f"-{run.id}."): Archive(plan).file(run, x) for x in names}
    assert len(list(letter.iter_attachments())) == len(attached)
    assert ("attachments" in letter.get_body().get_content()) == bool(names)


def test_the_whole_report_never_stands_in_for_a_missing_paper(tmp_path, mailbox, monkeypatch):
    monkeypatch.setattr("support.REPORT_FILES", ["report.html", "report.pdf", "report.xlsx"])
    plan = load_plan(approved(tmp_path, mailbox), ['delivery.attach=["board.pdf"]'])
    with pytest.raises(InputError, match=r"delivery\.attach: run \S+ has no board\.pdf"):
        deliver(plan, Archive(plan).latest())
    assert not mailbox.received and not (tmp_path / "board").exists()
