"""Text files as people save them: any common encoding and separator, titles and empty rows."""

import codecs
import csv
import gc
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from cedent.data.files.sheet import IsKnown, Sheet, header_of, sheet_of
from cedent.errors import DataError

_SEPARATORS = ",;\t|"
_BLOCK = 1 << 22
# At the same place in the western and central European code pages, so no guess is needed.
_CERTAIN = "äöüÄÖÜßéÉçÇáíóúâîôë€\u2019\u2013\xa0".encode("cp1252")


def read_text(path: Path, is_known: IsKnown, encoding: str | None = None) -> Sheet:
    """Read a text file as a sheet, finding its encoding, its separator and its header."""
    try:
        with path.open(encoding=encoding or _encoding(path), newline="") as file:
            start = file.read(100_000).lstrip("\ufeff")
            if "\0" in start:
                raise DataError("is not a text file. Save it as CSV in UTF-8.")
            separator, header_at = _layout(start, is_known)
            file.seek(0)
            if file.read(1) != "\ufeff":
                file.seek(0)
            rows = csv.reader(file, delimiter=separator, strict=True, skipinitialspace=True)
            mend = f"Put quotes around values that contain {separator!r}."
            try:
                titles = tuple(map(tuple, islice(rows, header_at)))
                header = next(rows)
                while not header[-1].strip():  # or a split number could spill there unseen
                    header.pop()
                with _collector_paused():
                    return replace(sheet_of(header, header_at + 1, rows, mend), titles=titles)
            except csv.Error as error:
                raise DataError(
                    f"line {rows.line_num}: {error}. Look for a stray or unclosed quote."
                ) from None
    except (LookupError, UnicodeError):
        raise DataError(
            f"is not in the encoding {encoding or 'that it starts with'}. Save it as UTF-8, or "
            "name its encoding with --encoding."
        ) from None


def _layout(start: str, is_known: IsKnown) -> tuple[str, int]:
    """The separator under which a header stands out most, and that header's place."""
    found = {}
    for separator in _SEPARATORS:
        top = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
        found[separator] = header_of(top, is_known)
    separator = max(found, key=lambda x: found[x][:2])
    if found[separator][1] == 0:
        raise DataError("is empty. Export it again, with a header row.")
    return separator, found[separator][2]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, but collecting millions of them would double the time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, _BLOCK), b"")


def _encoding(path: Path) -> str:
    start = next(_blocks(path), b"")
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:4]:
        return "utf-16-be" if start.index(0) % 2 == 0 else "utf-16-le"
    try:
        for _ in codecs.iterdecode(_blocks(path), "utf-8"):
            pass
    except UnicodeDecodeError:
        _require_western(path)
        return "cp1252"
    return "utf-8"


def _require_western(path: Path) -> None:
    doubtful, row = re.compile(b"[^\\x00-\\x7f" + _CERTAIN + b"]|[\\xc0-\\xff]{4}"), 1
    for block in _blocks(path):
        if found := doubtful.search(block):
            row += block.count(b"\n", 0, found.start())
            raise DataError(
                f"row {row}: the text is not UTF-8, and its code page is unclear. Save it as "
                "UTF-8, or name it: --encoding cp1252 for western European Windows."
            )
        row += block.count(b"\n")
