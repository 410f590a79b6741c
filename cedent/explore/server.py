"""Serving the page on loopback, until Ctrl-C or SIGTERM."""

import asyncio
import os
import socket
from collections.abc import Callable

import uvicorn

from cedent.errors import InputError
from cedent.explore.guard import LOOPBACK, Guard
from cedent.explore.routes import Site
from cedent.explore.session import Session

_GRACE_SECONDS = 3  # for a browser that does not close its connection


def listening(port: int) -> socket.socket:
    """Return a socket that only this machine can reach. Port 0 takes any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"--port {port}: {os.strerror(error.errno or 0)}. Name another, or leave it out."
        ) from None
    # Its connections inherit this. Without it, the body of a short answer waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    """Says when it is ready, and ends the searches before it waits for their requests."""

    def __init__(self, site: Site, guard: Guard, ready: Callable[[Guard], None]) -> None:
        super().__init__(
            uvicorn.Config(
                guard,
                # Each request's address holds the token, so none is logged.
                access_log=False,
                log_config=None,
                log_level="critical",
                lifespan="off",
                ws="none",
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=_GRACE_SECONDS,
            )
        )
        self._site, self._guard, self._ready = site, guard, ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._ready(self._guard)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._site.close()
        await super().shutdown(sockets)


def serve(session: Session, listener: socket.socket, ready: Callable[[Guard], None]) -> None:
    """Serve a plan's page. The signal that ends this is raised again once nothing is running."""

    async def run() -> None:
        site = Site(session)
        await _Server(site, Guard(site.app, listener.getsockname()[1]), ready).serve([listener])

    asyncio.run(run())
