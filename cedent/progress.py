"""How a long calculation says where it is, and what it waits for."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG = logging.getLogger("cedent")
_QUIET_SECONDS = 3.0

# The step, and how many of how many parts are done. A total of 0 means that it has no parts.
Progress = Callable[[str, int, int], None]


def silent(step: str, done: int, total: int) -> None:
    """Report no progress."""


def remark(text: str) -> None:
    """Say something that stops nothing. A command prints it, and a program finds it in the log."""
    LOG.warning("%s", text)


@contextmanager
def remark_if_slow(text: str) -> Iterator[None]:
    """Make a remark if the block is still running after a few seconds."""
    timer = threading.Timer(_QUIET_SECONDS, remark, [text])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
