"""How a long calculation says where it is, and what it waits for."""

import logging
from collections.abc import Callable

LOG = logging.getLogger("cedent")

# The step, and how many of how many parts are done. A total of 0 means that it has no parts.
Progress = Callable[[str, int, int], None]


def silent(step: str, done: int, total: int) -> None:
    return None


def remark(text: str) -> None:
    """Say something that stops nothing. A command prints it, and a program finds it in the log."""
    LOG.warning("%s", text)
