"""E-mail over TLS with a verified certificate, unless the plan chooses a relay without either."""

import binascii
import hashlib
import re
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email import policy
from email.message import EmailMessage
from email.utils import formatdate

from cedent.errors import MailDeferredError, MailUnavailableError, PlanError
from cedent.operations.delivery.accounts import (
    Account,
    account_of,
    quotable,
    sign_in,
    trust,
)
from cedent.plan.operations import Mail

_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_TIMEOUT_SECONDS = 60
# RFC 5321, 4.5.3.2. A server may scan a mail before it answers, and then deliver it regardless.
_ENVELOPE_SECONDS, _DATA_SECONDS = 300, 600
# By the enhanced status codes of Microsoft 365 and Gmail.
_MENDS = {
    "5.7.30": "It takes no passwords any more: sign in by mail.oauth.",
    "5.7.139": "If SMTP AUTH is off for this mailbox, have it switched on; if passwords are, "
    "sign in by mail.oauth.",
    "5.7.9": "It wants an app password, or a token (mail.token).",
    "5.7.14": "It wants an app password, or a token (mail.token).",
}


def message(mail: Mail, to: str, subject: str, body: str, identity: str) -> EmailMessage:
    """Build a mail. The same `identity` and recipient give the same Message-ID.

    A mailbox can then drop a second copy.
    """
    letter = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    # Python would decode "=?...?=" in a subject, and so let a title bring in a line break.
    letter["Subject"] = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", subject).replace("=?", "= ?")
    letter["From"], letter["To"], letter["Date"] = mail.sender, to, formatdate(usegmt=True)
    digest = hashlib.sha256(f"{identity} {to}".encode()).hexdigest()[:32]
    letter["Message-ID"] = f"<{digest}@{mail.sender.partition('@')[2]}>"
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content(body)
    return letter


@dataclass(frozen=True)
class Reply:
    """What the server said, in a form that can be shown and stored."""

    code: int
    text: str

    @classmethod
    def of(cls, code: int, words: bytes | str, account: Account | None) -> "Reply":
        """Record a server's reply, without any secret that it repeats."""
        text = words if isinstance(words, str) else words.decode(errors="replace")
        return cls(code, quotable(text, account.spellings if account else ()))

    @property
    def accepts(self) -> bool:
        """Whether the server has taken what it was sent."""
        return 200 <= self.code < 300

    @property
    def defers(self) -> bool:
        """Whether the server refuses only for now, so that another try may succeed."""
        return 400 <= self.code < 500

    def __str__(self) -> str:
        return f"{self.code} {self.text}"


@dataclass(frozen=True)
class Session:
    """A connection that is ready for one mail."""

    server: smtplib.SMTP
    sender: str
    account: Account | None

    def address(self, to: str) -> Reply:
        """Name the sender and the recipient. Nothing is sent yet."""
        try:
            self.wait_up_to(_ENVELOPE_SECONDS)
            code, words = self.server.mail(self.sender)
            code, words = self.server.rcpt(to) if code == 250 else (code, words)
        except OSError:
            code = -1
        if code == -1:  # also smtplib's code for a reply that it cannot read
            raise MailUnavailableError(
                f"mail.host: the connection broke before anything was sent to {to}. Deliver again."
            )
        return Reply.of(code, words, self.account)

    def hand_over(self, content: bytes) -> Reply | None:
        """Send the mail. None if the connection broke, so that its fate is unknown."""
        try:
            self.wait_up_to(_DATA_SECONDS)
            code, words = self.server.data(content)
        except smtplib.SMTPDataError as error:  # refused before its first byte
            reply = Reply.of(error.smtp_code, error.smtp_error, self.account)
            return reply if reply.code >= 400 else None
        except OSError:
            return None
        return None if code == -1 else Reply.of(code, words, self.account)

    def wait_up_to(self, seconds: float) -> None:
        """Set how long to wait for the server's next reply."""
        if self.server.sock is not None:
            self.server.sock.settimeout(seconds)


@contextmanager
def session(mail: Mail) -> Iterator[Session]:
    """Connect and sign in. A reply of 4xx on the way raises `MailDeferredError`."""
    account = account_of(mail)
    opened = Session(_connect(mail, account), mail.sender, account)
    try:
        yield opened
        with suppress(OSError):
            opened.wait_up_to(_TIMEOUT_SECONDS)
            opened.server.quit()
    finally:
        opened.server.close()


def _connect(mail: Mail, account: Account | None) -> smtplib.SMTP:
    context = trust(mail)
    server: smtplib.SMTP | None = None
    # smtplib greets with this machine's full name, or else its address, as RFC 5321 requires.
    where = (mail.host, mail.port or _PORTS[mail.security])
    try:
        try:
            if mail.security == "tls":
                server = smtplib.SMTP_SSL(*where, timeout=_TIMEOUT_SECONDS, context=context)
            else:
                server = smtplib.SMTP(*where, timeout=_TIMEOUT_SECONDS)
            _greet(server, needs_extensions=mail.security == "starttls" or account is not None)
            if mail.security == "starttls":
                server.starttls(context=context)
                _greet(server, needs_extensions=account is not None)
            if account is not None:
                sign_in(server, account)
        # smtplib's and ssl's errors, a host that is no name, and a challenge that is no Base64.
        except (OSError, UnicodeError, binascii.Error) as error:
            raise _explained(error, mail, account) from None
    except BaseException:
        if server is not None:
            server.close()
        raise
    return server


def _greet(server: smtplib.SMTP, needs_extensions: bool) -> None:
    """Say EHLO. smtplib would pass over a refusal, and report whatever fails next."""
    code, words = server.ehlo()
    if code in (500, 502) and not needs_extensions:  # an old relay that does not know the command
        code, words = server.helo()
    if code != 250:
        raise smtplib.SMTPHeloError(code, words)


def _explained(error: Exception, mail: Mail, account: Account | None) -> Exception:
    if isinstance(error, ssl.SSLCertVerificationError):
        mend = "name its authority as mail.ca_file"
        if mail.ca_file is not None:
            mend = f"that {mail.ca_file.name} holds the authority that signed it"
        return PlanError(
            f"mail.host: the certificate of {mail.host} is not trusted ({error.verify_message}), "
            f"so nothing was sent. Check the host, or {mend}."
        )
    if isinstance(error, smtplib.SMTPResponseException) and error.smtp_code >= 400:
        reply = Reply.of(error.smtp_code, error.smtp_error, account)
        if reply.defers:
            return MailDeferredError(str(reply))
        if isinstance(error, smtplib.SMTPAuthenticationError):
            return PlanError(
                f"mail: the server refused the account ({reply}). {_mend(reply, mail)}"
            )
        return PlanError(
            f"mail.host: {mail.host} refused this machine ({reply}), so nothing was sent. Show "
            "that reply to whoever runs the server."
        )
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return PlanError(f"mail: {error} Nothing was sent. Check mail.port and mail.security.")
    if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError):
        return PlanError(
            f"mail.host: {mail.host} agreed on no TLS ({error.reason}), so nothing was sent. "
            "Check mail.port and mail.security."
        )
    return MailUnavailableError(
        f"mail.host: {mail.host} did not answer ({type(error).__name__}), so nothing was sent. "
        "Check that it runs, and mail.port and mail.security; then deliver again."
    )


def _mend(reply: Reply, mail: Mail) -> str:
    if mail.password is None:
        return "Check the username, and that the token is valid and may send as that user."
    return _MENDS.get(reply.text.partition(" ")[0], "Check username and password.")
