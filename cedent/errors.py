"""What cedent refuses, and what it warns of."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class InputError(ValueError):
    """The plan, the data or an argument is wrong. The message names the cause and the mend."""


class PlanError(InputError):
    """The plan cannot be read, or asks for something that cannot be done."""


class DataError(InputError):
    """A file or a table cannot be used."""


class DamagedError(DataError):
    """A database file, or a file stored in the archive, is not as it was written."""


class ModelError(InputError):
    """The stated or fitted figures describe no usable loss model."""


class TargetError(InputError):
    """No programme on offer meets the target."""


class UnavailableError(ConnectionError):
    """A server did not answer; trying again later may help."""


class DatabaseUnavailableError(UnavailableError):
    """The database did not answer, or the connection was dropped."""


class DatabaseConflictError(DatabaseUnavailableError):
    """The database rolled a transaction back in favour of another, as after a deadlock."""


class MailUnavailableError(UnavailableError):
    """The mail server did not answer, and nothing was sent."""


class MailDeferredError(MailUnavailableError):
    """The mail server asked to be tried later, and nothing was sent. The message is its reply."""


class DeliveryError(OSError):
    """A report has not reached all of its recipients."""


class OutputError(OSError):
    """A file could not be written. The message names its path."""


@dataclass(frozen=True)
class Notice:
    """A warning in the results: a stable code, what was found, and what to do about it."""

    code: str
    message: str
    mend: str = ""
    subject: str = ""
    minor: bool = False  # its effect is too small for the report's first page


@dataclass(frozen=True)
class Question(Notice):
    """A doubt that only the user can settle. The plan is refused, and `mend` names the key.

    If all may be right as it stands, `confirm` is the entry of the plan's `confirmed` that says so.
    """

    confirm: str = ""


# Each of these notes says what cedent has worked out, where the data and the plan left it open.
CHANGES = (
    "years_left_out", "events_joined", "names_joined", "development", "split_years",
    "event_id_reused", "table_read",
)  # fmt: skip
# These say how a sound result is to be read, and cast no doubt on the data or the plan.
NOTES = frozenset(
    {
        *CHANGES, "confirmed", "excluded_years", "year_without_claims", "latest_exposure",
        "exposure_unit_assumed", "zero_amounts", "negative_amounts", "claims_below_threshold",
        "few_years", "poisson_counts", "poisson_shock_member", "rests_on_max_loss", "no_premium",
        "extrapolation", "through_the_top", "most_premium_ceded", "unpriced_cover",
        "negative_price", "few_prices", "market_disputes_model", "quote_repriced",
        "quote_declined", "refund_rows_left_out",
    }
)  # fmt: skip


@contextmanager
def about(key: str, kind: type[InputError] = InputError) -> Iterator[None]:
    """Put the plan key in front of any input error raised by code that does not know it."""
    try:
        yield
    except kind as error:
        if not key:
            raise
        raise type(error)(f"{key}: {error}") from None
