"""Telling a mail that another process is sending from one that a crash left behind.

Both stand in the archive as "unknown". A process renews that entry for as long as it sends, so
an entry that stays as it is has lost its process. No two machines' clocks are compared.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from cedent.errors import InputError, UnavailableError
from cedent.operations.archive.store import Archive, Delivered, Run
from cedent.progress import remark

BEGUN = "the sending was begun"
_ABANDONED = "the process that was sending it has ended"
_RENEW_SECONDS, _SILENT_SECONDS, _LOOK_SECONDS = 2.0, 12.0, 0.25


@contextmanager
def sending(archive: Archive, run: Run, to: str) -> Iterator[None]:
    """Renew the entry of a mail while it goes out."""
    done = threading.Event()

    def renew() -> None:
        while not done.wait(_RENEW_SECONDS):
            # The mail is on its way, and a fault of the archive shows when its fate is recorded.
            with suppress(InputError, UnavailableError):
                archive.mark(run, to, "unknown", BEGUN, unless=["sent"])

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def settled(archive: Archive, run: Run) -> dict[str, Delivered]:
    """Return a run's deliveries by recipient, as soon as no other process is sending one."""
    first_seen: dict[Delivered, float] = {}
    while True:
        entries = archive.deliveries().get(run.id, [])
        if not (begun := [x for x in entries if (x.state, x.detail) == ("unknown", BEGUN)]):
            return {entry.recipient: entry for entry in entries}
        if not first_seen:
            remark(f"Another process has begun the mail to {begun[0].recipient}; waiting for it.")
        for entry in begun:
            if time.monotonic() - first_seen.setdefault(entry, time.monotonic()) > _SILENT_SECONDS:
                archive.exchange(run, entry, replace(entry, detail=_ABANDONED))
        time.sleep(_LOOK_SECONDS)
