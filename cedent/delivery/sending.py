"""Sending a run to each recipient once.

A delivery is recorded as "unknown" just before the mail goes out, and as "sent" just after. What a
crash leaves as "unknown" is never sent again unless the operator says so.
"""

import smtplib
from collections.abc import Collection
from email.message import EmailMessage

from cedent.archive.store import Archive, Delivered, Run, State
from cedent.delivery import mail
from cedent.errors import DeliveryError, InputError, MailUnavailableError, PlanError
from cedent.outputs import require_writable, write_whole
from cedent.plan import Plan
from cedent.plan.operations import Delivery, Mail
from cedent.report.letters import failure_letter, report_letter
from cedent.words import suggestion

AUTOMATIC = "automatic delivery"


def check_delivery(plan: Plan) -> None:
    """Without a connection: what would stop a mail or a copy at the end of a run."""
    if plan.mail is not None:
        mail.credentials(plan.mail)
        mail.trust(plan.mail)
    if plan.delivery is not None and plan.delivery.folder is not None:
        require_writable(plan.delivery.folder)


def _settings(plan: Plan, named: Collection[str]) -> Delivery:
    if plan.delivery is None:
        raise PlanError("delivery: is missing. Add [delivery] with recipients or a folder.")
    for address in set(named) - set(plan.delivery.recipients):
        mend = suggestion(address, plan.delivery.recipients)
        raise InputError(f"{address} is not among delivery.recipients. {mend}")
    return plan.delivery


def deliver(
    plan: Plan,
    run: Run,
    only: Collection[str] = (),
    again: Collection[str] = (),
    arrived: Collection[str] = (),
) -> tuple[list[Delivered], set[str]]:
    """To all who do not have it, or `only` to some.

    Where it is unknown whether a mail went out, the operator names the recipient in `again` or in
    `arrived`. Returns the state of every delivery of the run, and who got it just now.
    """
    settings, archive, fresh = _settings(plan, [*only, *again, *arrived]), Archive(plan), set()
    if run.approved is None and not settings.automatic:
        raise InputError(f"run {run.id} is not approved. Release it with `cedent approve`.")
    run = archive.approve(run, AUTOMATIC)
    for address in arrived:
        archive.mark(run, address, "sent", "confirmed by the operator", unless=["sent"])
    states = {entry.recipient: entry.state for entry in archive.deliveries().get(run.id, [])}
    if settings.folder is not None and not only and states.get(str(settings.folder)) != "sent":
        files = archive.files(run, ["report.html", "report.pdf", "report.xlsx"])
        write_whole(settings.folder / run.id, files, group=settings.folder_readers == "group")
        archive.mark(run, str(settings.folder), "sent")
        fresh.add(str(settings.folder))
    settled: dict[str, tuple[State, ...]] = {
        address: ("sent",) if address in again else ("sent", "unknown")
        for address in ([*only, *again] if only else settings.recipients)
    }
    for address, final in settled.items():
        if states.get(address) not in final and plan.mail is not None:
            letter = _letter(plan, plan.mail, archive, run, address)
            fresh |= {address} if _send(plan.mail, archive, run, address, letter, final) else set()
    return archive.deliveries().get(run.id, []), fresh


def require_complete(plan: Plan, run: Run, entries: Collection[Delivered]) -> None:
    wanted, faults = _settings(plan, ()).recipients, []
    for entry in (x for x in entries if x.recipient in wanted and x.state != "sent"):
        to = entry.recipient
        if entry.state == "refused":
            faults.append(f"{to} was refused ({entry.detail}). Try again with --to {to}.")
        else:
            faults.append(
                f"it is unknown whether the mail to {to} went out: {entry.detail}, at "
                f"{entry.changed}. Find out, then give --mark-sent {to} or --resend {to}."
            )
    if faults:
        raise DeliveryError(
            f"run {run.id} is stored, but `cedent deliver` has more to do:\n  "
            + "\n  ".join(faults)
        )


def deliver_to_all(plan: Plan, run: Run) -> None:
    require_complete(plan, run, deliver(plan, run)[0])


def _letter(plan: Plan, server: Mail, archive: Archive, run: Run, to: str) -> EmailMessage:
    runs, delivered = archive.runs(), archive.deliveries()
    had = [
        other
        for other in runs[runs.index(run) + 1 :]
        if other.year == run.year
        and any(x.recipient == to and x.state != "refused" for x in delivered.get(other.id, ()))
    ]
    replaced = (had[0].id, had[0].created[:10]) if had else None
    subject, body = report_letter(plan, archive.results(run), str(run.approved_by), replaced)
    letter = mail.message(server, to, subject, body, run.id)
    if "report.pdf" in archive.report_names(run):
        name, kind = "report.pdf", ("application", "pdf")
    else:
        name, kind = "report.html", ("text", "html")
    filename = name.replace(".", f"-{run.id}.")
    letter.add_attachment(archive.files(run, [name])[name], *kind, filename=filename)
    return letter


def _send(
    settings: Mail,
    archive: Archive,
    run: Run,
    to: str,
    letter: EmailMessage,
    final: Collection[State],
) -> bool:
    content = letter.as_bytes()
    with mail.connected(settings) as server:
        try:
            code, reply = server.mail(settings.sender)
            code, reply = server.rcpt(to) if code == 250 else (code, reply)
        except OSError:
            raise MailUnavailableError(
                f"mail.host: the connection broke before anything was sent to {to}. Deliver again."
            ) from None
        accepted = code in (250, 251)
        if accepted and not archive.mark(run, to, "unknown", "the sending was begun", unless=final):
            return False  # another process was quicker
        try:
            code, reply = server.data(content) if accepted else (code, reply)
        except smtplib.SMTPDataError as error:
            code, reply = error.smtp_code, b"the mail was not accepted"
        except OSError:
            code = -1
        if code == -1:  # also smtplib's code for a reply that it cannot read
            archive.mark(run, to, "unknown", "the connection broke while it was being sent")
            return False
        sent, detail = accepted and code == 250, f"{code} {reply.decode(errors='replace')}"
        archive.mark(
            run, to, "sent" if sent else "refused", detail, unless=() if accepted else final
        )
        return sent


def tell_operator(server: Mail, plan_path: str, run_name: str, reason: str) -> None:
    if server.operator is not None:
        letter = mail.message(
            server, server.operator, *failure_letter(plan_path, run_name, reason), run_name
        )
        with mail.connected(server) as connection:
            connection.send_message(letter)
