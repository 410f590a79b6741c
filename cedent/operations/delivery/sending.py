"""Sending a run to each recipient once.

A delivery is recorded as "unknown" just before the mail goes out, and as "sent" just after. What a
crash leaves as "unknown" is never sent again unless the operator says so.
"""

from collections.abc import Collection, Sequence
from email.message import EmailMessage
from pathlib import Path

from cedent.errors import DeliveryError, InputError, MailDeferredError, PlanError
from cedent.operations.archive.store import Archive, Delivered, Run, State, now
from cedent.operations.delivery import accounts, mail, turns
from cedent.operations.delivery.approval import require_reliable
from cedent.operations.delivery.patience import attempts
from cedent.outputs import require_writable, restore, write_whole
from cedent.plan import Plan
from cedent.plan.operations import Delivery, Mail
from cedent.report.letters import report_letter
from cedent.words import suggestion

AUTOMATIC = "automatic delivery"
_FOR_THE_FOLDER = ("board.pdf", "report.html", "report.pdf", "report.xlsx")
_MEDIA_TYPES = {
    ".pdf": ("application", "pdf"),
    ".html": ("text", "html"),
    ".xlsx": ("application", "vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    ".json": ("application", "json"),
}


def check_delivery(plan: Plan) -> None:
    """Refuse now, without a connection, what would stop the delivery after a run."""
    if plan.mail is not None:
        accounts.credentials(plan.mail)
        accounts.trust(plan.mail)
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
    waits: Sequence[float] | None = None,
) -> tuple[list[Delivered], set[str]]:
    """Deliver a run to all recipients who do not have it, or `only` to some.

    Where it is unknown whether a mail went out, the operator names the recipient in `again` or in
    `arrived`. A deferred mail is tried again after each of the `waits`, in seconds. Returns the
    state of every delivery of the run, and who got it just now.
    """
    settings, archive, fresh = _settings(plan, [*only, *again, *arrived]), Archive(plan), set()
    archive.require_whole(run)
    require_reliable(archive, run)
    if run.approved is None and not settings.automatic:
        raise InputError(f"run {run.id} is not approved. Release it with `cedent approve`.")
    attached = _attachments(settings, archive, run)
    run = archive.approve(run, AUTOMATIC)
    states = {address: entry.state for address, entry in turns.settled(archive, run).items()}
    for address in arrived:
        archive.mark(run, address, "sent", "confirmed by the operator", unless=["sent"])
    if settings.folder is not None and not only and states.get(str(settings.folder)) != "sent":
        files = archive.files(run, _FOR_THE_FOLDER)
        write_whole(settings.folder / run.id, files, group=settings.folder_readers == "group")
        archive.mark(run, str(settings.folder), "sent")
        fresh.add(str(settings.folder))
    waiting = dict.fromkeys([*only, *again] if only else settings.recipients, "")
    for _ in attempts(waiting, waits):
        for address in list(waiting):
            seen = turns.settled(archive, run).get(address)
            final = ("sent",) if address in again else ("sent", "unknown")
            del waiting[address]
            if plan.mail is None or (seen is not None and seen.state in final):
                continue
            letter = _letter(plan, plan.mail, archive, run, address, attached)
            match _send(plan.mail, archive, run, address, letter, seen):
                case Delivered(state="sent"):
                    fresh.add(address)
                case Delivered(state="deferred", detail=reply):
                    waiting[address] = reply
    return list(turns.settled(archive, run).values()), fresh


def restore_folder(plan: Plan, run: Run) -> list[Path]:
    """Write a delivered folder's files that are gone or changed, and return their paths."""
    settings, archive = plan.delivery, Archive(plan)
    had = {x.recipient for x in archive.deliveries().get(run.id, ()) if x.state == "sent"}
    if settings is None or settings.folder is None or str(settings.folder) not in had:
        return []
    files = archive.files(run, _FOR_THE_FOLDER)
    return restore(settings.folder / run.id, files, group=settings.folder_readers == "group")


def require_complete(plan: Plan, run: Run, entries: Collection[Delivered]) -> None:
    """Raise an error that names each recipient who still lacks the run, and the mend."""
    wanted, faults = _settings(plan, ()).recipients, []
    for entry in (x for x in entries if x.recipient in wanted and x.state != "sent"):
        to = entry.recipient
        if entry.state == "refused":
            faults.append(f"{to} was refused ({entry.detail}). Try again with --to {to}.")
        elif entry.state == "deferred":
            faults.append(f"{to} was deferred ({entry.detail}). Deliver again in some minutes.")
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


def deliver_to_all(plan: Plan, run: Run, waits: Sequence[float] | None = None) -> None:
    """Deliver a run, and raise an error unless every recipient then has it."""
    require_complete(plan, run, deliver(plan, run, waits=waits)[0])


def _attachments(settings: Delivery, archive: Archive, run: Run) -> list[str]:
    """List the files that each mail carries. The report's page stands in for a missing PDF."""
    held = archive.report_names(run)
    # The whole report must not stand in for the paper: the plan may withhold it on purpose.
    if "board.pdf" in settings.attach and "board.pdf" not in held:
        raise PlanError(
            f"delivery.attach: run {run.id} has no board.pdf, as it was made by an earlier version "
            "or with no PDF engine. Run the plan again, or attach other files."
        )
    return list(dict.fromkeys(x if x in held else "report.html" for x in settings.attach))


def _letter(
    plan: Plan, server: Mail, archive: Archive, run: Run, to: str, attached: Sequence[str]
) -> EmailMessage:
    runs, delivered = archive.runs(), archive.deliveries()
    had = [
        other
        for other in runs[runs.index(run) + 1 :]
        if other.year == run.year
        and any(
            x.recipient == to and x.state in ("sent", "unknown")
            for x in delivered.get(other.id, ())
        )
    ]
    replaced = (had[0].id, had[0].created[:10]) if had else None
    released_by = str(run.despite_by or run.approved_by)
    subject, body = report_letter(plan, archive.results(run), released_by, replaced)
    letter = mail.message(server, to, subject, body, run.id)
    for name in attached:
        kind, filename = _MEDIA_TYPES[Path(name).suffix], name.replace(".", f"-{run.id}.")
        letter.add_attachment(archive.file(run, name), *kind, filename=filename)
    return letter


def _send(
    settings: Mail,
    archive: Archive,
    run: Run,
    to: str,
    letter: EmailMessage,
    seen: Delivered | None,
) -> Delivered | None:
    """Send one mail, and record its fate. None if another process has changed the entry `seen`."""

    def unsent(state: State, reply: str) -> Delivered | None:
        entry = Delivered(to, state, reply, now())
        return entry if archive.exchange(run, seen, entry) else None

    content = letter.as_bytes()
    try:
        with mail.session(settings) as session:
            if not (answer := session.address(to)).accepts:
                return unsent(_state(answer), str(answer))
            if not archive.exchange(run, seen, Delivered(to, "unknown", turns.BEGUN, now())):
                return None
            with turns.sending(archive, run, to):
                reply = session.hand_over(content)
            detail = str(reply or "the connection broke while it was being sent")
            archive.mark(run, to, _state(reply), detail)
            return Delivered(to, _state(reply), detail, now())
    except MailDeferredError as error:
        return unsent("deferred", str(error))


def _state(reply: mail.Reply | None) -> State:
    if reply is None:
        return "unknown"
    return "sent" if reply.accepts else "deferred" if reply.defers else "refused"
