"""HTML to PDF, by either engine. Neither may read a file or the network."""

import io
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib
from pypdf import PdfReader

from cedent.errors import PlanError
from cedent.report.charts.canvas import data_uri

_ENGINES = ("plutoprint", "weasyprint")
HOW_TO_GET_PDF = (
    "WeasyPrint, which writes the PDF where plutoprint cannot, needs the system library Pango. "
    "Install it (`brew install pango`, `apt install libpango-1.0-0 libpangoft2-1.0-0` or "
    "`apk add pango`) and `pip install weasyprint`."
)


def _runs(engine: str) -> bool:
    try:
        # Without Pango, WeasyPrint prints advice, which would spoil the JSON on standard output.
        with redirect_stdout(io.StringIO()):
            import_module(engine)
    except (ImportError, OSError):
        return False
    return True


def usable_engine(wanted: str | None) -> str | None:
    """Return the engine that writes the PDF, or None if none can run on this machine."""
    if wanted is not None and _runs(wanted):
        return wanted
    engine = next(filter(_runs, _ENGINES), None)
    if wanted is not None and engine is not None:
        raise PlanError(
            f"report.pdf_engine: {wanted} is not installed, or lacks a system library. Install "
            f"it, or remove the key to use {engine}."
        )
    return engine


@cache
def fonts() -> dict[str, str]:
    """Return the PDF's fonts by weight, as data URIs.

    They come with matplotlib, so the PDF is the same on every machine.
    """
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    names = {"normal": "DejaVuSans.ttf", "bold": "DejaVuSans-Bold.ttf"}
    return {w: data_uri("font/ttf", (folder / name).read_bytes()) for w, name in names.items()}


def to_pdf(html: str, engine: str, title: str) -> bytes:
    """Print a page as a PDF with the named engine."""
    return _plutoprint(html, title) if engine == "plutoprint" else _weasyprint(html)


def _plutoprint(html: str, title: str) -> bytes:
    import plutoprint

    class EmbeddedOnly(plutoprint.ResourceFetcher):
        def fetch_url(self, url: str) -> Any:
            if url.startswith("data:"):
                return plutoprint.default_resource_fetcher.fetch_url(url)
            return None

    book, file = plutoprint.Book(plutoprint.PAGE_SIZE_A4), io.BytesIO()
    book.custom_resource_fetcher = EmbeddedOnly()
    book.load_html(html, base_url="file:///report.html")  # links within the page need a base
    book.set_metadata(plutoprint.PDF_METADATA_TITLE, title)
    book.write_to_pdf_stream(file)
    return file.getvalue()


def _weasyprint(html: str) -> bytes:
    import weasyprint
    from weasyprint.text.fonts import FontConfiguration

    fetcher = weasyprint.URLFetcher(allowed_protocols={"data"})
    page = weasyprint.HTML(string=html, url_fetcher=fetcher)
    return bytes(page.write_pdf(font_config=FontConfiguration()))


def section_pages(pdf: bytes) -> dict[str, int]:
    """Find the page of each link target. plutoprint cannot put them in a contents list."""
    reader = PdfReader(io.BytesIO(pdf))
    return {
        str(name).lstrip("/"): (reader.get_destination_page_number(target) or 0) + 1
        for name, target in reader.named_destinations.items()
    }
