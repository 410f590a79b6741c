"""E-mail, only ever over TLS with a verified certificate."""

import hashlib
import re
import smtplib
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email import policy
from email.message import EmailMessage
from email.utils import formatdate

from cedent.errors import MailUnavailableError, PlanError
from cedent.plan.base import VARIABLE, environment_value
from cedent.plan.operations import Mail

_TIMEOUT_SECONDS = 60


def message(mail: Mail, to: str, subject: str, body: str, identity: str) -> EmailMessage:
    """The same `identity` and recipient give the same Message-ID, so a mailbox can drop a copy."""
    letter = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    # Python would decode "=?...?=" in a subject, and so let a title bring in a line break.
    letter["Subject"] = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", subject).replace("=?", "= ?")
    letter["From"], letter["To"], letter["Date"] = mail.sender, to, formatdate(usegmt=True)
    digest = hashlib.sha256(f"{identity} {to}".encode()).hexdigest()[:32]
    letter["Message-ID"] = f"<{digest}@{mail.sender.partition('@')[2]}>"
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content(body)
    return letter


def credentials(mail: Mail) -> tuple[str, str] | None:
    if mail.username is None or mail.password is None:
        return None
    user, password = (
        VARIABLE.sub(lambda found: environment_value(found[1], "mail"), text)
        for text in (mail.username, mail.password.get_secret_value())
    )
    if not (user + password).isascii():
        raise PlanError("mail: Python's SMTP client takes only ASCII credentials. Change them.")
    return user, password


def trust(mail: Mail) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=mail.ca_file)
    except OSError:
        raise PlanError(
            f"mail.ca_file: {mail.ca_file} is no readable PEM file. Check it."
        ) from None


@contextmanager
def connected(mail: Mail) -> Iterator[smtplib.SMTP]:
    server = _connect(mail)
    try:
        yield server
    finally:
        with suppress(OSError):
            server.quit()
        server.close()


def _connect(mail: Mail) -> smtplib.SMTP:
    account, context = credentials(mail), trust(mail)
    server: smtplib.SMTP | None = None
    implicit = mail.security == "tls"
    where = (mail.host, mail.port or (465 if implicit else 587), socket.gethostname())
    try:
        if implicit:
            server = smtplib.SMTP_SSL(*where, timeout=_TIMEOUT_SECONDS, context=context)
        else:
            server = smtplib.SMTP(*where, timeout=_TIMEOUT_SECONDS)
            server.starttls(context=context)
        server.ehlo()
        if account is not None:
            server.login(*account)
    except OSError as error:  # smtplib's and ssl's errors are among these
        if server is not None:
            server.close()
        raise _explained(error, mail) from None
    return server


def _explained(error: OSError, mail: Mail) -> Exception:
    if isinstance(error, ssl.SSLCertVerificationError):
        return PlanError(
            f"mail.host: the certificate of {mail.host} is not trusted ({error.verify_message}), "
            "so nothing was sent. Check the host, or name its authority as mail.ca_file."
        )
    if isinstance(error, smtplib.SMTPAuthenticationError) and error.smtp_code >= 500:
        return PlanError("mail: the server refused the account. Check username and password.")
    if type(error) is smtplib.SMTPException:  # how `login` says that it knows no method on offer
        return PlanError(
            "mail: the server takes no plain password, so nothing was sent. Use a relay that does, "
            "or one that needs no username."
        )
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return PlanError(f"mail: {error} Nothing was sent. Check mail.port and mail.security.")
    return MailUnavailableError(
        f"mail.host: {mail.host} did not answer ({type(error).__name__}), so nothing was sent. "
        "Check that it runs, and mail.port and mail.security; then deliver again."
    )
