"""Long searches, each in a process of its own: edits do not wait for them, and they can be ended.

The work and its result pass through pipes, so no claim is written to a file.
"""

import asyncio
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import TypeVar

from cedent.errors import InputError, UnavailableError

R = TypeVar("R")


async def apart(call: Callable[[], R], owner: Executor) -> R:
    """Make a call in another process, which ends if this is cancelled.

    `owner` is the thread that uses the call's objects. It copies them, so that none is changing.
    """
    work = await asyncio.get_running_loop().run_in_executor(owner, pickle.dumps, call)
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        start_new_session=True,  # Ctrl-C is for the server, which then ends this process
    )
    assert process.stdin is not None and process.stdout is not None
    try:
        process.stdin.write(work)
        answer = await process.stdout.read()
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    try:
        found: R | InputError = pickle.loads(answer)
    except (EOFError, pickle.UnpicklingError):
        raise UnavailableError(
            "The search ended without an answer. `cedent solve` will show the cause."
        ) from None
    if isinstance(found, InputError):
        raise found
    return found


def _end_with_the_server() -> None:
    """Leave once the server's end of the pipe is closed, as it is even if the server is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _work() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)  # edits come first
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        call = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):  # the server went while it was sending
        return
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    try:
        found = call()
    except InputError as error:
        found = error
    answers.write(pickle.dumps(found))
    answers.flush()


if __name__ == "__main__":
    _work()
