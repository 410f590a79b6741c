"""How a long calculation says where it is."""

from collections.abc import Callable

# The step, and how many of how many parts are done. A total of 0 means that it has no parts.
Progress = Callable[[str, int, int], None]


def silent(step: str, done: int, total: int) -> None:
    return None
