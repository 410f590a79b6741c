"""Ctrl-C and SIGTERM raise an exception wherever the program is, also where none is expected."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Terminated(SystemExit):
    """Leaves through every `finally`, as Ctrl-C does."""

    signal = signal.SIGTERM


def signal_of(error: BaseException | None) -> int | None:
    """Return the signal that raised this exception, if one did."""
    if isinstance(error, KeyboardInterrupt):
        return signal.SIGINT
    # During a flow Prefect raises an exception of its own, which names the signal as ours does.
    return None if isinstance(error, Exception) else getattr(error, "signal", None)


@contextmanager
def unmasked() -> Iterator[None]:
    """Raise the interruption again where a library's clean-up failed on the half-done work."""
    try:
        yield
    except Exception as error:
        earlier = error.__context__
        while earlier is not None and signal_of(earlier) is None:
            earlier = earlier.__context__
        if earlier is None:
            raise
        raise earlier from None


def _terminate(number: int, _frame: object) -> None:
    raise Terminated(128 + number)


def _raise_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops what a finaliser raises, and the run would go on to send its mail."""
    if (number := signal_of(lost.exc_value)) is None:
        sys.__unraisablehook__(lost)
        return
    later = threading.Timer(0.05, signal.raise_signal, [number])  # once the finaliser is left
    later.daemon = True
    later.start()


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """End the process quietly on Ctrl-C or SIGTERM, with the shell's status for it."""
    signal.signal(signal.SIGTERM, _terminate)
    sys.unraisablehook = _raise_again
    try:
        with unmasked():
            yield
    except BaseException as error:
        if (number := signal_of(error)) is None:
            raise
        sys.exit(128 + number)
