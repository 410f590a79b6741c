"""Signing in to the mail server, by a password or by an OAuth 2 token."""

import base64
import re
import smtplib
import ssl
from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic import SecretStr

from cedent.errors import MailDeferredError, MailUnavailableError, PlanError
from cedent.plan.operations import Mail, OAuth
from cedent.sections import VARIABLE, environment_value

_TOKEN_SECONDS = 60
_TOKEN = re.compile(r"[!-~]+")
_LONGEST_QUOTE = 400
_UNKNOWN_METHOD = 504


@dataclass(frozen=True)
class Account:
    """A user of the mail server, with a password or a token."""

    user: str
    secret: str = field(repr=False)
    is_token: bool = False

    @property
    def proof(self) -> str:
        """The one line by which XOAUTH2 or PLAIN signs in."""
        if self.is_token:
            return f"user={self.user}\x01auth=Bearer {self.secret}\x01\x01"
        return f"\0{self.user}\0{self.secret}"

    @property
    def spellings(self) -> list[str]:
        """The secret, in each form in which the server gets it."""
        encoded = (base64.b64encode(x.encode()).decode() for x in (self.proof, self.secret))
        return [*encoded, self.secret]


def quotable(text: str, secrets: Iterable[str]) -> str:
    """Return a server's words on one line, without a secret that it repeats whole or cut short."""
    for secret in filter(None, secrets):
        text = re.sub(rf"{re.escape(secret)}|{re.escape(secret[:24])}\S*", "***", text)
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()[:_LONGEST_QUOTE]


def _filled(value: str | SecretStr) -> str:
    text = value if isinstance(value, str) else value.get_secret_value()
    return VARIABLE.sub(lambda found: environment_value(found[1], "mail"), text)


def credentials(mail: Mail) -> tuple[str, str] | None:
    """Read the username and the password, token or client secret from the environment."""
    stated = mail.oauth.client_secret if mail.oauth else mail.token or mail.password
    if mail.username is None or stated is None:
        return None
    user, secret = _filled(mail.username), _filled(stated)
    if not (user + ("" if mail.oauth else secret)).isascii():
        raise PlanError("mail: Python's SMTP client takes only ASCII credentials. Change them.")
    if mail.password is None and not _TOKEN.fullmatch(secret := secret.strip()):
        raise PlanError(
            f"mail: {stated.get_secret_value()} is empty, or holds a space or a character that is "
            "not ASCII. Set it to the bare value."
        )
    if mail.oauth is not None:
        _filled(mail.oauth.client_id)  # so that `check` finds its variable missing, too
    return user, secret


def account_of(mail: Mail) -> Account | None:
    """Return what to sign in with. Client credentials are exchanged for a new token each time."""
    if (found := credentials(mail)) is None:
        return None
    user, secret = found
    if mail.oauth is not None:
        # The company's own authority may sign for the mail server, and a public one for this.
        context = trust(mail)
        context.load_default_certs()
        secret = _fetch_token(mail.oauth, secret, context)
    return Account(user, secret, is_token=mail.password is None)


def trust(mail: Mail) -> ssl.SSLContext:
    """Return the TLS settings that verify a server, by `ca_file` if the plan names one."""
    try:
        context = ssl.create_default_context(cafile=mail.ca_file)
    except OSError:
        raise PlanError(
            f"mail.ca_file: {mail.ca_file} is no readable PEM file. Check it."
        ) from None
    if mail.ca_file is not None:
        # From 3.13 on, Python refuses an authority that lacks an extension such as key usage, as
        # home-made ones do. Signatures, dates and the host's name are verified all the same.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _fetch_token(oauth: OAuth, secret: str, context: ssl.SSLContext) -> str:
    """Ask for a token by the client credentials grant (RFC 6749, section 4.4)."""
    import httpx

    form = {
        "grant_type": "client_credentials",
        "client_id": _filled(oauth.client_id),
        "client_secret": secret,
        **({"scope": oauth.scope} if oauth.scope else {}),
    }
    try:
        response = httpx.post(oauth.token_url, data=form, verify=context, timeout=_TOKEN_SECONDS)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, ssl.SSLCertVerificationError):
            cause = cause.__cause__ or cause.__context__
        if cause is not None:
            raise PlanError(
                f"mail.oauth.token_url: its certificate is not trusted ({cause.verify_message}), "
                "so nothing was sent. Check the address, or put its authority into mail.ca_file."
            ) from None
        raise MailUnavailableError(
            f"mail.oauth.token_url: did not answer ({type(error).__name__}), so nothing was sent. "
            "Check the address; then deliver again."
        ) from None
    try:
        answer = dict(response.json())
    except (TypeError, ValueError):
        answer = {}
    token = answer.get("access_token")
    if response.is_success and isinstance(token, str) and _TOKEN.fullmatch(token):
        return token
    words = (response.status_code, answer.get("error"), answer.get("error_description"))
    reply = quotable(" ".join(map(str, filter(None, words))), [secret])
    if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
        raise MailDeferredError(f"mail.oauth.token_url: {reply}")
    raise PlanError(
        f"mail.oauth: the token service gave no token ({reply}), so nothing was sent. Check "
        "token_url, client_id, client_secret and scope."
    )


def sign_in(server: smtplib.SMTP, account: Account) -> None:
    """Sign in by a method that the server offers. A refusal is raised as smtplib's error."""
    offered = server.esmtp_features.get("auth", "").upper().split()
    known = ["XOAUTH2"] if account.is_token else ["PLAIN", "LOGIN", "CRAM-MD5"]
    if not (methods := [method for method in known if method in offered]):
        kind = "OAuth token" if account.is_token else "plain password"
        other = "mail.password" if account.is_token else "mail.oauth or mail.token"
        raise PlanError(
            f"mail: the server takes no {kind} (it offers {' '.join(offered) or 'no login'}), so "
            f"nothing was sent. Use {other} if it offers that, or leave out the username."
        )
    if account.is_token:
        # A token is too long for the AUTH line (RFC 4954), so it answers the first challenge. A
        # second one means a refusal, whose reply only comes after an empty line.
        answers = iter([account.proof])
        server.auth("XOAUTH2", lambda challenge=None: next(answers, ""), initial_response_ok=False)
        return
    # smtplib's `login` reports the last method's failure. But the first refusal has the reason,
    # and many servers hang up after it.
    server.user, server.password = account.user, account.secret
    refusals: list[smtplib.SMTPAuthenticationError] = []
    for method in methods:
        try:
            server.auth(method, getattr(server, f"auth_{method.lower().replace('-', '_')}"))
            return
        except smtplib.SMTPAuthenticationError as error:
            refusals.append(error)
        except OSError:
            if not refusals:
                raise
            break
    raise min(refusals, key=lambda error: error.smtp_code == _UNKNOWN_METHOD)
