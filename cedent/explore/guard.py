"""Who may ask the server: only its own page, on this machine, with its token."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": POLICY,
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
}


def _matches(given: str | None, secret: str | None) -> bool:
    return bool(given and secret and secrets.compare_digest(given.encode(), secret.encode()))


class Guard:
    """Refuses every request that lacks the token, or that names another host or origin.

    The token is in the address and in no cookie: a browser sends a cookie to every port.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._token = app, secrets.token_urlsafe(32)
        self._ticket: str | None = secrets.token_urlsafe(32)
        self._hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}
        self.url = f"http://{LOOPBACK}:{port}/?token={self._token}"
        # Other users can read a browser's command line, so what goes there works only once.
        self.opening_url = f"http://{LOOPBACK}:{port}/?ticket={self._ticket}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._own_answer(Request(scope)) or self._app)(scope, receive, with_headers)

    def _own_answer(self, request: Request) -> Response | None:
        host = request.headers.get("host")
        origin = request.headers.get("origin", f"http://{host}")
        if host in self._hosts and origin == f"http://{host}":
            if _matches(request.query_params.get("token"), self._token):
                return None
            if _matches(request.query_params.get("ticket"), self._ticket):
                self._ticket = None
                return RedirectResponse(self.url, 303)
        return PlainTextResponse("Open the whole address that cedent explore printed.", 403)
