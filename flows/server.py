"""The Prefect server for one command: the configured one, else a temporary one."""

import logging
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import httpx
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from cedent.errors import UnavailableError

_STARTUP_SECONDS = 300
_DRAIN_SECONDS = 20
HOW_TO_START = (
    "Start one with `DO_NOT_TRACK=1 PREFECT_SERVER_ANALYTICS_ENABLED=false prefect server start`, "
    "and set the variable PREFECT_API_URL to http://127.0.0.1:4200/api."
)


def require_server(may_be_down: bool = False) -> None:
    """Refuse to go on without a Prefect server that takes this account.

    With `may_be_down`, one that gives no answer passes, as the caller waits for it.
    """
    from prefect.client.orchestration import get_client

    if (url := PREFECT_API_URL.value()) is None:
        raise UnavailableError(f"no Prefect server is configured. {HOW_TO_START}")
    shown = httpx.URL(url).copy_with(username=None, password=None)
    with temporary_settings({"client.max_retries": 0}), get_client(sync_client=True) as client:
        try:
            client.hello()
        except httpx.HTTPStatusError as error:
            if may_be_down and error.response.is_server_error:  # as a proxy answers for it
                return
            raise UnavailableError(
                f"the Prefect server at {shown} refused (status {error.response.status_code}). "
                "Check PREFECT_API_URL and PREFECT_API_AUTH_STRING."
            ) from None
        except httpx.HTTPError:
            if may_be_down:
                return
            raise UnavailableError(
                f"no Prefect server answers at {shown}. {HOW_TO_START}"
            ) from None


@contextmanager
def prefect_server() -> Iterator[None]:
    """Use the configured Prefect server, or start a temporary one for the block."""
    with ExitStack() as stack:
        if PREFECT_API_URL.value() is None:
            stack.enter_context(_temporary())
        else:
            require_server()
        stack.callback(_drain)
        yield


def quieten() -> None:
    """Keep Prefect's log off the terminal, where a command reports for itself."""
    import prefect.flows  # noqa: F401  (it sets up the logging)
    from prefect.logging.handlers import PrefectConsoleHandler

    root = logging.getLogger()
    others = [
        handler for handler in root.handlers if not isinstance(handler, PrefectConsoleHandler)
    ]
    root.handlers = others or [logging.NullHandler()]


def shorten_network_errors() -> None:
    """Keep to one line what Prefect logs of a lost connection in this process."""
    for handler in logging.getLogger().handlers:
        handler.addFilter(_without_network_traceback)


def _without_network_traceback(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    of_websocket = type(error).__module__.startswith("websockets")
    if of_websocket or isinstance(error, httpx.HTTPError | ConnectionError | TimeoutError):
        record.msg, record.args = f"{record.getMessage()} ({type(error).__name__})", None
        record.exc_info = record.exc_text = None
    return True


def _drain() -> None:
    """Task records and logs are sent in the background, and would be lost with the server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=_DRAIN_SECONDS)


@contextmanager
def _temporary() -> Iterator[None]:
    for name in ("NO_PROXY", "no_proxy"):  # this traffic must not go through a proxy
        os.environ[name] = ",".join(filter(None, (os.environ.get(name), "127.0.0.1")))
    account = f"cedent:{secrets.token_hex()}"  # every user of the machine can reach the port
    get_current_settings().home.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "cedent.flows.temporary_server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env={
                **os.environ,
                "PREFECT_UI_ENABLED": "0",
                "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "0",  # it imports every Prefect plug-in
                "PREFECT_SERVER_API_AUTH_STRING": account,
            },
            start_new_session=True,  # so that Ctrl-C leaves it time to hear of the interruption
        ) as process,
    ):
        assert process.stdout is not None
        url = f"http://127.0.0.1:{process.stdout.readline().decode().strip() or 0}/api"
        import cedent.flows.annual_plan  # noqa: F401  (loads while the server starts)

        healthy = False
        with suppress(httpx.HTTPError):
            healthy = httpx.get(f"{url}/health", timeout=_STARTUP_SECONDS).is_success
        if not healthy:
            errors.seek(0)
            *_, last = "no answer", *errors.read().decode(errors="replace").strip().splitlines()
            raise UnavailableError(
                f"the temporary Prefect server did not start ({last}). Set PREFECT_HOME to an "
                "empty folder, or use a server of your own."
            )
        with temporary_settings({PREFECT_API_URL: url, "api.auth_string": account}):
            yield
