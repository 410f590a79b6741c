"""How long to go on with a mail that the server has deferred."""

import time
from collections.abc import Iterator, Mapping, Sequence

from cedent.progress import remark

# Seconds before each further try. A greylisting server wants minutes, and nobody at a terminal
# should have to sit through those.
ATTENDED = (1.0, 3.0, 10.0)
UNATTENDED = (*ATTENDED, 60.0, 300.0, 600.0)


def attempts(deferred: Mapping[str, str], waits: Sequence[float] | None) -> Iterator[None]:
    """Yield at once, and again after each wait while `deferred` holds a recipient and a reply."""
    yield
    for seconds in ATTENDED if waits is None else waits:
        if not deferred:
            return
        to, reply = next(iter(deferred.items()))
        remark(f"The mail to {to} was deferred ({reply}); trying again in {seconds:.0f} s.")
        time.sleep(seconds)
        yield
