"""The options with which each driver is asked to connect."""

import os
import ssl
from typing import Any

import sqlalchemy as sa

from cedent.errors import PlanError
from cedent.words import listed

_CONNECT_SECONDS = 15
_TLS_MODES = ("DISABLED", "PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY")


def connect_options(url: sa.URL, key: str) -> tuple[sa.URL, dict[str, Any]]:
    """Return the URL as SQLAlchemy takes it, and the further arguments for its driver."""
    backend, arguments = url.get_backend_name(), dict[str, Any]()
    if backend == "sqlite":
        # Python's sqlite3 would leave reads and CREATE TABLE outside the transaction.
        return url, {"isolation_level": None}
    if backend in ("postgresql", "mysql", "mariadb") and "connect_timeout" not in url.query:
        arguments["connect_timeout"] = _CONNECT_SECONDS
    if url.get_driver_name() == "pymysql":
        url, tls = _mysql_tls(url, key)
        return url, arguments | tls
    stated = "client_encoding" in f"{list(url.query)} {url.query.get('options')}"
    if url.get_driver_name() == "psycopg" and not stated and "PGCLIENTENCODING" not in os.environ:
        arguments["client_encoding"] = "utf8"  # else a SQL_ASCII database gives bytes for text
    return url, arguments


def _mysql_tls(url: sa.URL, key: str) -> tuple[sa.URL, dict[str, Any]]:
    """Translate `ssl-mode`, which MySQL's own clients take and hosting services hand out."""
    options = {name.replace("-", "_"): values[-1] for name, values in url.normalized_query.items()}
    mode = options.pop("ssl_mode", "").upper()
    if mode and mode not in _TLS_MODES:
        raise PlanError(f"{key}: ssl-mode is not known. Choose from: {listed(_TLS_MODES)}.")
    if mode in ("", "PREFERRED"):
        return url.set(query=options), {}
    authority, certificate, private = (options.pop(f"ssl_{x}", None) for x in ("ca", "cert", "key"))
    if mode == "DISABLED":
        return url.set(query=options), {"ssl_disabled": True}
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate is not None:
            context.load_cert_chain(certificate, private)
    except OSError:
        raise PlanError(
            f"{key}: ssl-ca, ssl-cert or ssl-key is no readable PEM file. Check the paths."
        ) from None
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # MySQL's own certificates would fail it
    context.check_hostname = mode == "VERIFY_IDENTITY"
    if mode == "REQUIRED" and authority is None:
        context.verify_mode = ssl.CERT_NONE
    return url.set(query=options), {"ssl": context}
