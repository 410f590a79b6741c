"""Where runs are stored, when they happen, and who gets them. None of this changes a figure."""

import re
from datetime import datetime
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, SecretStr, model_validator

from cedent.plan.data import Secret
from cedent.sections import VARIABLE, Name, PlanFile, Section


def _address(text: str) -> str:
    if not re.fullmatch(
        r"[\w.+'%-]+@[a-z0-9]([a-z0-9.-]*[a-z0-9])?", text, re.ASCII | re.IGNORECASE
    ):
        raise ValueError("is no e-mail address. Write one bare address, like board@example.com.")
    return text.lower()


def _cron(text: str) -> str:
    """Refuse what is no cron expression, or means one thing to cron and another to Prefect."""
    try:
        _, _, day, _, weekday = text.upper().split()
        next(CronSim(text, datetime(2000, 1, 1)))
    except (ValueError, CronSimError, StopIteration):
        raise ValueError(
            'is no cron expression. Write five fields, like "0 6 1 10 *" for 1 October.'
        ) from None
    if "*" not in (day, weekday):
        raise ValueError(
            'names both a day and a weekday. Make one "*"; the first Monday in October is '
            '"0 6 * 10 1#1".'
        )
    if "W" in day or "L" in weekday:
        raise ValueError("Prefect knows no last weekday. Name a day, or L for a month's last.")
    if single := re.search(r"\b0*(\w+)-0*\1\b", text, re.IGNORECASE):
        raise ValueError(f"Prefect takes {single[0]} for every value. Write {single[1]} alone.")
    if open_step := re.search(r"(?<![-\w])(?!0/)\w+/\d+", text):
        raise ValueError(f"{open_step[0]} has no end. Write a range before the step, like 5-59/15.")
    if mixed := re.search(r"\d+-[a-z]+|[a-z]+-\d+", text, re.IGNORECASE):
        raise ValueError(f"{mixed[0]} mixes a name and a number. Write both ends alike.")
    if len({"#" in part for part in weekday.split(",")}) > 1:
        raise ValueError("Prefect cannot mix weekdays with and without #. Use one kind.")
    return text


def _zone(text: str) -> str:
    try:
        return ZoneInfo(text).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError('is no time zone. Write one like "Europe/Zurich".') from None


def _from_environment(secret: SecretStr) -> SecretStr:
    if not VARIABLE.fullmatch(secret.get_secret_value()):
        raise ValueError('must not stand in the plan. Write "${NAME}", and set that variable.')
    return secret


def _token_url(text: str) -> str:
    try:
        url = urlsplit(text)
        plain = url.scheme == "https" and url.hostname and url.port != 0 and "@" not in url.netloc
    except ValueError:
        plain = False
    if not plain or not re.fullmatch(r"[!-~]+", text) or VARIABLE.search(text):
        raise ValueError("must be an https:// address, with no account or variable in it.")
    return text


Address = Annotated[str, AfterValidator(_address)]
Attachment = Literal["board.pdf", "report.pdf", "report.html", "report.xlsx", "results.json"]
Cron = Annotated[str, AfterValidator(_cron)]
_Credential = Annotated[Secret, AfterValidator(_from_environment)]


class ArchivePlan(Section):
    """Where runs are stored, and under which name."""

    _STATING_MATTERS = ("url",)

    url: Secret = SecretStr("sqlite:///archive.db")
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None

    @model_validator(mode="after")
    def _named(self) -> Self:
        if self.given(["url"]) and self.name is None:
            raise ValueError(
                "other plans may use the same archive. Add a name for this one's runs."
            )
        return self


CRONS = ("cron", "poll", "settle")  # the keys of [schedule] that say when


class Schedule(Section):
    """When `cedent serve` runs the plan."""

    cron: Cron | None = None
    timezone: Annotated[str, AfterValidator(_zone)] = "UTC"
    # The plan year is so many years after the latest date on which a run fell due.
    years_ahead: Annotated[int, Field(ge=0, le=5)] | None = None
    poll: Cron | None = None
    settle: Cron | None = None

    @model_validator(mode="after")
    def _something_to_roll_with(self) -> Self:
        if self.years_ahead is not None and self.cron is None:
            raise ValueError("years_ahead rolls with the scheduled date. Add a cron.")
        if self.given(["timezone"]) and not self.given(CRONS):
            raise ValueError("timezone is for a cron, a poll or a settle. Add one.")
        return self

    def last_due(self, moment: datetime) -> datetime | None:
        """Return the latest time, up to this moment, at which a yearly run fell due."""
        if self.cron is None:
            return None
        # By its timestamp, as Prefect's times are of a subclass with arithmetic of its own.
        start = datetime.fromtimestamp(moment.timestamp() + 1, ZoneInfo(self.timezone))
        return next(CronSim(self.cron, start, reverse=True), None)


class OAuth(Section):
    """The client credentials for which a token service gives a token to send mail."""

    token_url: Annotated[str, AfterValidator(_token_url)]
    client_id: Name
    client_secret: _Credential
    scope: Name | None = None


class Mail(Section):
    """The mail server, and how to sign in to it."""

    host: Name
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_file: PlanFile | None = None
    sender: Address
    username: Name | None = None
    password: _Credential | None = None
    operator: Address | None = None
    token: _Credential | None = None
    oauth: OAuth | None = None

    @model_validator(mode="after")
    def _one_way_to_sign_in(self) -> Self:
        proofs = ("password", "token", "oauth")
        if self.security == "none" and (stated := self.given(["username", *proofs, "ca_file"])):
            raise ValueError(
                f'security = "none" is for a relay that needs no account, as nothing is encrypted. '
                f"Remove {' and '.join(stated)}, or use TLS."
            )
        self.at_most_one(*proofs)
        if len(self.given(["username", *proofs])) == 1:
            raise ValueError("give both username and password (or token, or oauth), or neither.")
        return self


class Delivery(Section):
    """Who gets the report, in which files, and whether it waits for an approval."""

    recipients: Annotated[list[Address], Field(max_length=200)] = []
    folder: PlanFile | None = None
    folder_readers: Literal["owner", "group"] = "owner"
    automatic: bool = False
    attach: list[Attachment] = ["report.pdf"]

    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if not self.recipients and self.folder is None:
            raise ValueError("goes nowhere. Add recipients, or a folder.")
        if self.folder is None and self.given(["folder_readers"]):
            raise ValueError("folder_readers needs a folder. Add one.")
        if not self.recipients and self.given(["attach"]):
            raise ValueError("attach is for the mail. Add recipients.")
        return self


class Execution(Section):
    """Where the fits, resamples and stresses of a run are calculated."""

    threads: Annotated[int, Field(ge=1, le=256)] = 2
    dask: Name | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        self.at_most_one("threads", "dask")
        return self
