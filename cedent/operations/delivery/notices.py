"""Mails to the operator."""

from collections.abc import Sequence

from cedent.errors import DeliveryError, MailDeferredError
from cedent.operations.delivery import mail
from cedent.operations.delivery.patience import attempts
from cedent.plan.operations import Mail
from cedent.report.letters import failure_letter


def tell_operator(
    server: Mail, plan_path: str, run_name: str, reason: str, waits: Sequence[float] | None = None
) -> None:
    """Mail the operator, if there is one, that a run has failed."""
    notify(server, *failure_letter(plan_path, run_name, reason), run_name, waits)


def notify(
    server: Mail, subject: str, body: str, identity: str, waits: Sequence[float] | None = None
) -> None:
    """Mail the operator, if there is one. While the mail is deferred, try again after each wait."""
    if (to := server.operator) is None:
        return
    content, deferred = mail.message(server, to, subject, body, identity).as_bytes(), {to: ""}
    for _ in attempts(deferred, waits):
        try:
            with mail.session(server) as session:
                reply: mail.Reply | None = session.address(to)
                reply = session.hand_over(content) if reply and reply.accepts else reply
        except MailDeferredError as error:
            deferred[to] = str(error)
            continue
        if reply is not None and reply.accepts:
            return
        deferred[to] = str(reply or "the connection broke")
        if reply is None or not reply.defers:
            break
    raise DeliveryError(f"mail.operator: the server did not take the mail ({deferred[to]}).")
