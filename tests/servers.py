"""Real servers on loopback."""

import asyncio
import base64
import email
import email.policy
import json
import os
import secrets
import select
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qsl

import pytest
import sqlalchemy as sa
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import MISSING, SMTP, AuthResult

DATABASES = {
    "postgres": ("CEDENT_TEST_POSTGRES", "postgresql+psycopg"),
    "mariadb": ("CEDENT_TEST_MARIADB", "mariadb+pymysql"),
}


@contextmanager
def database(kind, folder):
    name = f"cedent_test_{secrets.token_hex(6)}"
    if kind == "sqlite":
        yield f"sqlite:///{(folder / name).as_posix()}.db"
        return
    variable, driver = DATABASES[kind]
    if variable not in os.environ:
        pytest.skip(f"no {kind} server: set {variable} to its URL")
    url = sa.make_url(os.environ[variable]).set(drivername=driver)
    admin = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        with admin.connect() as connection:
            connection.exec_driver_sql(
                f"DROP DATABASE {name}{' WITH (FORCE)' if kind == 'postgres' else ''}"
            )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=240):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.3)
    return found


def processes_marked(mark):
    """Those that inherited this text in their environment."""
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            found += [environment.parent.name] if mark.encode() in environment.read_bytes() else []
    return found


class _LongLines(SMTP):
    line_length_limit = 12288  # what RFC 4954 asks for a token


class _Controller(Controller):
    def factory(self):
        return _LongLines(self.handler, **self.SMTP_kwargs)


class Mailbox:
    """An SMTP server that insists on TLS and on its one account, unless it is `open` to all.

    `replies` holds, by command, what it says the next times in place of carrying that out.
    """

    PASSWORD, TOKEN = "s3cret-pw", "t0ken." * 400

    def __init__(self, folder, security="starttls", name="127.0.0.1", **options):
        self._options = options
        self.port, self.security, self.ca_file = (
            free_port(),
            security,
            folder / f"ca-{security}-{name}.pem",
        )
        self.received, self.refused, self.after_data = [], set(), lambda server: None
        self.replies, self.open = {}, False
        self.context, authority = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), trustme.CA()
        authority.issue_cert(name).configure_cert(self.context)
        authority.cert_pem.write_to_path(self.ca_file)

    @property
    def section(self):
        return f"""
        [mail]
        host = "127.0.0.1"
        port = {self.port}
        security = "{"tls" if self.security == "tls" else "starttls"}"
        ca_file = "{self.ca_file.as_posix()}"
        sender = "cedent@example.com"
        username = "cedent"
        password = "${{SMTP_PASSWORD}}"
        operator = "operator@example.com"
        """

    def to(self, address):
        return [letter for recipients, letter in self.received if recipients == [address]]

    def __enter__(self):
        tls = {
            "tls": {"ssl_context": self.context, "auth_require_tls": False},
            "starttls": {"tls_context": self.context, "require_starttls": True},
            "none": {"auth_require_tls": False},
        }
        self._server = _Controller(
            self,
            "127.0.0.1",
            self.port,
            ready_timeout=30,
            server_hostname="test",
            authenticator=self._account,
            **tls[self.security],
            **self._options,
        )
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    def _account(self, _server, _session, _envelope, _mechanism, given):
        return AuthResult(
            success=tuple(given) == (b"cedent", self.PASSWORD.encode()), handled=False
        )

    def _scripted(self, command):
        return self.replies[command].pop(0) if self.replies.get(command) else None

    async def auth_XOAUTH2(self, server, _arguments):
        proof = await server.challenge_auth("")
        if proof == f"user=cedent\1auth=Bearer {self.TOKEN}\1\1".encode():
            return AuthResult(success=True)
        assert await server.challenge_auth('{"status": "401"}') == b""
        message = f"535 5.7.3 Unsuccessful: {base64.b64encode(proof).decode()[:200]}"
        return AuthResult(success=False, handled=False, message=message)

    async def handle_EHLO(self, _server, session, _envelope, name, responses):
        session.host_name = self.greeted_by = name
        return [reply] if (reply := self._scripted("EHLO")) else responses

    async def handle_AUTH(self, server, _session, _envelope, _arguments):
        if (reply := self._scripted("AUTH")) is None:
            return MISSING
        await server.push(reply)
        server.transport.close()
        return None

    async def handle_MAIL(self, *_):
        return self._scripted("MAIL") or MISSING

    async def handle_RCPT(self, _server, session, envelope, address, _options):
        if reply := self._scripted("RCPT"):
            return reply
        if not (session.authenticated or self.open) or address in self.refused:
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, _session, envelope):
        if reply := self._scripted("DATA"):
            return reply
        letter = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.received.append((envelope.rcpt_tos, letter))
        reply = self.after_data(server)
        await asyncio.sleep(0.01)
        return reply or "250 queued"


@contextmanager
def token_service(context, answer):
    """The URL of a service over TLS. `answer` takes the posted form, and gives status and JSON."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = self.rfile.read(int(self.headers["Content-Length"])).decode()
            status, content = answer(dict(parse_qsl(form)))
            body = json.dumps(content).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}/token"
        finally:
            server.shutdown()


class Relay:
    """A loopback port in front of a local server, which can drop its connections.

    A connection is cut when the client sends the first of `cuts`; while `down`, every one is.
    """

    def __init__(self, port):
        self._target, self.cuts, self.down, self.refused = port, [], False, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(
                    target=self._carry, args=self._listener.accept()[:1], daemon=True
                ).start()

    def _carry(self, client):
        self.refused += self.down
        with (
            suppress(OSError),
            client,
            socket.create_connection(("127.0.0.1", self._target)) as server,
        ):
            while not self.down:
                for end in select.select([client, server], [], [], 0.2)[0]:
                    if not (data := end.recv(1 << 16)):
                        return
                    if end is client and self.cuts and self.cuts[0] in data:
                        self.cuts.pop(0)
                        return
                    (server if end is client else client).sendall(data)
