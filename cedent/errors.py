"""What cedent refuses."""

from collections.abc import Iterator
from contextlib import contextmanager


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


@contextmanager
def about(key: str, kind: type[InputError] = InputError) -> Iterator[None]:
    """Put the plan key in front of any input error raised by code that does not know it."""
    try:
        yield
    except kind as error:
        if not key:
            raise
        raise type(error)(f"{key}: {error}") from None
