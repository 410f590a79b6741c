"""Reading a report as its readers do: the PDF's pages, and the page in a browser."""

import io
from importlib.util import find_spec

import pytest
from pypdf import PdfReader


def pages(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf)).pages]


def engine_or_skip(engine):
    if not find_spec(engine):
        pytest.skip(f"{engine} is not installed")
    return f'report.pdf_engine = "{engine}"\n'


def opened(browser, html, folder, **options):
    (folder / "report.html").write_bytes(html)
    page, events = browser.new_context(offline=True, **options).new_page(), []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    page.on(
        "request",
        lambda request: request.url.startswith(("data:", "file:")) or events.append(request.url),
    )
    page.goto((folder / "report.html").as_uri())
    return page, events
